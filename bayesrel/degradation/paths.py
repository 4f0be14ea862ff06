"""The model: each unit wears at its own rate, and fails when its path reaches the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, Origin, figure
from bayesrel.degradation import checks, guess, rival, rough, story
from bayesrel.degradation.checks import Forecast
from bayesrel.degradation.lives import (
    Crossing,
    FirstPassage,
    FromSeveralStarts,
    LognormalCrossing,
    Scattered,
)
from bayesrel.degradation.pace import Pace
from bayesrel.degradation.scale import Scale
from bayesrel.degradation.steps import Motion, Steps, Sums
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import UNKNOWN, Population, Times, Where, several
from bayesrel.inference.definition import Columns, Definition
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import LOG, Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.modelling.predictor import Condition
from bayesrel.modelling.versus import Pair, compared
from bayesrel.priors._catalogue import parse_all

PATHS = {"wiener": ("drift", "diffusion"), "line": ("slope", "noise")}
RATES = ("normal", "lognormal")
_BLOCK = 200_000  # steps times draws that are held at a time
_MOST_STARTS = 16  # that stand for all the units' own


class Paths(Definition):
    """Wiener paths or noisy lines, whose rate varies between units.

    The data are `names`, and `unit`, `time` and `value` sorted by unit and age. The options are
    `path`, `transform`, `threshold`, `start` and `direction`, as `framing.framed` settles them;
    and where they apply `rates`, `destructive` and those of a `Pace`.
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
        self.pace, self.lognormal = Pace(data, options), options.get("rates") == "lognormal"
        self.predictor, self.destructive = self.pace.predictor, "destructive" in options
        if power := options.get("time_power"):
            self.name += f", time power {_input.label(power)}"
        self.name += ", lognormal rates" if self.lognormal else ""
        self.rate_name, self.sigma_name = PATHS[path]
        self.names, self.oldest = data["names"], float(data["time"].max())
        self.level = self.scale.level(data["value"])
        self.threshold = float(self.scale.level(options["threshold"]))
        self.sign = 1 if (options["direction"] == "rising") == (self.scale.power >= 0) else -1
        firsts = np.flatnonzero(np.diff(data["unit"], prepend=-1))
        self.own_starts = start is None and self.wiener and bool((data["time"] == 0).any())
        self.estimated_start = start is None and not self.own_starts
        self.first_levels = self.level[firsts]
        self.start = float(
            np.median(self.first_levels) if start is None else self.scale.level(start)
        )
        self.steps = Steps.of(data, self.level - self.start, self.wiener)
        if self.pace.stated != 1:
            self.steps = self.steps.on_clock(self.pace.stated, self.pace.unit)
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
        if self.lognormal:
            rate = Parameter(
                "slope", "positive", f"lognormal({math.log(reach / self.oldest):.6g},3)"
            )
            spread = Parameter("spread", "positive", "exponential(1)")
        found = [rate, spread, Parameter(self.sigma_name, "positive", sigma)]
        if self.estimated_start:
            found.append(Parameter("intercept", "real", f"normal({self.start:.12g},{reach:.6g})"))
        return [*found, *self.pace.parameters()]

    def story(self, data: Tensors, p: Tensors) -> None:
        span, root = story.elapsed(data, p, self.pace, self.wiener)
        story.build(data, self.motion(p, data["guess"]), span, root, self.one_drift)

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        units = data["units"]
        return self._constant[units] + self.sums(p, units).log_likelihood(self.motion(p))

    def simulate(self, data: Columns, p: Mapping[str, float], rng: np.random.Generator) -> Columns:
        m, steps, level = self.motion(p), self.steps_at(p), self.level.copy()
        luck = m.spread * rng.normal(size=steps.units)[steps.unit]
        rate = m.rate * np.exp(luck) if self.lognormal else m.rate + luck
        change = rng.normal(steps.first * m.shift + rate * steps.span, m.sigma * steps.root)
        moved = change - steps.change
        level[steps.rows] += steps.running(moved) if self.wiener else moved
        return {"value": self.scale.value(level)}

    def quantities(self) -> Sequence[Measure]:
        return self.asked()

    def motion(self, p: Mapping[str, Any], start: Any = None) -> Motion:
        """The parameters, whatever this path calls them."""
        start = self.start if start is None else start
        shift = p["intercept"] - start if self.estimated_start else 0.0
        rate = self.sign * p["slope"] if self.lognormal else p[self.rate_name]
        return Motion(rate, p["spread"], p[self.sigma_name], shift, self.lognormal)

    def steps_at(self, p: Mapping[str, Any]) -> Steps:
        """The steps on the units' own clocks, for one value of each parameter."""
        steps, pace = self.steps, self.pace
        if not (pace.free or pace.predictor):
            return steps
        return steps.on_clock(pace.power(p), pace.unit, pace.speed(p, steps.unit))

    def sums(self, p: Mapping[str, Any], units: Any) -> Sums:
        """Those of one unit or several, on their own clocks. For several, draws are a column."""
        pace = self.pace
        sums = self._at_powers(p["time_power"], units) if pace.free else self.steps.sums.take(units)
        return sums.faster(pace.speed(p, units), self.wiener) if pace.predictor else sums

    def _at_powers(self, power: Any, units: Any) -> Sums:
        chosen = np.arange(self.steps.units)[units]
        distinct, place = np.unique(chosen, return_inverse=True)
        steps, powers = self.steps.of_units(distinct), np.reshape(power, (-1, 1))
        blocks = np.array_split(
            powers, min(powers.size, 1 + powers.size * steps.unit.size // _BLOCK)
        )
        parts = [np.broadcast_arrays(*steps.on_clock(x, self.pace.unit).sums) for x in blocks]
        whole = np.concatenate(parts, axis=1)[..., place.ravel()]
        return Sums(*whole.reshape(-1, *np.broadcast_shapes(np.shape(power), np.shape(chosen))))

    @cached_property
    def first_guess(self) -> Variables | None:
        """Rough values of the parameters, where some of them set the clock."""
        if not (self.pace.free or self.predictor):
            return None
        found, m = guess.least_squares(self.pace, self.steps_at, self.estimated_start)
        rate, spread = (abs(m.rate), 0.3) if self.lognormal else (m.rate, m.spread)
        found |= {self.rate_name: rate, "spread": spread, self.sigma_name: m.sigma}
        return {k: np.array([x]) for k, x in (found | {"intercept": self.start + m.shift}).items()}

    def target(self) -> Target:
        found = super().target()
        if self.first_guess is None:
            return found
        with np.errstate(all="ignore"):
            start = self.space.points(self.first_guess)[0]
        return replace(found, start=np.where(np.isfinite(start), start, found.start))

    # Lives.

    def asked(
        self, at: Times = (), b_lives: Times = (), where: Where = None, versus: Where = None
    ) -> list[Measure]:
        """The population's quantities and the parameters, the main answer first."""
        (where, pair), found = compared(self.predictor, where, versus), []
        if where or several(at) or several(b_lives) or not self.predictor:
            population = self.population(where)
            found = [*population.reliabilities(at), *population.b_lives(b_lives)]
        found += [self.life_ratio(pair)] if pair else []
        own = [x.measure for x in self.parameters() if x.name not in self.pace.coef.keys]
        return [*found, *self.pace.coef.measures(), *own]

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        return self.asked(**query)

    def life_ratio(self, pair: Pair) -> Measure:
        """Life under one set of conditions, over life under the other."""
        gap = pair.conditions[0].row - pair.conditions[1].row
        return Measure(
            "life_ratio", lambda v: self.pace.coef.times(v, gap), LOG, *UNKNOWN, pair.remark
        )

    def population(self, where: Where = None) -> Population:
        """New units."""
        return self.population_at(self.pace.condition(where))

    def population_at(self, condition: Condition) -> Population:
        return Population(partial(self._new_life, condition.row), self.oldest, condition.remark)

    def _new_life(self, row: Array, variables: Variables) -> Life:
        m = self.motion(variables)
        if not self.own_starts:
            return self.pace.life(self._life(self.start + m.shift, m), variables, row)
        size = min(len(self.first_levels), _MOST_STARTS)
        starts = np.quantile(self.first_levels, (np.arange(size) + 0.5) / size, method="hazen")
        lives = tuple(self._life(x, m) for x in starts[:: -self.sign])
        return self.pace.life(FromSeveralStarts(lives), variables, row)

    def _life(self, level: Any, m: Motion) -> Any:
        """The time to the threshold from `level`; next to none from a start that is past it."""
        distance, rate = self.sign * (self.threshold - level), self.sign * m.rate
        if self.destructive:
            return Scattered(distance, rate, m.sigma)
        least = 1e-12 * (abs(self.threshold - self.start) or 1)
        given = np.maximum(distance, least), rate, m.spread
        if self.wiener:
            return FirstPassage(*given, m.sigma)
        return LognormalCrossing(*given) if self.lognormal else Crossing(*given)

    def own_life(self, variables: Variables, units: Any) -> tuple[Life, Any]:
        """The life of some units given their readings, and how much of that they have lived.

        A Wiener path goes on from its last reading. A line's readings only reveal its slope.
        """
        m, (age, level), rows = self.motion(variables), self.last, self.pace.rows[units]
        rate, spread = self.sums(variables, units).own_rate(m)
        if self.lognormal:  # the lognormal with that mean and deviation
            variance = np.log1p((spread / rate) ** 2)
            rate, spread = rate * np.exp(-variance / 2), np.sqrt(variance)
        own = m._replace(rate=rate, spread=spread)
        if self.wiener:
            return self.pace.life(self._life(level[units], own), variables, rows, age[units]), 0.0
        return self.pace.life(self._life(self.start + m.shift, own), variables, rows), age[units]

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
        part, predictor = self.tested, self.predictor
        cell = predictor.cell if predictor else np.zeros(len(self.names), np.intp)
        terms = len(self.pace.coef.keys)
        course = checks.Course(self.names, self.wiener, self.one_drift, self.sign, cell, terms)
        m = part.motion({name: x[:, None] for name, x in draws.items()})
        steps = part.steps_at({name: np.median(x) for name, x in draws.items()})
        if self.destructive:
            fitted = 1 + terms + self.estimated_start + self.pace.free
            yield checks.destructive(course, steps, m, fitted)
        else:
            yield checks.predictive(course, steps, m, part.back_test)
        yield rival.form(part, draws)
        if not (self.one_drift or self.lognormal):
            yield checks.skew(steps, m, self.sign)
        starts = self.first_levels if self.own_starts else np.array([self.start])
        yield checks.threshold(steps, m, self.sign, self.sign * (self.threshold - starts))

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
        p = {name: x[:, None] for name, x in draws.items()}
        m, since = self.motion(p), self.last[0][units] if self.wiener else 0.0
        rate, spread = self.sums(p, units).own_rate(m)
        ahead = self.pace.clock(p, self.pace.rows[units], since).reading(age - since)
        if not self.wiener:
            return self.start + m.shift + rate * ahead, np.hypot(spread * ahead, m.sigma)
        return self.last[1][units] + rate * ahead, np.hypot(spread * ahead, m.sigma * ahead**0.5)

    def notes(self) -> Iterable[str]:
        yield from super().notes()
        if self.predictor:
            yield f"{self.rate_name} and spread are those at the mean of the covariates."
        if self.one_drift and not self.destructive:
            yield "All units are given one rate. If their rates differ, early life is overstated."

    def equations(self) -> list[str]:
        level, rate = self.scale.formula, self.rate_name
        start = "intercept" if self.estimated_start else "start"
        error = "diffusion·W(t), W a Wiener process" if self.wiener else "normal(0, noise)"
        what = level if self.wiener or self.destructive else "the line"
        law = "lognormal(log(slope), spread), towards the threshold"
        limit = figure(self.options["threshold"], 6)
        if not self.scale.plain:
            limit = self.scale.formula.replace("value", limit)
        return [
            f"{level} = {start} + rate[unit]·t + {error}",
            *self.pace.equations(),
            f"rate[unit] ~ {law if self.lognormal else f'normal({rate}, spread)'}",
            f"life = the first {'t' if self.pace.plain else 'age'} at which {what} reaches {limit}",
            *super().equations(),
        ]

    def facts(self) -> dict[str, float]:
        found = {"units": len(self.names), "readings": self.steps.unit.size}
        return found | {"past_threshold": int(self.failed.sum())}

    def described(self) -> dict[str, Any]:
        return {"Ages": _input.span(self.data["time"]), "Values": _input.span(self.data["value"])}

    def settings(self) -> dict[str, Any]:
        found = {name: x for name, x in self.options.items() if name != "covariates"}
        if self.scale.plain:
            return found
        return found | {"log_jacobian": float(self._log_jacobian.sum())}

    # The rows are readings, but the independent parts are units.

    def program(self) -> Program:
        return self.program_on({**story.inputs(self.steps, self.pace), "guess": (None, self.start)})

    @cached_property
    def _log_jacobian(self) -> Array:
        return self.scale.log_jacobian(self.data["value"][self.steps.rows])

    @cached_property
    def _constant(self) -> Array:
        """With the Jacobian the likelihood is that of the recorded values, on any scale."""
        return self.steps.total(self._log_jacobian - math.log(2 * math.pi) / 2)

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        p = {name: variables[name][:, None] for name in self.priors}
        return self.log_likelihood({"units": rows}, p)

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
