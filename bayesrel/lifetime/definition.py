"""A life model: its parts, observed as lifetimes. The rest is what it shows, checks and stores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.distributions import families
from bayesrel.distributions.claimed import Delay
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import KnownMoments, Population, Reliability, Times, Where
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.definition import State
from bayesrel.inference.laws import Measure, Variables, thinned
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Priors
from bayesrel.inference.result import Check
from bayesrel.inference.whitening import Step
from bayesrel.lifetime import choices as chosen
from bayesrel.lifetime import (
    coordinates,
    defaults,
    identified,
    maxima,
    misfit,
    modes,
    quantities,
    repeating,
    shipments,
    storage,
    thresholds,
    wording,
)
from bayesrel.lifetime.choices import Choices
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.quantities import Question
from bayesrel.modelling import identification, stresses
from bayesrel.modelling.assembled import Assembled
from bayesrel.modelling.parts import form as forms
from bayesrel.modelling.parts.family import HAZARD
from bayesrel.modelling.parts.several import Pair
from bayesrel.modelling.parts.wrappers import Defective, Threshold
from bayesrel.modelling.predictor import Condition
from bayesrel.modelling.schemes.lifetimes import reference
from bayesrel.modelling.schemes.lifetimes.claims import Claims, Lag
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes
from bayesrel.modelling.schemes.lifetimes.watching import MOST_UNITS
from bayesrel.modelling.versus import compared
from bayesrel.priors import Prior, fixed
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Fixed


class LifeDefinition(Assembled):
    """Each unit has a life, is seen only if it outlives its entry, and is censored as recorded.

    Attributes
    ----------
    family
        The family, or the first of several; it rules the probability paper.
    rows, ages
        The records; and the same, roughly, in the units' own ages if claims `lag` behind those.
    """

    kind, title = "lifetime", "Life data analysis"
    data: LifetimeData
    scheme: Lifetimes

    def __init__(self, data: LifetimeData, choices: Choices, priors: Priors = None) -> None:
        self.form = forms.parse(choices.family)
        self.data, self.origin, self.name = data, data.origin, str(self.form)
        in_intervals = (data.event & (data.lower < data.upper)).any()
        oldest = float((data.time if in_intervals else data.lower).max())
        self.oldest = min(oldest, data.origin.warranty or oldest)
        if self.oldest == 0:
            raise InputError("Every age is zero, so there is nothing to fit.")
        self.recorded = (
            None if choices.mode is None else modes.read(data, choices.mode, choices.modes)
        )
        self.modes = self.recorded.names if self.recorded else ()
        predictor = chosen.predictor_of(data, choices)
        rows = Rows.of(data, predictor.of_rows if predictor else None)
        self.rows = rows = rows._replace(mode=self.recorded.code if self.recorded else None)
        self.ages, self.lag, scheme = rows, Lag(), Lifetimes(rows, data.end)
        if data.ledger and (lag := data.ledger.lag(data.origin)):
            self.ages, self.lag = data.ledger.roughly(rows, data.origin.warranty), lag
            self.rows = data.ledger.beside(rows)
            scheme = Claims(self.rows, data.end, lag=lag)
        priors = parse_all(priors)
        usual = defaults.Defaults(choices.reference_time, choices.exposure)
        plain = not self.form.inner and rows.cutoff is None
        if plain and choices.reference_time is None and defaults.places_nothing(priors):
            usual = defaults.settle(self.ages, predictor, families.find(self.form.name))
        build = partial(chosen.build, self.form, self.modes, predictor, rows, usual)
        age = partial(chosen.reference_time, usual.reference_time, rows, priors)
        super().__init__(build, scheme, priors, age)

        self.choices = replace(choices, family=self.name, modes=self.modes, **self._settled())
        self.formula, self.family = self.choices.formula, self.assembly.families[0].family
        self.states_hazard = any(part.place == HAZARD for part in self.assembly.families)
        self.moments = self.shortcut.tails if self.shortcut else KnownMoments()
        if predictor is not None and (doubts := predictor.doubts):
            self.origin = replace(self.origin, doubts=(*(self.origin.doubts or ()), *doubts))
        self._require_possible()

    def _settled(self) -> dict[str, Any]:
        """The choices that these data have settled, and that replicates of them must keep."""
        found: dict[str, Any] = {"reference_time": self.reference_time, "formula": None}
        found |= {"shape_formula": None, "exposure": self.part.setting.exposure}
        if predictor := self.predictor:
            designs = {"formula": predictor.design, "shape_formula": predictor.shape_design}
            found |= {name: x.formula.text for name, x in designs.items() if x.terms}
            if predictor.spans is not None or predictor.design.centre is not predictor.design.means:
                found["centres"] = tuple(tuple(x.centre.tolist()) for x in designs.values())
        return found

    def _require_possible(self) -> None:
        if (part := quantities.defective(self.part)) and self.data.cutoff.max() < np.inf:
            raise NoAnswerError(
                "With a cutoff only the failed units are known, so nothing shows the defective "
                f"fraction. Fit {part.base}: it is the life of the units that can fail."
            )
        for each in self._thresholds:
            if any(inner.place == HAZARD for inner in each.families):
                latest = thresholds.latest(each, self.priors[each.parameter])
                thresholds.require_before(self.reference_time, latest)

    @property
    def _thresholds(self) -> list[Threshold]:
        return [part for part in self.part.walk() if isinstance(part, Threshold)]

    @property
    def known_shape(self) -> float | None:
        """The shape, if the model is one Weibull and that is fixed."""
        weibull = self.part is self.assembly.families[0] and self.family.has_z
        shape = self.priors.get("shape", fixed(1))
        known = weibull and self.family.standard is SMALLEST_EXTREME and isinstance(shape, Fixed)
        return shape.support[0] if known else None

    # Quantities.

    def population(self, where: Where = None) -> Population:
        """The life of units under those conditions."""
        return self.population_at(self.condition(where))

    def delay(self, variables: Variables) -> Delay | None:
        """The delay in reporting a claim, in each draw."""
        return self.lag.delay_in(variables)

    def seen(self, variables: Variables, rows: Rows) -> Life:
        """The lives of some rows, as the records show them."""
        return self.lag.seen(self.lives(variables, rows.cell), self.delay(variables), rows.now)

    def population_at(self, condition: Condition) -> Population:
        positive = self.family.location_name == "scale" or bool(self.part.inner)
        life = partial(self.life, condition=condition)
        return Population(
            life,
            self.oldest,
            condition.remark,
            self.moments,
            positive,
            condition.level,
            self._first,
        )

    @cached_property
    def _first(self) -> tuple[float, float]:
        """Under a free threshold: the first failure, and the percentage that may lie before it.

        If a share 2.3 / n fails before some age, n units show none of them one time in ten.
        """
        if all(part.parameter not in self.space.free for part in self._thresholds):
            return 0.0, 0.0
        rows, first = self.rows, thresholds.first_failure(self.rows)
        return first, 230 / (rows.count @ ((rows.entry < first) & (rows.time >= first)))

    def question(
        self,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        age: float | None = None,
        versus: Where = None,
    ) -> Question:
        """What is asked, with any conditions that `versus` implies."""
        where, pair = compared(self.predictor, where, versus)
        return Question(at, b_lives, where, age, pair)

    def quantities(self) -> Sequence[Measure]:
        return [
            replace(measure, incidental=True) for measure in quantities.shown(self, self.question())
        ]

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        return self.asked(self.question(**query))

    def asked(self, question: Question) -> list[Measure]:
        """The quantities of a summary. B10 is the answer unless something else was asked."""
        found = quantities.shown(self, question)
        wanted = {f"b{percent:.15g}" for percent in question.b_lives} | {"life_ratio"}
        if not (question.at or question.age is not None):
            wanted.add("b10")
        return [
            x if x.name in wanted or isinstance(x, Reliability) else replace(x, incidental=True)
            for x in found
        ]

    def life_ratio(self, where: Where, versus: Where) -> Measure:
        """Life at `where` over life at `versus`."""
        _, pair = compared(self.predictor, where, versus)
        if pair is None:
            raise InputError('State what to compare with, as in versus={"design": "A"}.')
        return quantities.life_ratio(self.part, pair, self.population_at)

    def components(self, life: Any) -> Mapping[str, Life]:
        """The parts of a whole `life` that a plot shows beside it."""
        whole = self.part
        if isinstance(whole, Defective):
            return {"The defective units": life.base}
        if len(whole.inner) < 2:
            return {}
        noun = whole.noun if isinstance(whole, Pair) else ""
        return dict(zip(self.modes or (f"{noun} 1", f"{noun} 2"), life.parts, strict=True))

    # What helps the fit along.

    def require_proper(self) -> None:
        super().require_proper()
        for part in self._thresholds:
            thresholds.require_proper(self.rows, part, self.priors)

    @property
    def one_peak(self) -> bool:  # type: ignore[override]
        """Whether each family has three failures of its own for each of its parameters."""
        if self.form.inner or self.rows.cutoff is not None:
            return False
        fewest = self.recorded.failures.min() if self.recorded else self.data.failures
        return bool(fewest >= 3 * len(self.space.free) / len(self.assembly.families))

    def steps(self) -> Sequence[Step]:
        return coordinates.steps(self.part, self.space, self.scheme.merged.rows)

    def starts(self, twin: Assembled) -> Variables | None:
        if isinstance(self.part, Pair) and len(self.assembly.families) == 2:
            return maxima.splits(twin.assembly, self.scheme.merged.rows)
        return None

    def maximum_given(self, held: Mapping[str, Prior]) -> Maximum:
        climb = super().maximum_given
        try:
            return climb(held)
        except NoAnswerError as error:
            if "threshold" not in self.space.free:
                raise

            def profile(threshold: float) -> float:
                return climb({**held, "threshold": fixed(threshold)}).value

            raise maxima.no_threshold(self.rows, profile) or error from None

    # Checks.

    def probes(self) -> Sequence[Measure]:
        found = list(super().probes())
        if not self.shortcut:
            typical = self.population_at(self.typical)
            return [*found, typical.reliability(reference.failure_age(self.rows))]
        if self.predictor is None and len(self.free()) == 2:
            found += [
                m
                for m in quantities.shown(self, Question())
                if m.name in {"scale", "b10"} - {*self.free()}
            ]
        return found

    def judged(self) -> Sequence[Measure]:
        if self.shortcut and len(self.data) < 10_000 and self.shortcut.tails.one_age_fits:
            return self.probes()
        slopes = (
            [x for x in self.probes() if "coef[" in x.name or x.name.startswith("spread")]
            if self.predictor
            else []
        )
        return [self.population_at(self.typical).reliability(self.reference_time), *slopes]

    def centre(self, draws: Variables) -> Variables:
        """One central draw: the medians, or the likeliest where they may fall between two peaks."""
        if not self.form.inner:
            return {name: np.median(x, axis=0, keepdims=True) for name, x in draws.items()}
        few = thinned(draws, 300)
        best = np.nanargmax(self.total(few))
        return {name: x[[best]] for name, x in few.items()}

    def misfits(self, draws: Variables) -> misfit.Findings:
        """The failures that were seen against those that the fit expects."""
        centre, typical = self.centre(draws), partial(self.life, condition=self.typical)
        lives = partial(self.seen, centre)
        return misfit.examine(self.rows, self.predictor, lives, typical, centre, draws)

    def checks(self, draws: Variables) -> Iterator[Check]:
        remedy = partial(wording.remedy, assembly=self.assembly, own_priors=bool(self.given))
        yield misfit.verdict(self.misfits(draws), remedy)
        yield from stresses.direction(self.assembly, draws)
        yield from identification.joined(identified.verdicts(self, draws))
        if self.origin.in_periods or self.data.ledger:
            yield shipments.check(self.data, self.rows, partial(self.seen, self.centre(draws)))

    # In words.

    def assumptions(self) -> Iterable[str]:
        found = [*(self.recorded.notes if self.recorded else ()), *super().assumptions()]
        found += wording.lags(self.data, self.lag)
        if self.modes:
            found.append(
                "share[MODE] is a mode's share of the failures by the age in brackets, or else by "
                f"the oldest, {figure(self.oldest)}. b10_without[MODE] is B10 once that mode is "
                "designed out."
            )
        if self.predictor and self.predictor.spans is not None and self.data.entry.any():
            found.append("Before a unit was watched, it is taken to have borne its first stresses.")
        return found

    def remarks(self, draws: Variables) -> Iterator[str]:
        """Notes that depend on the posterior."""
        if any(part.parameter in self.defaults() for part in self._thresholds):
            yield wording.THRESHOLD_PRIOR
        if part := quantities.defective(self.part):
            yield from wording.never_reached(draws[part.parameter])
        if not (life := self.life(draws, self.typical)).positive:
            yield from wording.negative_lives(np.exp(life.log_cdf(0.0)))

    def notes(self) -> Iterator[str]:
        yield from (*self.data.notes, *self.assumptions())
        yield from wording.few_failures(self.data.failures, self.predictor)
        tails = self.shortcut.tails if self.shortcut and self.predictor is None else None
        if tails and self.data.failures > 2 and tails.parameters.free_shape and tails.one_age_fits:
            yield wording.ONE_AGE
        if self.group:
            place = self.family.location_name
            yield (
                f"Unless a level is named, the life quantities and new_{place} are predictions for "
                f"a new level, while {place} is the typical level's."
            )

    def equations(self) -> list[str]:
        lines = super().equations()
        if self.choices.exposure:
            lines.append(f"{HAZARD} = log(the units' mean cumulative hazard, from entry to exit)")
        elif self.states_hazard:
            lines.append(f"{HAZARD} = log(-log R({self.reference_time:.15g}))")
        return lines + self.likelihood_lines()

    def likelihood_lines(self) -> list[str]:
        """The equations below the priors."""
        return wording.equations(self.assembly, self.rows.cutoff is not None, self.lag)

    def facts(self) -> dict[str, float]:
        return {"units": self.data.units, "failures": self.data.failures}

    def described(self) -> dict[str, Any]:
        return wording.described(self.data)

    def settings(self) -> dict[str, Any]:
        found: dict[str, Any] = {"formula": self.formula, "group": list(self.group)}
        found |= {"shape_formula": self.choices.shape_formula, "mode": self.choices.mode}
        if self.states_hazard:
            found["reference_time"] = self.reference_time
        return {name: value for name, value in found.items() if value}

    # Comparison, calibration and storage.

    def with_data(self, data: LifetimeData) -> Self:
        return type(self)(data, self.choices, self.priors)

    def without(self, row: int) -> Self | None:
        if self.predictor is not None:  # the priors are stated at the mean of the covariates
            return None
        count = self.data.count - (np.arange(len(self.data)) == row)
        keep = np.flatnonzero(count)
        if not self.data.time[keep].any():
            return None
        return self.with_data(subset(self.data, keep, count=count[keep]))

    def simulate(self, data: Any, p: Any, rng: np.random.Generator, test: Any = None) -> Any:
        if data.units > MOST_UNITS:
            raise InputError(f"Calibration is limited to {MOST_UNITS:,} units.")
        scheme = test if test and not isinstance(self.scheme, Claims) else self.scheme.given(p)
        columns, row, cause = scheme.simulate(partial(self.lives, p), rng)
        if self.recorded is None:
            return subset(data, row, **columns)
        covariates = {name: x[row] for name, x in data.covariates.items()}
        covariates[self.recorded.column] = self.recorded.written(cause, rng)
        return subset(data, row, **columns, covariates=covariates)

    def central(self, draws: Variables) -> Array:
        return super().central(self.centre(draws) if self.form.inner else draws)

    def as_design(self, family: str | None = None) -> Self:
        plan = repeating.as_plan(self.data, self.rows)
        if family is not None:
            return type(self)(plan or self.data, replace(self._typed, family=family))
        return type(self)(plan, self._typed, self.stated_priors()) if plan else self

    @cached_property
    def _test(self) -> repeating.LifeTest:
        return repeating.LifeTest(self.scheme)

    def repeated(self, truth: Variables, rng: np.random.Generator) -> Self:
        return self.with_data(self.simulate(self.data, truth, rng, self._test))

    def design_notes(self) -> Iterator[str]:
        yield from self._test.assumptions()
        if self.data.steps is not None:
            yield (
                "A unit keeps the stresses of its last recorded step. Steps that were planned for "
                "after its failure are repeated only if a profile gives them."
            )

    @cached_property
    def _typed(self) -> Choices:
        """The choices, less what the data settled. A reference time of the user's own stays."""
        typed = replace(self.choices, reference_time=None, centres=Choices.centres, exposure=None)
        usual = type(self)(self.data, typed, self.stated_priors()).reference_time
        own = not np.isclose(usual, self.reference_time, rtol=1e-9, atol=0)
        return replace(typed, reference_time=self.reference_time if own else None)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        return type(self)(data_of.data, self._typed, priors)

    def state(self) -> State:
        spec, arrays = storage.packed(self.data, self.choices)
        priors = {name: str(prior) for name, prior in self.priors.items()}
        return spec | {"priors": priors, "given": list(self.given)}, arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        found = cls(*storage.unpacked(spec, arrays), spec["priors"])
        found.given = {name: found.priors.get(name) for name in spec["given"]}
        return found
