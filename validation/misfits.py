"""The predictive check of life models: its false alarms, and its power against real misfits."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

import bayesrel as br
from bayesrel._input import Array
from bayesrel.inference.checks import UNLIKELY
from validation.rows import Row, Table

Random = np.random.Generator
_TEMPERATURES = np.repeat([80.0, 100, 120, 140], 15)


def _stopped(life: Array, end: float | Array, **options: Array) -> br.LifetimeData:
    return br.LifetimeData(np.minimum(life, end), life <= end, **options)  # type: ignore[arg-type]


def _weibull(units: int, share: float, rng: Random) -> br.LifetimeModel:
    return br.LifetimeModel(_stopped(rng.weibull(1.5, units), (-np.log1p(-share)) ** (1 / 1.5)))


def _lognormal(rng: Random) -> br.LifetimeModel:
    return br.LifetimeModel(_stopped(rng.lognormal(0, 1, 100), rng.uniform(0, 4, 100)), "lognormal")


def _late_entry(rng: Random) -> br.LifetimeModel:
    entry = rng.uniform(0, 1, 100)
    life = np.sqrt(entry**2 + rng.exponential(1, 100))
    return br.LifetimeModel(_stopped(life, entry + 0.6, entry=entry))


def _inspected(rng: Random) -> br.LifetimeModel:
    lower = np.minimum(np.floor(rng.weibull(1.5, 100) * 4), 6)
    return br.LifetimeModel(
        br.LifetimeData(lower=lower, upper=np.where(lower < 6, lower + 1, np.inf))
    )


def _accelerated(bend: float, spread: float, rng: Random) -> br.LifetimeModel:
    """At 100 °C lives are `bend` times as long as the law says; at 80, `spread` times as wide."""
    scale = np.exp(0.7 * 11604.518 * (1 / (_TEMPERATURES + 273.15) - 1 / 393.15))
    sigma = np.where(_TEMPERATURES == 80, spread, 1) / 2
    life = scale * np.where(_TEMPERATURES == 100, bend, 1) * rng.exponential(1, 60) ** sigma
    data = _stopped(life, 30, covariates={"temp_c": _TEMPERATURES})  # type: ignore[arg-type]
    return br.LifetimeModel(data, formula="arrhenius(temp_c)")


def _bathtub(rng: Random) -> br.LifetimeModel:
    return br.LifetimeModel(
        _stopped(np.minimum(4 * rng.weibull(0.5, 100), rng.weibull(5, 100)), 1.2)
    )


def _defective(units: int, wear_out: bool, rng: Random) -> br.LifetimeModel:
    sound = 30 * rng.weibull(3, units) if wear_out else np.inf
    life = np.where(rng.uniform(size=units) < 0.05, rng.weibull(1.5, units), sound)
    return br.LifetimeModel(_stopped(life, 30))


def _failure_free(rng: Random) -> br.LifetimeModel:
    return br.LifetimeModel(br.LifetimeData(0.5 + rng.weibull(1.5, 100)))


RIGHT: dict[str, Callable[[Random], br.LifetimeModel]] = {
    "20 units, 8 failures": partial(_weibull, 20, 0.4),
    "100 units, all failed": partial(_weibull, 100, 1 - 1e-12),
    "2,000 units, 20 failures": partial(_weibull, 2000, 0.01),
    "100 lognormal units, censored at random": _lognormal,
    "100 units that entered late": _late_entry,
    "100 units at six inspections": _inspected,
    "60 units at four temperatures": partial(_accelerated, 1, 1),
}
WRONG: dict[str, Callable[[Random], br.LifetimeModel]] = {
    "a stress law that is out by 2.5 times at one of four levels, 60 units": partial(
        _accelerated, 2.5, 1
    ),
    "lives three times as spread out at one of four levels, 60 units": partial(_accelerated, 1, 3),
    "a bathtub, 100 units": _bathtub,
    "5% defective, the rest wear out, 100 units": partial(_defective, 100, True),
    "5% defective, the rest never fail, 100 units": partial(_defective, 100, False),
    "5% defective, the rest never fail, 400 units": partial(_defective, 400, False),
    "a failure-free period of half the scale, 100 units": _failure_free,
}
POWER = 0.8
OFTEN_MISSED = (
    "lives three times as spread out at one of four levels, 60 units",
    "5% defective, the rest never fail, 100 units",
)


def warned(make: Callable[[Random], br.LifetimeModel], samples: int) -> float:
    """The share of samples on which the check warns."""
    rng = np.random.default_rng(0)
    checks = (check for _ in range(samples) for check in make(rng).exact().checks)
    return sum(c.name == "predictive" and c.status == "warn" for c in checks) / samples


def tables(quick: bool) -> list[Table]:
    """False alarms, and power."""
    samples = 3 if quick else 300
    text = f"The share of {samples} samples, fitted under the default priors, on which it warns."
    alarms = [
        Row.share(name, warned(make, samples), samples, at_most=UNLIKELY)
        for name, make in RIGHT.items()
    ]
    power = [
        Row.share(name, warned(make, samples), samples, at_least=POWER, known=name in OFTEN_MISSED)
        for name, make in WRONG.items()
    ]
    return [
        Table("False alarms of predictive", text, alarms),
        Table("Power of predictive", text, power),
    ]
