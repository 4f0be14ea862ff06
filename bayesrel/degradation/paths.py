"""The model: each unit wears at its own rate, and fails when its path reaches the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, figure
from bayesrel.degradation import checks, rough, story
from bayesrel.degradation.checks import Forecast
from bayesrel.degradation.lives import Crossing, FirstPassage, FromSeveralStarts
from bayesrel.degradation.scale import Scale
from bayesrel.degradation.steps import Motion, Steps, Sums
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import Population, Times, Where
from bayesrel.inference.definition import Columns, Definition
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.priors._catalogue import parse_all

PATHS = {"wiener": ("drift", "diffusion"), "line": ("slope", "noise")}
_MOST_STARTS = 16  # that stand for all the units' own


class Paths(Definition):
    """Wiener paths or noisy lines, whose rate is normal between units.

    The data are `names`, and `unit`, `time` and `value` sorted by unit and age. The options are
    `path`, `transform`, `threshold`, `start` and `direction`, as `framing.framed` settles them.
    """

    kind = "degradation"
    title = "Degradation"

    def __init__(
        self,
        data: Columns,
        priors: Priors = None,
        origin: Origin = Definition.origin,
        **options: Any,
    ) -> None:
        path, start = options["path"], options["start"]
        self.wiener, self.scale = path == "wiener", Scale.named(options["transform"])
        self.name = path if self.scale.plain else f"{path} on {self.scale}"
        self.rate_name, self.sigma_name = PATHS[path]
        self.names, self.oldest = data["names"], float(data["time"].max())
        self.level = self.scale.level(data["value"])
        self.threshold = float(self.scale.level(options["threshold"]))
        self.sign = 1 if (options["direction"] == "rising") == (self.scale.power >= 0) else -1
        firsts = np.flatnonzero(np.diff(data["unit"], prepend=-1))
        self.own_starts = start is None and self.wiener and bool((data["time"] == 0).any())
        self.estimated_start = start is None and not self.own_starts
        self.first_levels = self.level[firsts]
        guess = np.median(self.first_levels) if start is None else self.scale.level(start)
        self.start = float(guess)
        self.steps = Steps.of(data, self.level - self.start, self.wiener)
        self.one_drift = any(
            name.casefold() == "spread" and str(prior) == "fixed(0)"
            for name, prior in parse_all(priors).items()
        )
        self.one_peak = len(self.names) >= 5  # fewer leave a funnel between rate and spread
        super().__init__(data, priors, origin, **options)

    def parameters(self) -> Sequence[Parameter]:
        """The defaults are stated in distances to the threshold, per oldest age.

        Paths that go further or faster than that set the scale instead, so that no prior holds
        their rate down.
        """
        reach = max(abs(self.threshold - self.start), float(np.abs(self.level - self.start).max()))
        pace = max(reach / self.oldest, float(np.abs(self.steps.sums.slope).max()))
        sigma = f"exponential({1 / reach:.6g})"
        if self.wiener:
            sigma = f"lognormal({math.log(reach / math.sqrt(self.oldest)) - 2:.6g},2)"
        spread = Parameter("spread", "positive", f"exponential({1 / pace:.6g})")
        if self.one_drift:  # a positive parameter cannot be fixed at 0
            spread = Parameter("spread", "real", "fixed(0)")
        rate = Parameter(self.rate_name, "real", f"normal(0,{3 * pace:.6g})")
        found = [rate, spread, Parameter(self.sigma_name, "positive", sigma)]
        if self.estimated_start:
            found.append(Parameter("intercept", "real", f"normal({self.start:.12g},{reach:.6g})"))
        return found

    def story(self, data: Tensors, p: Tensors) -> None:
        story.tell(data, self.motion(p, data["guess"]), self.one_drift)

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        """A unit's own slope and its residuals about that slope are independent."""
        m, sums = self.motion(p), data["sums"]
        squares = sums.squares - m.shift * (2 * sums.cross - m.shift * sums.shifted)
        misfit = squares / m.sigma**2 + sums.oddness(m) ** 2
        widening = np.log1p(sums.weight * (m.spread / m.sigma) ** 2)
        return data["constant"] - sums.readings * np.log(m.sigma) - (misfit + widening) / 2

    def simulate(self, data: Columns, p: Mapping[str, float], rng: np.random.Generator) -> Columns:
        m, steps, level = self.motion(p), self.steps, self.level.copy()
        rate = rng.normal(m.rate, m.spread, steps.units)[steps.unit]
        change = rng.normal(steps.first * m.shift + rate * steps.span, m.sigma * steps.root)
        moved = change - steps.change
        level[steps.rows] += steps.running(moved) if self.wiener else moved
        return {"value": self.scale.value(level)}

    def quantities(self) -> Sequence[Measure]:
        return self.asked()

    def motion(self, p: Mapping[str, Any], guess: Any = None) -> Motion:
        """The parameters, whatever this path calls them."""
        guess = self.start if guess is None else guess
        shift = p["intercept"] - guess if self.estimated_start else 0.0
        return Motion(p[self.rate_name], p["spread"], p[self.sigma_name], shift)

    # Lives.

    def asked(self, at: Times = (), b_lives: Times = ()) -> list[Measure]:
        """The population's quantities and the parameters, the main answer first."""
        population = self.population()
        lives = [*population.reliabilities(at), *population.b_lives(b_lives)]
        return [*lives, *(parameter.measure for parameter in self.parameters())]

    def vet(self, **query: Any) -> None:
        self.asked(**query)

    def population(self, where: Where = None) -> Population:
        """New units."""
        if where:
            raise InputError("A degradation model has no conditions, so leave out where.")
        return Population(self._new_life, self.oldest)

    def _new_life(self, variables: Variables) -> Life:
        m = self.motion(variables)
        if not self.own_starts:
            return self._life(self.start + m.shift, m)
        size = min(len(self.first_levels), _MOST_STARTS)
        starts = np.quantile(self.first_levels, (np.arange(size) + 0.5) / size, method="hazen")
        return FromSeveralStarts(tuple(self._life(x, m) for x in starts[:: -self.sign]))

    def _life(self, level: Any, m: Motion) -> Any:
        """The time to the threshold from `level`; next to none from a start that is past it."""
        least = 1e-12 * (abs(self.threshold - self.start) or 1)
        distance = np.maximum(self.sign * (self.threshold - level), least)
        given = distance, self.sign * m.rate, m.spread
        return FirstPassage(*given, m.sigma) if self.wiener else Crossing(*given)

    def own_life(self, variables: Variables, units: Any) -> tuple[Life, Any]:
        """The life of some units given their readings, and how much of that they have lived.

        A Wiener path goes on from its last reading. A line's readings only reveal its slope.
        """
        m, (age, level) = self.motion(variables), self.last
        rate, spread = self.steps.sums.take(units).own_rate(m)
        own = m._replace(rate=rate, spread=spread)
        if self.wiener:
            return self._life(level[units], own), 0.0
        return self._life(self.start + m.shift, own), age[units]

    @cached_property
    def last(self) -> tuple[Array, Array]:
        """Each unit's age and level at its last reading, or at the start if it has none."""
        age, level = np.zeros(len(self.names)), np.full(len(self.names), self.start)
        rows = np.flatnonzero(np.diff(self.data["unit"], append=-1))
        units = self.data["unit"][rows]
        age[units], level[units] = self.data["time"][rows], self.level[rows]
        return age, level

    @cached_property
    def failed(self) -> Array:
        """Whether each unit has a reading at or past the threshold."""
        past = self.sign * (self.level - self.threshold) >= 0
        return np.bincount(self.data["unit"], past, len(self.names)) > 0

    # Checks and words.

    def require_proper(self) -> None:
        super().require_proper()
        self.require_scatter()

    def require_scatter(self) -> None:
        """Refuse readings whose likelihood is infinite."""
        sums = self.steps.sums
        squares = sums.squares.sum()
        if self.estimated_start and sums.shifted.sum() > 0:
            squares -= sums.cross.sum() ** 2 / sums.shifted.sum()
        spare = self.steps.unit.size - np.count_nonzero(sums.weight) - self.estimated_start
        size = (sums.weight * sums.slope**2).sum() * 1e-24 + sums.squares.sum() * 1e-13
        if spare > 0 and squares <= size and self.sigma_name in self.space.free:
            raise NoAnswerError(
                f"Every unit's readings lie exactly on a straight line, so {self.sigma_name} would "
                f'be zero. Give the readings as measured, or fix it: --prior "{self.sigma_name}='
                'fixed(X)".'
            )

    def checks(self, draws: Variables) -> Iterable[Check]:
        course = checks.Course(self.names, self.wiener, self.one_drift, self.sign)
        part = self.tested
        m = part.motion({name: x[:, None] for name, x in draws.items()})
        yield checks.predictive(course, part.steps, m, part.back_test)
        if not self.one_drift:
            yield checks.skew(part.steps, m, self.sign)
        starts = self.first_levels if self.own_starts else np.array([self.start])
        yield checks.threshold(part.steps, m, self.sign, self.sign * (self.threshold - starts))

    @cached_property
    def tested(self) -> Self:
        """The readings that the predictive check looks at: all, unless they are very many."""
        return self._of_rows(checks.sample(self.data["unit"], self.data["time"]))

    @cached_property
    def back_test(self) -> Forecast | None:
        """Each unit's last reading, as a fit to the first half of every path predicts it."""
        steps, (age, level) = self.steps, self.last
        later = steps.running(np.ones(steps.unit.size)) > (steps.sums.readings[steps.unit] + 1) // 2
        keep = np.ones(self.level.size, bool)
        keep[steps.rows[later]] = False
        units = np.unique(steps.unit[later])
        if not units.size or not self.data["time"][keep].any():
            return None
        early = self._of_rows(keep)
        try:
            early.require_proper()
            draws = rough.draws(early)
        except NoAnswerError:
            return None
        mean, sd = early.reading_at(draws, units, age[units])
        return Forecast(units, level[units], mean, sd)

    def reading_at(self, draws: Variables, units: Any, age: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of later levels, with a row for each draw."""
        m = self.motion({name: x[:, None] for name, x in draws.items()})
        rate, spread = self.steps.sums.take(units).own_rate(m)
        if not self.wiener:
            return self.start + m.shift + rate * age, np.hypot(spread * age, m.sigma)
        ahead = age - self.last[0][units]
        return self.last[1][units] + rate * ahead, np.hypot(spread * ahead, m.sigma * ahead**0.5)

    def notes(self) -> Iterable[str]:
        yield from super().notes()
        if self.one_drift:
            yield "All units are given one rate. If their rates differ, early life is overstated."

    def equations(self) -> list[str]:
        level, rate = self.scale.formula, self.rate_name
        start = "intercept" if self.estimated_start else "start"
        error = "diffusion·W(t), W a Wiener process" if self.wiener else "normal(0, noise)"
        what = level if self.wiener else "the line"
        limit = figure(self.options["threshold"], 6)
        if not self.scale.plain:
            limit = self.scale.formula.replace("value", limit)
        return [
            f"{level} = {start} + rate[unit]·t + {error}",
            f"rate[unit] ~ normal({rate}, spread)",
            f"life = the first t at which {what} reaches {limit}",
            *super().equations(),
        ]

    def facts(self) -> dict[str, float]:
        found = {"units": len(self.names), "readings": self.steps.unit.size}
        return found | {"past_threshold": int(self.failed.sum())}

    def described(self) -> dict[str, Any]:
        return {"Ages": _input.span(self.data["time"]), "Values": _input.span(self.data["value"])}

    def settings(self) -> dict[str, Any]:
        if self.scale.plain:
            return dict(self.options)
        return self.options | {"log_jacobian": float(self._log_jacobian.sum())}

    # The rows are readings, but the independent parts are units.

    def program(self) -> Program:
        return self.program_on({**story.inputs(self.steps), "guess": (None, self.start)})

    @cached_property
    def _log_jacobian(self) -> Array:
        return self.scale.log_jacobian(self.data["value"][self.steps.rows])

    @cached_property
    def _constant(self) -> Array:
        """With the Jacobian the likelihood is that of the recorded values, on any scale."""
        steps = self.steps
        return steps.total(self._log_jacobian - np.log(math.sqrt(2 * math.pi) * steps.root))

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        sums: Sums = self.steps.sums.take(rows)
        p = {name: variables[name][:, None] for name in self.priors}
        return self.log_likelihood({"sums": sums, "constant": self._constant[rows]}, p)

    def observed(self) -> Mapping[str, Array]:
        return self._observed

    @cached_property
    def _observed(self) -> dict[str, Array]:
        steps, value = self.steps, self.data["value"][self.steps.rows]
        found = {"count": np.ones(steps.units), "readings": steps.sums.readings}
        return found | {"sum_of_ages": steps.total(steps.time), "sum_of_values": steps.total(value)}

    def _of_rows(self, keep: Array) -> Self:
        """The same model on some of the readings. A unit that loses them all keeps its place."""
        rows = {name: self.data[name][keep] for name in ("unit", "time", "value")}
        return self.with_data({**self.data, **rows})

    def without(self, row: int) -> Self | None:
        keep = self.data["unit"] != row
        return self._of_rows(keep) if self.data["time"][keep].any() else None

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        """On the transformed scale, since not every level that the priors allow has a value."""
        if self.scale.plain:
            return super().replicate(rng)
        options: dict[str, Any] = self.options | {"transform": "none", "threshold": self.threshold}
        options["start"] = None if self.options["start"] is None else self.start
        options["direction"] = "rising" if self.sign > 0 else "falling"
        return type(self)({**self.data, "value": self.level}, self.priors, **options).replicate(rng)
