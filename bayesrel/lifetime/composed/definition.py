"""A life made from one or more parts, each of a base family. The core derives its inference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference import maximum
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import Measure, Variables, thinned
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Parameter, Priors, bind
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.inference.straightening import unchanged
from bayesrel.lifetime import reference, replicates
from bayesrel.lifetime.composed import (
    coordinates,
    maxima,
    modes,
    quantities,
    structure,
    thresholds,
    wording,
)
from bayesrel.lifetime.composed.assembly import Assembly
from bayesrel.lifetime.composed.parts import parts_of, storable
from bayesrel.lifetime.composed.search import Search
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.definition import HAZARD, Choices, LifeDefinition, Question
from bayesrel.lifetime.design import Condition
from bayesrel.lifetime.likelihood import Rows
from bayesrel.lifetime.observing import Recording
from bayesrel.priors import Prior, beta, fixed, logistic, uniform
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Fixed

# NUTS steps for each draw that is kept, where the posterior has ridges or several peaks.
_STEPS = {"defective": 2, "threshold": 2, "competing": 4, "mixture": 4}


class Composed(LifeDefinition):
    """Each part has a life; the operator, or the recorded modes, makes the unit's life of them."""

    def __init__(self, data: LifetimeData, choices: Choices, priors: Priors = None) -> None:
        self.form = form = structure.parse(choices.family)
        self.name, self.operator, self.family = str(form), form.operator, form.families[0]
        wording.require_possible(form, choices, every_row_cut=bool(data.cutoff.max() < np.inf))
        self.recorded = None
        if choices.mode is not None:
            self.recorded = modes.read(data, choices.mode, choices.modes)
            self.modes = self.recorded.names
        super().__init__(data, replace(choices, family=self.name, modes=self.modes))
        self.given = {storable(name): prior for name, prior in parse_all(priors).items()}
        self.parts = parts_of(form, self.modes, self.design, self.given)
        self.positive = self.family.location_name == "scale" or bool(self.operator or self.modes)
        self.states_hazard = any(part.place == HAZARD for part in self.parts)
        self.reference_time = self._reference_time(choices.reference_time)
        self.priors = bind(self.parameters(), self.given)
        if self.operator == "threshold" and self.states_hazard:
            thresholds.require_before(self.reference_time, self.rows, self.priors["threshold"])
        self.assembly = Assembly(form, self.parts, self.priors, self.reference_time)

    def parameters(self) -> Sequence[Parameter]:
        found = []
        for part in self.parts:
            found += part.parameters(self.reference_time, self._on_hazard)
        if self.operator == "threshold":
            default = uniform(0, thresholds.first_failure(self.rows))
            found.append(Parameter("threshold", "positive", default))
        elif self.operator == "defective":
            # A small fraction and a long life each explain few failures. Under a flat prior both
            # count, and the bounds flatter the product.
            found.append(Parameter("fraction", "probability", beta(1.5, 1)))
        elif self.operator == "mixture":
            found.append(Parameter("fraction[1]", "probability", beta(1, 1)))
        return found

    @property
    def _on_hazard(self) -> Prior:
        """Each part's share of one prior that is flat in the whole's cumulative hazard.

        The whole is then bounded as one family would be, however many parts there are.
        """
        among = len(self.parts)
        return logistic(2 if self.operator == "mixture" else 2 * among, among)

    def life(self, variables: Variables, condition: Condition) -> Life:
        return self.assembly.life(variables, condition)

    def complete(self, variables: Variables, rng: Any = None) -> Variables:
        return self.assembly.complete(variables)

    def simulate(self, data: Any, p: Any, rng: np.random.Generator) -> Any:
        if self.recorded is None:
            return super().simulate(data, p, rng)
        columns, row, cause = self.simulated_records(p, rng)
        covariates = {name: x[row] for name, x in data.covariates.items()}
        covariates[self.recorded.column] = self.recorded.written(cause, rng)
        return subset(data, row, **columns, covariates=covariates)

    def asked(self, question: Question) -> list[Measure]:
        if self.design is not None and not question.about_a_unit:
            return quantities.parameters(self.assembly, None)
        condition = self.condition(question.where)
        unit = self.population_at(condition)
        found = quantities.parameters(self.assembly, condition) + unit.b_lives(question.b_lives)
        if self.operator == "defective":
            found += quantities.of_defectives(unit, question)
        else:
            found.append(unit.mean_life())
        found += unit.reliabilities(question.at, question.age or 0.0)
        return [*found, *quantities.of_modes(unit, self.modes, question)]

    def _reference_time(self, given: float | None) -> float:
        """A sub-population is seen when it fails, however long the rest is watched."""
        if given is not None:
            return _input.positive("reference_time", given)
        if self.operator in ("defective", "mixture"):
            return reference.failure_age(self.rows)
        if self.operator == "threshold":
            return max(reference.watched_age(self.rows), thresholds.first_failure(self.rows))
        return reference.watched_age(self.rows)

    @cached_property
    def rows(self) -> Rows:
        return super().rows._replace(mode=self.recorded.code if self.recorded else None)

    # The exact answer.

    def require_proper(self) -> None:
        super().require_proper()
        if self.operator == "threshold":
            shape = self.priors.get(str(self.family.shape_name))
            thresholds.require_proper(self.rows, self.family, self.priors["threshold"], shape)

    @cached_property
    def search(self) -> Search:
        return Search(self.assembly, self.space, self.fitted_rows, self.lives)

    def total(self, variables: Variables) -> Array:
        return self.search.total(variables)

    def solve(self) -> Exact:
        return self.search.solve(self.one_peak)

    @property
    def one_peak(self) -> bool:  # type: ignore[override]
        """Whether each part has three failures of its own for each of its parameters."""
        if self.operator is not None or self.truncated:
            return False
        fewest = self.recorded.failures.min() if self.recorded else self.data.failures
        return bool(fewest >= 3 * len(self.space.free) / len(self.parts))

    # NUTS.

    def program(self) -> Program:
        return self._program(Recording(*replicates.by_unit(self.data, self.rows)))

    def tuned(self) -> Program:
        rng = np.random.default_rng(0)
        if self.no_exact:
            draws = self.search.near_the_peak(rng, 2000)
        else:
            draws = self.answer.draw(rng, 2000)
        steps = coordinates.steps(self.assembly, self.space, self.fitted_rows)
        program = self._program(Recording(self.search.rows))
        return coordinates.tuned(program, self.space, steps, draws)

    def run_nuts(self, settings: Settings) -> Chains:
        room = _limits.DRAWS // (settings.chains * settings.draws)
        every = min(_STEPS.get(str(self.operator), 1), room)
        run = super().run_nuts(replace(settings, draws=settings.draws * every))
        statistics = {name: x[:, ::every] for name, x in run.statistics.items()}
        # A divergence counts, whether its step is kept or not.
        diverging = run.statistics["diverging"].reshape(settings.chains, settings.draws, every)
        statistics["diverging"] = diverging.max(axis=2)
        return Chains({name: x[:, ::every] for name, x in run.variables.items()}, statistics)

    def _program(self, recording: Recording) -> Program:
        data = recording.data | {"reference_time": (None, self.reference_time)}
        labels = recording.labels
        key: list[Any] = [self.name, self.priors, recording.intervals]
        if self.design is not None:
            data |= self.design.data(recording.rows.cell)
            labels["term"] = list(self.design.terms)
            if any(part.place == "intercept" for part in self.parts):
                key.append(self.design.means.tolist())
        story = partial(self.assembly.tell, recording)
        return Program(repr([*key, *data]), data, story, unchanged, labels=labels)

    # Maximum likelihood.

    def maximum(self) -> Maximum:
        held = {name: prior for name, prior in self.priors.items() if isinstance(prior, Fixed)}
        try:
            return self._maximum(held)
        except NoAnswerError as error:
            if "threshold" not in self.space.free:
                raise

            def profile(threshold: float) -> float:
                return self._maximum(held | {"threshold": fixed(threshold)}).value

            raise maxima.no_threshold(self.rows, profile) or error from None

    def _maximum(self, held: Mapping[str, Any]) -> Maximum:
        """Climb on a twin that has each part's own scale as a parameter, and default priors."""
        priors = dict(held)
        for part in self.parts:
            if part.key(part.place) not in held:
                own = replace(part, place=part.family.location_name)
                name, _, default = own.place_parameter(self.reference_time, self._on_hazard)
                priors[name] = default
        twin = Composed(self.data, self._settled_choices, priors)
        starts = twin.search.starts()
        if starts is None and len(self.form.families) == 2:
            starts = maxima.splits(twin.assembly, self.fitted_rows)
        found = maximum.find(twin, starts, spikes=self.operator not in (None, "defective"))
        return Maximum(
            found.log_likelihood,
            lambda points: twin.complete(found.variables(points)),
            found.mode,
            found.root,
            rivals=found.rivals,
        )

    # Checks.

    def probes(self) -> Sequence[Measure]:
        typical = self.population_at(self.typical)
        return [*super().probes(), typical.reliability(reference.failure_age(self.rows))]

    def centre(self, draws: Variables) -> Variables:
        """The likeliest of some draws, since medians can fall between two peaks."""
        if self.operator is None:
            return super().centre(draws)
        few = thinned(draws, 300)
        best = np.nanargmax(self.total(few))
        return {name: x[[best]] for name, x in few.items()}

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield from super().checks(draws)
        last_cutoff = self.data.cutoff.max()
        if self.operator == "defective" and "fraction" in self.space.free:
            rows = self.search.rows
            life: Any = self.lives(thinned(draws, 400), rows.cell)
            yield wording.plateau(np.exp(life.base.log_cdf(rows.time)).max(axis=1))
        elif last_cutoff < np.inf:
            life = self.lives(thinned(draws, 400), self.search.rows.cell)
            yield wording.beyond_the_cutoff(np.exp(life.log_cdf(last_cutoff)).max(axis=1))

    # In words.

    def components(self, life: Any) -> Mapping[str, Life]:
        if self.operator == "defective":
            return {"The defective units": life.base}
        if len(self.parts) == 1:
            return {}
        noun = "Part" if self.operator == "mixture" else "Cause"
        return dict(zip(self.modes or (f"{noun} 1", f"{noun} 2"), life.parts, strict=True))

    def assumptions(self) -> Iterable[str]:
        notes = self.recorded.notes if self.recorded else ()
        return [*notes, *wording.assumptions(self.assembly, self.oldest)]

    def remarks(self, draws: Variables) -> Iterator[str]:
        if self.operator == "threshold" and "threshold" not in self.given:
            yield wording.THRESHOLD_PRIOR
        if self.operator == "defective":
            yield from wording.never_reached(draws["fraction"])
        life = self.life(draws, self.typical)
        if not life.positive:
            yield from wording.negative_lives(np.exp(life.log_cdf(0.0)))

    def likelihood_lines(self) -> list[str]:
        return wording.equations(self.operator, self.parts, self.formula, self.how_recorded)
