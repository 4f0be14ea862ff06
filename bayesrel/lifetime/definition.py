"""What every model of life data shares. A kind of model adds its parameters and its `life`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, listing, plural
from bayesrel.distributions.families import Family
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import KnownMoments, Population, Times, Where, several
from bayesrel.inference import offers
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Priors
from bayesrel.inference.result import Check
from bayesrel.lifetime import conditions, misfit, records, replicates
from bayesrel.lifetime import formula as formulas
from bayesrel.lifetime.data import LifetimeData, subset
from bayesrel.lifetime.design import PLAIN, Condition, Design
from bayesrel.lifetime.likelihood import Rows

HAZARD = "log_cumulative_hazard"
_COLUMNS = ("lower", "upper", "entry", "count", "end")
_MERGE_UP_TO = 100_000  # rows; beyond this, sorting the rows costs more than it saves


@dataclass(frozen=True)
class Choices:
    """A life model's arguments, but for its data and priors."""

    family: str
    formula: str | None = None
    group: tuple[str, ...] = ()
    reference_time: float | None = None
    mode: str | None = None
    modes: tuple[str, ...] = ()  # their names, once they are known


class Question:
    """What a summary is asked for; see `LifetimePosterior.summary`."""

    def __init__(
        self, at: Times = (), b_lives: Times = (), where: Where = None, age: float | None = None
    ) -> None:
        self.at, self.b_lives, self.where, self.age = several(at), several(b_lives), where, age
        self.about_a_unit = bool(self.at or self.b_lives or where or age is not None)


class LifeDefinition(Definition):
    """Each unit has a life, is seen only if it outlives its entry, and is censored as recorded.

    Attributes
    ----------
    family
        The family, or the first of several; it rules the probability paper.
    given
        The priors that are the user's own.
    """

    kind, title = "lifetime", "Life data analysis"
    data: LifetimeData
    family: Family
    given: Mapping[str, Any]
    reference_time: float
    states_hazard: bool  # whether any prior is stated at the reference time
    moments = KnownMoments()
    modes: tuple[str, ...] = ()
    positive = True  # whether B-lives are kept above zero
    known_shape: float | None = None  # of a Weibull

    def __init__(self, data: LifetimeData, choices: Choices, priors: Priors = None) -> None:
        self.data, self.origin, self.choices = data, data.origin, choices
        parsed = formulas.read("1" if choices.formula is None else choices.formula)
        self.formula, self.group = parsed.text if parsed.factors else None, choices.group
        self.design = Design(data, parsed, self.group) if self.formula or self.group else None
        self.oldest = float(data.time.max())
        if self.oldest == 0:
            raise InputError("Every age is zero, so there is nothing to fit.")
        self.truncated = bool(data.cutoff.min() < np.inf)
        if self.design is not None and (doubts := self.design.doubts):
            self.origin = replace(self.origin, doubts=(*(self.origin.doubts or ()), *doubts))

    # What a kind of life model supplies.

    def life(self, variables: Variables, condition: Condition) -> Life:
        """The life of a unit under `condition`, whose arrays may have a row for each of many."""
        raise NotImplementedError

    def asked(self, question: Question) -> list[Measure]:
        """The quantities of a summary."""
        raise NotImplementedError

    def maximum(self) -> Maximum:
        """The peak of the likelihood."""
        raise NotImplementedError

    def assumptions(self) -> Iterable[str]:
        """What the form assumes, however it is fitted."""
        return ()

    def remarks(self, draws: Variables) -> Iterable[str]:
        """Notes that depend on the posterior."""
        return ()

    def components(self, life: Life) -> Mapping[str, Life]:
        """The parts of a whole `life` that a plot shows beside it."""
        return {}

    def likelihood_lines(self) -> list[str]:
        """The equations below the priors."""
        raise NotImplementedError

    def centre(self, draws: Variables) -> Variables:
        """One central value of each variable, as a single draw."""
        return {name: np.median(value, axis=0, keepdims=True) for name, value in draws.items()}

    # The data, in the forms that the computations need.

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.data, self.design.cell if self.design else None)

    @cached_property
    def fitted_rows(self) -> Rows:
        """Merged where that is cheap, so that counted and expanded rows give identical draws."""
        return self.rows.merged() if len(self.data) <= _MERGE_UP_TO else self.rows

    def lives(self, variables: Variables, cells: Any) -> Life:
        """The life in each draw (by row) and each of `cells` (by column, if there are any)."""
        condition = self.design.conditions(cells) if self.design else PLAIN
        return self.life({name: x[:, None] for name, x in variables.items()}, condition)

    @property
    def typical(self) -> Condition:
        """The mean of the covariates, at a typical level."""
        return self.design.typical if self.design else PLAIN

    def condition(self, where: Where) -> Condition:
        """The unit that `where` describes."""
        if self.design is not None:
            return self.design.condition(where)
        if where:
            raise InputError("where needs a formula or a group; this model has no covariates.")
        return PLAIN

    def population(self, where: Where = None) -> Population:
        """The life of units under those conditions."""
        return self.population_at(self.condition(where))

    def population_at(self, condition: Condition) -> Population:
        return Population(
            lambda v: self.life(v, condition),
            self.oldest,
            condition.remark,
            self.moments,
            self.positive,
            condition.level,
        )

    # Quantities, checks and words.

    def quantities(self) -> Sequence[Measure]:
        return self.asked(Question())

    def vet(self, **query: Any) -> None:
        self.asked(Question(**query))

    def misfits(self, draws: Variables) -> misfit.Findings:
        """The failures that were seen against those that the fit expects."""
        centre = self.centre(draws)
        return misfit.examine(
            self.rows,
            self.design,
            lambda cells: self.lives(centre, cells),
            lambda v: self.life(v, self.typical),
            centre,
            draws,
        )

    def checks(self, draws: Variables) -> Iterable[Check]:
        yield misfit.verdict(self.misfits(draws), self.remedy)
        if self.design is not None and self.data.failures:
            yield from conditions.identification(self.design)

    def remedy(self, departure: str) -> str:
        """What to try when the failures depart from the fit in that way."""
        if departure == misfit.CONDITION:
            return "Try another formula, or fit the conditions apart, and compare."
        if departure != misfit.PRIOR:
            return "Try other families, and compare them."
        if self.given:
            return (
                "Either the priors or the family are at fault. Check the priors and their units, "
                "then compare other families."
            )
        return "Try other families. If none fits, the default priors may not suit these data."

    def notes(self) -> Iterator[str]:
        yield from self.data.notes
        yield from self.assumptions()
        failures, design = self.data.failures, self.design
        if failures == 0:
            yield "With no failures the data only rule out short lives: the prior decides the rest."
        elif failures <= 2:
            yield f"With only {plural(failures, 'failure')}, the prior decides much of the answer."
        if design and failures and (empty := design.without_failures()):
            yield (
                f"There are no failures at {listing(empty, 6)}: the data only rule out short lives "
                "there, and the prior decides the rest."
            )

    def equations(self) -> list[str]:
        lines = super().equations()
        if self.states_hazard:
            lines.append(f"{HAZARD} = log(-log R({self.reference_time:.15g}))")
        return lines + self.likelihood_lines()

    @property
    def how_recorded(self) -> str:
        """The end of the last equation."""
        by_cutoff = " and failure by the cutoff" if self.truncated else ""
        return f"given survival to entry{by_cutoff}, censored as recorded"

    def facts(self) -> dict[str, float]:
        return {"units": self.data.units, "failures": self.data.failures}

    def described(self) -> dict[str, Any]:
        data, facts = self.data, {}
        interval = data.event & (data.lower < data.upper)
        for name, rows, ages, what in [
            ("Failed at a known age", data.lower == data.upper, data.time, "age"),
            ("Failed before first sight", interval & (data.lower == 0), data.time, "seen at age"),
            ("Failed within an interval", interval & (data.lower > 0), data.time, "seen at age"),
            ("Working when last seen", ~data.event, data.time, "age"),
            ("Entered late", data.entry > 0, data.entry, "at age"),
            ("Recorded only if failed", data.cutoff < np.inf, data.cutoff, "by age"),
        ]:
            if rows.any():
                facts[name] = f"{data.count[rows].sum():,.0f} ({what} {_input.span(ages[rows])})"
        if data.covariates:
            facts["Other columns"] = listing(data.covariates)
        return facts

    def settings(self) -> dict[str, Any]:
        found: dict[str, Any] = {"formula": self.formula, "group": list(self.group)}
        found["mode"] = self.choices.mode
        if self.states_hazard:
            found["reference_time"] = self.reference_time
        return {name: value for name, value in found.items() if value}

    def groupings(self) -> offers.Groupings:
        return self.design.groups if self.design else {}

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        return offers.effects(self.groupings(), column, draws, "Life")

    # Comparison, calibration and storage.

    def observed(self) -> Mapping[str, Array]:
        return self.rows.columns()

    def kinds(self) -> Sequence[Array]:
        return [column for column in self.rows._replace(count=None) if column is not None]  # type: ignore[arg-type]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        return records.log_likelihood(
            lambda cell: self.lives(variables, cell), self.rows.take(rows)
        )

    def with_data(self, data: LifetimeData) -> Self:
        return type(self)(data, self._settled_choices, self.priors)

    @property
    def _settled_choices(self) -> Choices:
        """The arguments, with the reference time that these data gave."""
        return replace(self.choices, reference_time=self.reference_time)

    def without(self, row: int) -> Self | None:
        if self.design is not None:  # the priors are stated at the mean of the covariates
            return None
        count = self.data.count - (np.arange(len(self.data)) == row)
        keep = np.flatnonzero(count)
        if not self.data.time[keep].any():
            return None
        return self.with_data(subset(self.data, keep, count=count[keep]))

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        if self.data.units > replicates.MOST_UNITS:
            raise InputError(f"Calibration is limited to {replicates.MOST_UNITS:,} units.")
        truth = self.complete(self.draw_prior(rng), rng)
        return self.with_data(self.simulate(self.data, truth, rng)), truth

    def simulate(self, data: Any, p: Any, rng: np.random.Generator) -> Any:
        columns, row, _ = self.simulated_records(p, rng)
        return subset(data, row, **columns)

    def simulated_records(self, p: Variables, rng: np.random.Generator) -> tuple[Any, Array, Array]:
        """New columns, with each unit's row in the data and the cause of its failure."""
        rows, scheme = replicates.by_unit(self.data, self.rows)
        drawn = replicates.records(self.lives(p, rows.cell), scheme, rng)
        lower, upper, cause = map(np.ravel, drawn)
        if replicates.rounded_off(lower, upper, scheme.entry):
            raise NoAnswerError("the priors gave a life too short or too long for floating point.")
        end = np.where(scheme.cutoff < np.inf, np.nan, scheme.end)
        return {"lower": lower, "upper": upper, "count": rows.count, "end": end}, scheme.row, cause

    def state(self) -> State:
        data = self.data
        spec = {
            **asdict(replace(self._settled_choices, formula=self.formula)),
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "given": list(self.given),
            "covariates": list(data.covariates),
            **data.origin.stored(),
        }
        arrays = {name: getattr(data, name) for name in _COLUMNS}
        if self.truncated:
            arrays["cutoff"] = data.cutoff
        if data.names is not None:
            arrays["names"] = data.names
        return spec, arrays | {f"covariate_{i}": x for i, x in enumerate(data.covariates.values())}

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        data = LifetimeData(
            **{name: arrays.get(name) for name in (*_COLUMNS, "cutoff", "names")},
            covariates={
                name: arrays[f"covariate_{i}"] for i, name in enumerate(spec["covariates"])
            },
            _origin=Origin.restored(spec),
        )
        choices = Choices(
            spec["family"],
            spec["formula"],
            tuple(spec["group"]),
            spec["reference_time"],
            spec.get("mode"),
            tuple(spec.get("modes", ())),
        )
        found = cls(data, choices, spec["priors"])
        found.given = {name: found.priors.get(name) for name in spec["given"]}
        return found
