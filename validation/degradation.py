"""Degradation: coverage under the default priors, and the checks' alarms."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel import DegradationModel
from bayesrel.degradation import DegradationData, checks, rough
from bayesrel.degradation.lives import Crossing, FirstPassage
from bayesrel.degradation.steps import Motion
from bayesrel.inference.checks import UNLIKELY, prior_conflict
from validation.rows import Row, Table

SIGMA = {"wiener": 0.08, "line": 0.02}  # with a threshold of 1, and a typical life of 1
FAULTS = {
    "wiener": ("none", "curved", "reading noise", "one rate fitted", "one wrong reading"),
    "line": ("none", "curved", "erratic wear", "unequal starts"),
}
COVERAGE, POWER = 0.85, 0.8  # the targets
OFTEN_MISSED = ("reading noise", "one rate fitted", "erratic wear")


class Setting(NamedTuple):
    """A test that runs to `end`, a share of the typical life."""

    path: str
    units: int
    spread: float
    end: float
    readings: int = 8


def tables(quick: bool) -> list[Table]:
    """In full the studies take about three minutes of one core."""
    return [
        coverage(2 if quick else 100),
        accelerated(1 if quick else 60),
        alarms(2 if quick else 60),
        forms(2 if quick else 50),
        skews(5 if quick else 200),
        conflicts(2 if quick else 100),
    ]


def _simulate(
    case: Setting, rng: np.random.Generator, fault: str = "none"
) -> tuple[np.ndarray, ...]:
    """The ages, each unit's rate, and its readings."""
    ages = np.linspace(0, case.end, case.readings + 1)[1:]
    rates, shape = rng.normal(1, case.spread, (case.units, 1)), (case.units, ages.size)
    if fault == "skewed rates":
        rates = np.exp(rates - 1)
    values = rates * (case.end * (ages / case.end) ** 1.3 if fault == "curved" else ages)
    if fault == "exponential":  # as a size that grows to 2.5 times its start
        values = (2.5**values - 1) / 1.5
    if case.path == "wiener" or fault == "erratic wear":
        values = values + rng.normal(0, SIGMA["wiener"] * math.sqrt(ages[0]), shape).cumsum(axis=1)
    if case.path == "line" or fault == "reading noise":
        values = values + rng.normal(0, SIGMA["line"], shape)
    if fault == "unequal starts":
        values = values + rng.normal(0, 0.05, (case.units, 1))
    if fault == "one wrong reading":
        values[0, ages.size // 2] += 0.15
    return ages, rates[:, 0], values


def _model(case: Setting, ages: np.ndarray, values: np.ndarray, fault: str) -> DegradationModel:
    unit = np.repeat(np.arange(case.units), ages.size)
    data = DegradationData(unit, np.tile(ages, case.units), values.ravel())
    priors = {"spread": "fixed(0)"} if fault == "one rate fitted" else None
    return DegradationModel(data, 1, start=0, path=case.path, priors=priors)


def _places(case: Setting, rng: np.random.Generator) -> tuple[float, float]:
    """The posterior probability below the true B10, and below one unit's true remaining life."""
    ages, rates, values = _simulate(case, rng)
    model = _model(case, ages, values, "none")
    paths, draws = model.definition, rough.draws(model.definition)
    if case.path == "wiener":
        sigma = SIGMA["wiener"]
        b10 = FirstPassage(1, 1, case.spread, sigma).age_at(np.log(-np.log([0.9])))
        distance = 1 - values[0, -1]
        usable = distance > 0 and rates[0] > 0
        end = rng.wald(distance / rates[0], (distance / sigma) ** 2) if usable else math.inf
    else:
        b10 = Crossing(1, 1, case.spread).age_at(np.log(-np.log([0.9])))
        end = 1 / rates[0] if rates[0] > 0 else math.inf
    below = (paths.population().life(draws).log_cdf(b10) > math.log(0.1)).mean()
    life, lived = paths.own_life(draws, 0)
    if paths.failed[0] or end <= lived:
        return below, math.nan
    return below, 1 - np.exp(life.log_survival(end) + life.hazard_until(lived)).mean()


def coverage(replicates: int) -> Table:
    """How often the default intervals and bounds hold the truth."""
    designs = ((3, 0.2, 0.5), (8, 0.05, 0.2), (8, 0.35, 0.6), (25, 0.2, 0.5))
    rows = []
    for number, case in enumerate(Setting(path, *x) for path in SIGMA for x in designs):
        rngs = (np.random.default_rng([1, number, i]) for i in range(replicates))
        with np.errstate(all="ignore"):
            b10, left = np.transpose([_places(case, rng) for rng in rngs])
        name = (
            f"{case.path}, {case.units} units, spread {case.spread:.0%}, to {case.end:.0%} of life"
        )
        shares = {
            "B10 interval": np.abs(b10 - 0.5) <= 0.45,
            "B10 lower bound": b10 >= 0.1,
            "remaining life": np.abs(left[~np.isnan(left)] - 0.5) <= 0.45,
        }
        rows += [
            Row.share(f"{name}: {key}", hits.mean(), hits.size, at_least=COVERAGE)
            for key, hits in shares.items()
            if hits.size
        ]
    return Table(
        "Degradation: coverage under the default priors",
        f"How often 90% intervals and the 90% lower bound hold the truth, in {replicates} samples "
        f"of 8 readings a unit. The standard error is {math.sqrt(0.09 / replicates):.2f}. The "
        "spread is a share of the mean rate. "
        "Each posterior is 1,000 draws by importance sampling.",
        rows,
    )


def _accelerated(form: str, rng: np.random.Generator) -> tuple[bool, bool, bool]:
    """Whether B10's bound and interval hold at a load that was not tested, and whether it warns."""
    units, ages = (48, 1) if form == "destructive" else (12, 5)
    load = np.repeat([1.0, 2, 3], units // 3)[:, None]
    time = np.resize([0.25, 0.5, 1, 2] if ages == 1 else [0.2, 0.5, 0.9, 1.4, 2], (units, ages))
    clock = 0.3 * (time * np.exp(0.7 * (load - 2))) ** 0.7
    luck, error, z = rng.normal(size=(units, 1)), rng.normal(size=time.shape), special.ndtri(0.9)
    if form == "destructive":
        values, worn = clock + 0.05 * error, 1 - 0.05 * z
    elif form == "lognormal lines":
        values, worn = np.exp(0.4 * luck) * clock + 0.02 * error, np.exp(-0.4 * z)
    else:
        wander = (0.08 * error * np.sqrt(np.diff(clock, prepend=0))).cumsum(axis=1)
        values = (1 + 0.2 * luck) * clock + wander
        worn = FirstPassage(1, 1, 0.2, 0.08).age_at(np.log(-np.log([0.9])))
    b10, unit = (worn / 0.3) ** (1 / 0.7) * np.exp(1.4), np.repeat(np.arange(units), ages)
    data = DegradationData(unit, time.ravel(), values.ravel(), covariates={"load": load[unit, 0]})
    paths = DegradationModel(
        data,
        1,
        start=0,
        path="wiener" if form == "wiener" else "line",
        formula="load",
        time_power="free",
        rates="lognormal" if form == "lognormal lines" else "normal",
    ).definition
    draws = rough.draws(paths)
    below = (paths.population({"load": 0}).life(draws).log_cdf(b10) > math.log(0.1)).mean()
    return below >= 0.1, abs(below - 0.5) <= 0.45, next(iter(paths.checks(draws))).status == "warn"


def accelerated(replicates: int) -> Table:
    """Coverage and false alarms, with a formula and a free power of time."""
    rows = []
    for number, form in enumerate(("wiener", "lognormal lines", "destructive")):
        rng = np.random.default_rng([4, number])
        with np.errstate(all="ignore"):
            bound, interval, warns = np.mean(
                [_accelerated(form, rng) for _ in range(replicates)], 0
            )
        rows += [
            Row.share(f"{form}: B10 lower bound", bound, replicates, at_least=COVERAGE),
            Row.share(f"{form}: B10 interval", interval, replicates, at_least=COVERAGE),
            Row.share(f"{form}: predictive warns", warns, replicates, at_most=UNLIKELY),
        ]
    text = (
        f"{replicates} samples at the loads 1, 2 and 3, asked about load 0. Each step halves life, "
        "and wear grows as age to the power 0.7. There are 12 units of 5 readings, or 48 of one."
    )
    return Table("Degradation: accelerated tests", text, rows)


def _warns(case: Setting, fault: str, rng: np.random.Generator) -> bool:
    ages, _, values = _simulate(case, rng, fault)
    model = _model(case, ages, values, fault)
    with np.errstate(all="ignore"):
        return next(iter(model.definition.checks(rough.draws(model.definition)))).status == "warn"


def alarms(replicates: int) -> Table:
    """How often the predictive check warns, on the right model and on wrong ones."""
    rows = []
    for number, (path, fault) in enumerate((k, x) for k, own in FAULTS.items() for x in own):
        size = replicates * (3 if fault == "none" else 1)
        rngs = (np.random.default_rng([2, number, i]) for i in range(size))
        count = sum(_warns(Setting(path, 10, 0.2, 0.6, 10), fault, rng) for rng in rngs)
        name, share = f"{path}, fault: {fault} ({size} samples)", count / size
        if fault == "none":
            rows.append(Row.share(name, share, size, at_most=UNLIKELY))
        else:
            rows.append(Row.share(name, share, size, at_least=POWER, known=fault in OFTEN_MISSED))
    return Table(
        "Degradation: warnings of the predictive check",
        "10 units with 10 readings each, to 60% of the typical life, whose rates vary by 20%. In "
        "shares of the threshold: wear is erratic by 8% over a life, reading noise is 2%, unequal "
        "starts vary by 5%, and the wrong reading is 15% off. Curved paths follow age to the power "
        "1.3. With no fault the check is designed to warn at most once in 100.",
        rows,
    )


def finds_rival(case: Setting, fault: str, rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether `form` warns, and whether `predictive` does."""
    ages, _, values = _simulate(case, rng, fault)
    paths = _model(case, ages, values, fault).definition
    with np.errstate(all="ignore"):
        predictive, form = islice(paths.checks(rough.draws(paths)), 2)
    return form.status == "warn", predictive.status == "warn"


def forms(replicates: int) -> Table:
    """How often wear that speeds up is found to fit as well, with a shorter B10."""
    rows = []
    designs = [(k, end, x) for k in SIGMA for end in (0.3, 0.6) for x in ("none", "exponential")]
    for number, (path, end, fault) in enumerate(designs):
        case, rng = Setting(path, 10, 0.2, end, 10), np.random.default_rng([6, number])
        share, misfit = np.mean([finds_rival(case, fault, rng) for _ in range(replicates)], 0)
        name = f"{path}, {'straight' if fault == 'none' else fault} wear to {end:.0%} of life"
        if fault == "none":
            known = path == "wiener" and end < 0.5
            rows.append(Row.share(name, share, replicates, at_most=UNLIKELY, known=known))
        else:
            rows.append(Row.share(name, share, replicates, at_least=POWER))
            rows.append(Row(f"{name}: predictive warns", None, misfit, 0))
    text = (
        f"{replicates} samples of 10 units with 10 readings each. The exponential wear ends life "
        "at 2.5 times its first pace, so that a line through 30% of life gives a B10 1.4 times too "
        "long. On straight wear a warning is a false alarm, though the readings cannot tell."
    )
    return Table("Degradation: warnings of a rival form", text, rows)


def finds_skew(case: Setting, fault: str, rng: np.random.Generator) -> bool:
    """The check needs only the posterior's medians, for which moment estimates stand in."""
    ages, _, values = _simulate(case, rng, fault)
    steps = _model(case, ages, values, fault).definition.steps
    sums = steps.sums
    sigma = math.sqrt(sums.squares.sum() / (values.size - case.units))
    spread = math.sqrt(max(sums.slope.var(ddof=1) - sigma**2 / sums.weight[0], 0))
    return checks.skew(steps, Motion(sums.slope.mean(), spread, sigma, 0.0), 1).status == "warn"


def skews(replicates: int) -> Table:
    """How often the check of skew warns."""
    rows = []
    sound = [(8, 0.2, "none"), (30, 0.05, "none"), (30, 0.35, "none")]
    designs = [*sound, *((units, 0.5, "skewed rates") for units in (15, 30, 50))]
    for number, (path, (units, spread, fault)) in enumerate((k, x) for k in SIGMA for x in designs):
        case, rng = Setting(path, units, spread, 0.5), np.random.default_rng([3, number])
        share = sum(finds_skew(case, fault, rng) for _ in range(replicates)) / replicates
        if fault == "none":
            name = f"{path}, {units} normal rates that vary by {spread:.0%}"
            rows.append(Row.share(name, share, replicates, at_most=UNLIKELY))
        else:
            name = f"{path}, {units} lognormal rates with sigma {spread}"
            rows.append(Row.share(name, share, replicates, at_least=POWER, known=units < 50))
    text = f"{replicates} samples of 8 readings a unit, to half the typical life."
    return Table("Degradation: warnings of skewed rates", text, rows)


def _conflicts(path: str, factor: float, rng: np.random.Generator) -> bool:
    """The prior on the rate has a deviation of 10%. It errs by that much, and by `factor`."""
    case = Setting(path, 8, 0.2, 0.5)
    ages, _, values = _simulate(case, rng)
    data = DegradationData(np.repeat(range(8), ages.size), np.tile(ages, 8), values.ravel())
    prior = f"normal({factor * rng.normal(1, 0.1):.4f},{factor / 10})"
    priors = {"drift" if path == "wiener" else "slope": prior}
    paths = DegradationModel(data, 1, start=0, path=path, priors=priors).definition
    with np.errstate(all="ignore"):
        return prior_conflict(paths, rough.draws(paths)).status == "warn"


def conflicts(replicates: int) -> Table:
    """How often a stated prior on the rate is found to be at odds with the readings."""
    rows = []
    for number, path in enumerate(SIGMA):
        rng = np.random.default_rng([5, number])
        right, wrong = (
            sum(_conflicts(path, factor, rng) for _ in range(replicates)) / replicates
            for factor in (1, 0.5)
        )
        rows += [
            Row.share(f"{path}, a sound prior", right, replicates, at_most=UNLIKELY),
            Row.share(f"{path}, a prior at half the rate", wrong, replicates, at_least=POWER),
        ]
    text = f"{replicates} samples of 8 units, under a prior on the rate with a deviation of 10%."
    return Table("Degradation: warnings of prior_conflict", text, rows)
