"""A life made from one or more parts, each of a base family. The core derives its inference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.distributions.combined import Competing, Defective, Mixture, Threshold
from bayesrel.distributions.life import Life
from bayesrel.inference import maximum, observed
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import Measure, Variables, thinned
from bayesrel.inference.parameters import Parameter, Priors, bind
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.straightening import unchanged
from bayesrel.lifetime import reference, replicates
from bayesrel.lifetime.composed import modes, quantities, structure, thresholds, wording
from bayesrel.lifetime.composed.parts import Part, storable
from bayesrel.lifetime.composed.search import Search
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.definition import HAZARD, Choices, LifeDefinition, Question
from bayesrel.lifetime.design import Condition
from bayesrel.lifetime.likelihood import Rows
from bayesrel.lifetime.observing import Recording
from bayesrel.priors import uniform
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Beta, Fixed

_OWN = {"defective": "fraction", "mixture": "fraction[1]", "threshold": "threshold"}


class Composed(LifeDefinition):
    """Each part has a life; the operator, or the recorded modes, makes the unit's life of them."""

    def __init__(self, data: LifetimeData, choices: Choices, priors: Priors = None) -> None:
        form = structure.parse(choices.family)
        self.name, self.operator, self.family = str(form), form.operator, form.families[0]
        wording.require_possible(form, choices, every_row_cut=bool(data.cutoff.max() < np.inf))
        self.recorded = (
            None if choices.mode is None else modes.read(data, choices.mode, choices.modes)
        )
        self.modes = self.recorded.names if self.recorded else ()
        super().__init__(data, replace(choices, family=self.name, modes=self.modes))
        given = {storable(name): prior for name, prior in parse_all(priors).items()}
        labels = self.modes or (["1", "2"] if len(form.families) > 1 else [""])
        parts = [
            Part(f, k, self.design)
            for f, k in zip(form.families * len(labels), labels, strict=False)
        ]
        self.parts = [replace(part, place=part.placed_by(given)) for part in parts]
        self.positive = (
            self.family.location_name == "scale" or len(labels) > 1 or bool(self.operator)
        )
        self.states_hazard = any(part.place == HAZARD for part in self.parts)
        self.reference_time = self._reference_time(choices.reference_time)
        self.priors, self.given = bind(self.parameters(), given), given
        if self.operator == "threshold" and self.states_hazard:
            latest = min(self.priors["threshold"].support[1], thresholds.first_failure(self.rows))
            if self.reference_time < latest:
                raise InputError(
                    f"With this threshold, reference_time must be at least {figure(latest)}."
                )

    def parameters(self) -> Sequence[Parameter]:
        found = [
            x for part in self.parts for x in part.parameters(self.reference_time, len(self.parts))
        ]
        if self.operator == "threshold":
            found.append(
                Parameter("threshold", "positive", uniform(0, thresholds.first_failure(self.rows)))
            )
        elif self.operator in _OWN:
            found.append(Parameter(_OWN[self.operator], "probability", "beta(1,1)"))
        return found

    def combined(self, *values: Any) -> Life:
        """The unit's life, from each part's location and shape, and then the operator's own."""
        lives = [part.family.life(*values[2 * i : 2 * i + 2]) for i, part in enumerate(self.parts)]
        if self.operator == "defective":
            return Defective(lives[0], values[-1])
        if self.operator == "threshold":
            return Threshold(lives[0], values[-1])
        if self.operator == "mixture":
            return Mixture(lives, [values[-1], 1 - values[-1]])
        return Competing(lives) if len(lives) > 1 else lives[0]

    def tell(self, recording: Recording, data: Tensors) -> None:
        """The story."""
        p = {name: prior.to_pymc(name) for name, prior in self.priors.items()}
        values = []
        for part in self.parts:
            location = part.tensor_location_from(p, data["reference_time"] - p.get("threshold", 0))
            if part.family.location_name == "scale" and part.place != "scale":
                location = observed.positive(part.key("scale"), location)
            for column, stem in enumerate(part.coefficients):
                location += p[part.key(stem)] * (data["x"][:, column] - data["x_mean"][column])
            values += [location, part.shape_in(p)]
        recording.observe(
            "observed", self.combined, [*values, *self._own(p)], data, dims=("unit", "bound")
        )

    def life(self, variables: Variables, condition: Condition) -> Life:
        pairs = [
            (quantities.location(part, variables, condition), part.shape_in(variables))
            for part in self.parts
        ]
        return self.combined(*(x for pair in pairs for x in pair), *self._own(variables))

    def simulate(self, data: Any, p: Any, rng: np.random.Generator) -> Any:
        if self.recorded is None:
            return super().simulate(data, p, rng)
        columns, row, cause = self.simulated_records(p, rng)
        hidden = rng.uniform(size=len(row)) < np.mean(self.recorded.code[data.event] < 0)
        labels = np.array([*self.modes, None], dtype=object)[
            np.where(hidden, -1, cause.astype(int))
        ]
        covariates = {name: x[row] for name, x in data.covariates.items()} | {
            self.recorded.column: labels
        }
        return self.like(row, **columns, covariates=covariates)

    def asked(self, question: Question) -> list[Measure]:
        unknown = self.design is not None and not question.about_a_unit
        condition = None if unknown else self.condition(question.where)
        found = [measure for part in self.parts for measure in quantities.of_part(part, condition)]
        if self.operator == "threshold":
            found.append(Parameter("threshold", "positive", "flat").measure)
        elif self.operator in _OWN:
            found.append(quantities.share(_OWN[self.operator], _OWN[self.operator]))
        if self.operator == "mixture":
            found.append(quantities.share("fraction[2]", "fraction[1]", other=True))
        if condition is None:
            return found
        unit = self.population_at(condition)
        found += unit.b_lives(question.b_lives)
        found += (
            quantities.of_defectives(unit, question)
            if self.operator == "defective"
            else [unit.mean_life()]
        )
        found += unit.reliabilities(question.at, question.age or 0.0)
        return [*found, *quantities.of_modes(unit, self.modes, question)]

    def _own(self, p: Mapping[str, Any]) -> list[Any]:
        return [p[_OWN[self.operator]]] if self.operator in _OWN else []

    def _reference_time(self, given: float | None) -> float:
        """Where there are several parts or a plateau, they are seen at the ages of the failures."""
        first = thresholds.first_failure(self.rows) if self.operator == "threshold" else 0.0
        if given is not None:
            return _input.positive("reference_time", given)
        if self.operator in ("defective", "mixture"):
            return reference.failure_age(self.rows)
        return max(reference.watched_age(self.rows), first)

    @cached_property
    def rows(self) -> Rows:
        return super().rows._replace(mode=self.recorded.code if self.recorded else None)

    # Like parts can swap places. They are sampled freely, and put in order afterwards.

    @cached_property
    def alike(self) -> bool:
        """Whether the two parts have the same family and priors."""
        if self.operator not in ("mixture", "competing"):
            return False
        one, two = (
            [
                (k.removesuffix(part.key("")), p.formula)
                for k, p in self.priors.items()
                if k.endswith(part.key("")) and k != "fraction[1]"
            ]
            for part in self.parts
        )
        split = self.priors.get("fraction[1]")
        even = split is None or (isinstance(split, Beta) and split.a == split.b)
        return one == two and self.parts[0].family is self.parts[1].family and even

    def swapped(self, located: Variables) -> Array:
        """Where like parts are out of order: a mixture's by scale, and hidden causes' by shape."""
        one, two = self.parts
        shape = self.priors.get(one.key(str(one.family.shape_name)))
        if self.operator == "mixture" or shape is None or isinstance(shape, Fixed):
            return located[one.location] > located[two.location]
        return one.shape_in(located) > two.shape_in(located)

    def located(self, p: Variables) -> Variables:
        """The parameters, with each part's location."""
        age = self.reference_time - p.get("threshold", 0.0)
        return {**p, **{part.location: part.location_from(p, age) for part in self.parts}}

    def complete(self, variables: Variables, rng: Any = None) -> Variables:
        found = dict(self.located(variables))
        for part in self.parts:
            if part.family.location_name == "scale":
                found.setdefault(part.key("scale"), np.exp(found[part.location]))
        if self.alike:
            swap = self.swapped(found)
            for one in [name for name in found if name.endswith("[1]")]:
                two = one.removesuffix("[1]") + "[2]"
                first, second = found[one], found.get(two, 1 - found[one])
                found[one], found[two] = (
                    np.where(swap, second, first),
                    np.where(swap, first, second),
                )
        return found

    # Inference.

    def require_proper(self) -> None:
        super().require_proper()
        if self.operator == "threshold":
            shape = self.priors.get(str(self.family.shape_name))
            thresholds.require_proper(self.rows, self.family, self.priors["threshold"], shape)

    @cached_property
    def search(self) -> Search:
        first = thresholds.first_failure(self.rows) if self.operator == "threshold" else None
        swapped = self.swapped if self.alike else None
        return Search(self.space, self.fitted_rows, self.located, self.lives, swapped, first)

    def total(self, variables: Variables) -> Array:
        return self.search.total(variables)

    def solve(self) -> Exact:
        return self.search.solve(self.complete, one_peak=self.one_peak)

    @property
    def one_peak(self) -> bool:  # type: ignore[override]
        if self.operator is not None or self.truncated:
            return False
        failed = self.rows.upper < np.inf
        cause = (
            self.recorded.code[failed] + 1 if self.recorded else np.ones(failed.sum(), dtype=int)
        )
        known = np.bincount(cause, self.rows.count[failed], len(self.parts) + 1)[1:]
        return bool(known.min() >= 3 * len(self.space.free) / len(self.parts))

    def program(self) -> Program:
        return self._program(Recording(*replicates.by_unit(self.data, self.rows)))

    def tuned(self) -> Program:
        anchored = [] if self.operator in ("defective", "mixture") else self.parts
        return self.search.tuned(self._program(Recording(self.search.rows)), anchored)

    def _program(self, recording: Recording) -> Program:
        data, labels = (
            recording.data | {"reference_time": (None, self.reference_time)},
            recording.labels,
        )
        key: list[Any] = [self.name, self.priors, recording.intervals]
        if self.design is not None:
            data |= self.design.data(recording.rows.cell)
            labels["term"] = list(self.design.terms)
            key.append(
                self.design.means.tolist()
                if any(x.place == "intercept" for x in self.parts)
                else None
            )
        return Program(
            repr([*key, *data]), data, lambda x: self.tell(recording, x), unchanged, labels=labels
        )

    def maximum(self) -> maximum.Maximum:
        # The likelihood's peaks are easiest to find by each part's own shape and scale.
        fixed = {name: prior for name, prior in self.priors.items() if isinstance(prior, Fixed)}
        loose = [part for part in self.parts if part.key(part.place) not in fixed]
        places = {part.key(part.family.location_name): "normal(0,1)" for part in loose}
        twin = Composed(
            self.data, replace(self.choices, reference_time=self.reference_time), places | fixed
        )
        twin.priors = bind(twin.parameters(), fixed)
        found = maximum.find(
            twin,
            twin.search.starts(),
            spikes=self.operator in ("mixture", "competing", "threshold"),
        )
        return maximum.Maximum(
            found.log_likelihood,
            lambda x: twin.complete(found.variables(x)),
            found.mode,
            found.root,
            rivals=found.rivals,
        )

    def probes(self) -> Sequence[Measure]:
        typical = self.population_at(self.typical)
        return [*super().probes(), typical.reliability(reference.failure_age(self.rows))]

    def centre(self, draws: Variables) -> Variables:
        """The likeliest of some draws, since medians can fall between two peaks."""
        few = thinned(draws, 300)
        return (
            {name: x[[np.nanargmax(self.total(few))]] for name, x in few.items()}
            if self.operator
            else super().centre(draws)
        )

    def checks(self, draws: Variables) -> Iterable[Check]:
        found = list(super().checks(draws))
        if self.operator == "defective" or self.truncated:
            rows = self.search.rows
            life = self.lives(thinned(draws, 400), rows.cell)
            reach = np.where(rows.upper < np.inf, rows.upper, rows.lower)
            if self.operator == "defective":
                seen = np.exp(life.base.log_cdf(reach)).max(axis=1)  # type: ignore[attr-defined]
                found.append(wording.plateau(seen))
            elif self.data.cutoff.max() < np.inf:
                seen = np.exp(life.log_cdf(self.data.cutoff.max())).max(axis=1)
                found.append(wording.beyond_the_cutoff(seen))
        return found

    # In words.

    def components(self, life: Any) -> Mapping[str, Life]:
        if self.operator == "defective":
            return {"The defective units": life.base}
        if len(self.parts) == 1:
            return {}
        names = self.modes or [
            f"{'Part' if self.operator == 'mixture' else 'Cause'} {i}" for i in (1, 2)
        ]
        return dict(zip(names, life.parts, strict=True))

    def assumptions(self) -> Iterator[str]:
        yield from self.recorded.notes if self.recorded else ()
        yield from wording.assumptions(self.operator, bool(self.modes), self.alike, self.oldest)

    def remarks(self, draws: Variables) -> Iterator[str]:
        if self.operator == "threshold" and "threshold" not in self.given:
            yield wording.THRESHOLD_PRIOR
        if self.operator == "defective":
            yield from wording.never_reached(draws["fraction"])
        if self.family.location_name == "mu":
            life = self.life(draws, self.typical)
            yield from wording.negative_lives(np.exp(life.log_cdf(0.0)))

    def likelihood_lines(self) -> list[str]:
        return wording.equations(self.operator, self.parts, self.formula, self.how_recorded)
