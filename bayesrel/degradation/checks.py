"""Whether the paths behave as the model says, and head for the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array, quote
from bayesrel.degradation.steps import Motion, Steps
from bayesrel.inference.checks import UNLIKELY, chance, passed
from bayesrel.inference.result import Check

_MOST_UNITS, _MOST_READINGS = 200, 3000  # that are tested
_NULL_SAMPLES = 500  # for the mean and deviation of a correlation
_NORMAL_SAMPLES, _FEWEST_RATES, _ENOUGH_RATES, _HINT = 3999, 5, 50, 0.05  # of the test of skew
_REPEATS = 10  # simulated back-tests for each posterior draw


class Course(NamedTuple):
    """What the wording depends on. `sign` is 1 if the threshold lies above the start.

    `cell` is each unit's combination of covariates, on which a formula has so many `terms`.
    """

    names: Array
    wiener: bool
    one_drift: bool
    sign: int
    cell: Array
    terms: int


class Forecast(NamedTuple):
    """Last readings, and their normal predictions under each draw of a fit to earlier ones."""

    units: Array
    seen: Array
    mean: Array
    sd: Array


class _Test(NamedTuple):
    name: str
    p_value: float
    finding: str  # if it fails


def sample(unit: Array, time: Array) -> Array:
    """The rows to test: all, or evenly spaced units and evenly spaced readings of those."""
    keep = unit % math.ceil((unit.max() + 1) / _MOST_UNITS) == 0
    if not time[keep].any():
        keep[:] = True
    place = np.arange(unit.size) - np.searchsorted(unit, unit)
    return keep & (place % math.ceil(keep.sum() / _MOST_READINGS) == 0)


def predictive(course: Course, steps: Steps, m: Motion, forecast: Forecast | None) -> Check:
    """Several tests, as one check. `m` holds a column of posterior draws of each parameter."""
    if steps.sums.readings.max() < 2:
        message = "No unit has two measured readings, so the paths' form cannot be tested."
        return Check("predictive", "skipped", message)
    tests = [
        *_curvature(course, steps, m),
        *_correlation(course, steps, m),
        *_units(course, steps, m),
        *_jump(course, steps, m),
        *_stress_law(course, steps, m),
    ]
    values: dict[str, object] = {}
    record = "There was no back-test: the first halves of the paths cannot be fitted alone."
    if forecast is not None:
        below = special.ndtr(course.sign * (forecast.seen - forecast.mean) / forecast.sd).mean(0)
        held, worse = int((np.abs(below - 0.5) <= 0.45).sum()), int((below > 0.95).sum())
        values = {"back_tested": below.size, "held": held, "worse_than_predicted": worse}
        record = (
            f"Predicted from the first half of each path, {held} of {below.size} last readings "
            f"fell in their 90% intervals" + (f"; {worse} had worn more." if worse else ".")
        )
        tests += _back_test(course, forecast)
    return _verdict(tests, values, record)


def destructive(course: Course, steps: Steps, m: Motion, fitted: int) -> Check:
    """The same for one reading a unit, whose mean has so many `fitted` parameters."""
    middle = _middle(m)
    residuals = (steps.change - middle.shift - middle.rate * steps.span) / middle.sigma
    groups = np.column_stack([course.cell[steps.unit] * (steps.time > 0), steps.time])
    finding = (
        "The mean readings at some ages or conditions are off the fitted curves: try another "
        "--transform, --time-power or --formula."
    )
    tests = [_Test("mean_readings", _lack_of_fit(residuals, groups, fitted), finding)]
    if np.ptp(steps.span) > 0:  # Breusch and Pagan's test, on the ranks of the wear
        wear = np.searchsorted(np.sort(steps.span), steps.span)
        wear, squares = wear - wear.mean(), residuals**2 / np.mean(residuals**2)
        score = wear @ squares / math.sqrt(2 * wear @ wear)
        finding = (
            f"The scatter {'grows' if score > 0 else 'shrinks'} with wear, which one noise for all "
            "ages misses: try another --transform, or a prior on spread."
        )
        tests.append(_Test("scatter", 2 * float(special.ndtr(-abs(score))), finding))
    p_value, worst = _largest(residuals[None])
    name = quote(course.names[steps.unit[worst]], 30)
    tests.append(_Test("outliers", p_value, f"The reading of unit {name} is far from the rest."))
    return _verdict(tests, {}, "")


def _middle(m: Motion) -> Motion:
    rate, spread, sigma, shift = map(np.median, m[:4])
    return Motion(rate, spread, sigma, shift, m.lognormal)


def _lack_of_fit(residuals: Array, groups: Array, fitted: int) -> float:
    """The F test of the groups' mean residuals against the scatter within them, if there is one."""
    group = np.unique(groups, axis=0, return_inverse=True)[1].ravel()
    means = (np.bincount(group, residuals) / np.bincount(group))[group]
    terms, spare = group.max() + 1 - fitted, residuals.size - group.max() - 1
    if min(terms, spare) < 1:
        return math.nan
    within = ((residuals - means) ** 2).sum() / spare
    return float(special.fdtrc(terms, spare, means @ means / terms / within))


def _stress_law(course: Course, steps: Steps, m: Motion) -> Iterator[_Test]:
    """Whether the units at each condition wear as fast as the formula says."""
    if course.terms:
        units = np.flatnonzero(steps.sums.weight > 0)
        scores = steps.sums.take(units).oddness(_middle(m))
        finding = "The rates at some conditions are off the formula's law: try another --formula."
        yield _Test(
            "conditions", _lack_of_fit(scores, course.cell[units], 1 + course.terms), finding
        )


def _verdict(tests: list[_Test], values: dict[str, object], record: str) -> Check:
    tests = [test for test in tests if not math.isnan(test.p_value)]
    adjusted = {test.name: min(1.0, test.p_value * len(tests)) for test in tests}
    p_value = min(adjusted.values(), default=1.0)
    values = {"p_value": p_value, "tests": adjusted, **values}
    if p_value > UNLIKELY:
        tested = ", ".join(name.replace("_", " ") for name in adjusted)
        return passed("No misfit was found", values, f"Tested: {tested}. {record}")
    findings = " ".join(test.finding for test in tests if adjusted[test.name] <= UNLIKELY)
    message = f"The model does not fit these paths ({chance(p_value)}). {findings} {record}"
    return Check("predictive", "warn", message.strip(), values)


def _two_sided(scores: Array) -> float:
    """The posterior predictive p-value of a score that is standard normal under each draw."""
    return 2 * float(min(special.ndtr(scores).mean(), special.ndtr(-scores).mean()))


def _largest(scores: Array) -> tuple[float, int]:
    """The same for the largest of several such scores, and which one that is."""
    each = 2 * special.ndtr(-np.abs(scores).max(axis=1))
    p_value = -np.expm1(scores.shape[1] * np.log1p(-each)).mean()
    return float(p_value), int(np.abs(scores).mean(axis=0).argmax())


def _residuals(steps: Steps, m: Motion) -> Array:
    """About each unit's own line, in standard deviations of one step."""
    return (steps.regressed(steps.change)[1] - m.shift * steps.regressed(steps.first)[1]) / m.sigma


def _curvature(course: Course, steps: Steps, m: Motion) -> Iterator[_Test]:
    """Whether a term in the square of the age would improve the units' own lines."""
    clock = steps.running(steps.span) if course.wiener else steps.span
    square = clock**2 - (clock - steps.span) ** 2
    bend = steps.regressed(square)[1]
    scores = course.sign * _residuals(steps, m) @ bend / np.linalg.norm(bend)
    if np.linalg.norm(bend) > 1e-9 * np.linalg.norm(square / steps.root):
        how = "speeds up, so lives beyond the data are overstated"
        if scores.mean() < 0:
            how = "slows down, so lives beyond the data are understated"
        finding = f"On this scale the wear {how}: try another --transform, or --time-power."
        yield _Test("curvature", _two_sided(scores), finding)


def _correlation(course: Course, steps: Steps, m: Motion) -> Iterator[_Test]:
    """Whether successive residuals are more or less alike than those of independent errors."""
    follows = np.diff(steps.unit) == 0

    def lagged(residuals: Array) -> Array:
        return (residuals[:, :-1] * residuals[:, 1:]) @ follows / (residuals**2).sum(axis=1)

    errors = np.random.default_rng(0).normal(size=(_NULL_SAMPLES, steps.unit.size)) * steps.root
    null = lagged(np.array([steps.regressed(sample)[1] for sample in errors]))
    scores = (lagged(_residuals(steps, m)) - null.mean()) / null.std()
    if null.std() < 1e-6 or np.isnan(scores).any():  # two readings leave the correlation no choice
        return
    if course.wiener and scores.mean() < 0:
        finding = "Successive steps undo each other, as reading noise does: try --path line."
    elif course.wiener:
        finding = "Fast steps follow fast steps, so the intervals are too narrow."
    elif scores.mean() > 0:
        finding = "Readings stay on one side of their unit's line: try --path wiener."
    else:
        finding = "Readings alternate about their unit's line: look at how they were taken."
    yield _Test("correlation", _two_sided(scores), finding)


def _units(course: Course, steps: Steps, m: Motion) -> Iterator[_Test]:
    """Whether the units' own slopes differ as the model says."""
    units = np.flatnonzero(steps.sums.weight > 0)
    sums = steps.sums.take(units)
    if units.size > 1 and course.one_drift:  # an analysis of variance
        slopes = np.atleast_2d(sums.slope - m.shift * sums.tilt)
        gaps = slopes - np.average(slopes, axis=1, weights=sums.weight, keepdims=True)
        spare, terms = steps.unit.size - units.size, units.size - 1
        within = ((m.sigma * _residuals(steps, m)) ** 2).sum(axis=1) / spare
        p_value = float(special.fdtrc(terms, spare, gaps**2 @ sums.weight / terms / within).mean())
        finding = (
            "The units wear at different rates, so one rate overstates early reliability: leave "
            "spread free."
        )
        yield _Test("rates", p_value, finding)
    elif units.size > 1:
        p_value, worst = _largest(sums.oddness(m))
        name = quote(course.names[units[worst]], 30)
        yield _Test("rates", p_value, f"The rate of unit {name} is far from those of the others.")


def _jump(course: Course, steps: Steps, m: Motion) -> Iterator[_Test]:
    """Whether one reading lies far off its unit's path."""
    weight = steps.sums.weight[steps.unit]
    free = 1 - (steps.span / steps.root) ** 2 / np.where(weight > 0, weight, 1)
    rows = np.flatnonzero(free > 1e-6)
    if rows.size:
        p_value, worst = _largest(_residuals(steps, m)[:, rows] / np.sqrt(free[rows]))
        row = rows[worst]
        name, age = quote(course.names[steps.unit[row]], 30), steps.time[row]
        when = f"at age {age:,.6g}"
        if course.wiener:
            when = f"between the ages {steps.before[row]:,.6g} and {age:,.6g}"
        finding = f"Unit {name} jumps {when}: look for a slip, a shock or a repair."
        yield _Test("jumps", p_value, finding)


def _back_test(course: Course, forecast: Forecast) -> Iterator[_Test]:
    """The errors' mean and size, against those of readings simulated from the same forecast."""
    _, seen, mean, sd = forecast
    centre, width = np.median(mean, axis=0), np.median(sd, axis=0)
    errors = course.sign * (seen - centre) / width
    luck = np.random.default_rng(0).normal(size=(_REPEATS, *mean.shape))
    simulated = course.sign * ((mean + sd * luck - centre) / width).reshape(-1, seen.size)

    def share(beyond: Array) -> float:
        return (np.count_nonzero(beyond) + 1) / (beyond.size + 1)

    above = simulated.mean(axis=1) > errors.mean()
    how = "more" if above.mean() < 0.5 else "less"
    finding = f"Later readings show {how} wear than earlier ones predict."
    yield _Test("forecast_bias", 2 * min(share(above), share(~above)), finding)
    wider = (simulated**2).sum(axis=1) > (errors**2).sum()
    finding = "Forecasts miss by more than their intervals allow."
    yield _Test("forecast_width", share(wider), finding)


def skew(steps: Steps, m: Motion, sign: int) -> Check:
    """Whether the units' rates look lognormal, and not normal.

    The statistic is the likelihood ratio. Given the rates' mean and deviation, its distribution
    under normal rates depends on no parameter, and is simulated.
    """
    middle, measured = _middle(m), steps.sums.weight > 0
    if np.count_nonzero(measured) < _FEWEST_RATES:
        return Check("skew", "skipped", "There are too few units to show how their rates vary.")
    with np.errstate(all="ignore"):
        scores = sign * steps.sums.oddness(middle)[measured]
        width = np.sqrt(middle.spread**2 + middle.sigma**2 / steps.sums.weight) / abs(middle.rate)
    variation = np.clip(np.median(width[measured]) * scores.std(), 0.01, 1)
    normal = np.random.default_rng(0).normal(size=(_NORMAL_SAMPLES, scores.size))
    samples = np.vstack([scores, normal])
    samples = (samples - samples.mean(axis=1, keepdims=True)) / samples.std(axis=1, keepdims=True)
    logs = np.log(np.maximum(1 + variation * samples, 1e-3))
    ratio = -logs.mean(axis=1) - np.log(logs.std(axis=1))
    p_value = float(1 - (ratio < ratio[0]).mean())
    values = {"p_value": p_value, "units": scores.size}
    if p_value <= UNLIKELY:
        message = (
            f"The units' rates are skewed ({chance(p_value)}): a few wear much faster than normal "
            "rates allow, so early lives such as B1 are overstated. Try --rates lognormal."
        )
        return Check("skew", "warn", message, values)
    message = f"The units' rates show no skew towards fast wear ({chance(p_value)})."
    if p_value <= _HINT:
        message = f"There is a hint of skewed rates, too weak for a warning ({chance(p_value)})."
    if scores.size < _ENOUGH_RATES:
        message += f" With {scores.size} units a skew can be missed, and it would overstate B1."
    return Check("skew", "pass", message, values)


def threshold(steps: Steps, m: Motion, sign: int, distances: Array) -> Check:
    """Whether the paths head for the threshold, from starts that are known well enough."""
    if m.lognormal:  # such rates cannot point away, so let the readings speak alone
        m = Motion(0.0, 10 * np.abs(steps.sums.slope).max() + np.abs(m.rate), m.sigma, m.shift)
    rates, errors = steps.sums.take(steps.sums.weight > 0).own_rate(m)
    score = sign * rates.sum(axis=1) / np.linalg.norm(errors, axis=1)
    towards = float(special.ndtr(score).mean())
    values = {"prob_towards": towards}
    if towards < 0.95:
        how = "move away from" if towards < 0.05 else "do not clearly move towards"
        message = (
            f"The paths {how} the threshold (the probability that on average they approach it "
            f"is {towards:.2f}). Check --threshold and --start: units may be past it already. "
            "Otherwise there is too little wear to date a failure."
        )
        return Check("threshold", "warn", message, values)
    if distances.size > 1 and _starts_matter(m, distances):
        message = (
            "The units' different starts decide much of their lives. New units are assumed to "
            "start just as these did, so the population's intervals are too narrow. Remaining "
            "lives are not affected."
        )
        return Check("threshold", "warn", message, values)
    return Check("threshold", "pass", "The paths move towards the threshold.", values)


def _starts_matter(m: Motion, distances: Array) -> bool:
    """Whether they scatter Wiener lives at least half as much as everything else does."""
    distance, rate = distances.mean(), abs(np.median(m.rate))
    others = math.hypot(np.median(m.spread), np.median(m.sigma) * math.sqrt(rate / distance))
    return bool(distances.std() / distance * rate > others / 2)
