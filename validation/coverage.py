"""How often the bounds of life models hold the truth under the default priors."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import bayesrel as br
from bayesrel._input import Array
from bayesrel.distributions.families import FAMILIES
from bayesrel.lifetime.steps import Steps
from validation.fleets import DESIGNS, Fleet, law_of
from validation.rows import Row, Table

TARGET = 0.85
# Cells that the manual lists as falling short.
_KNOWN = ("normal, young, shape 0.5, 3 failures",)
_WEIBULL = stats.weibull_min(2)


class Trial(NamedTuple):
    """A model of simulated data, and the truth for a unit at `where`."""

    model: br.LifetimeModel
    reliability: Callable[[float], float]
    age: float
    where: Mapping[str, Any] | None = None


def _outcome(trial: Trial) -> list[float]:
    """Whether the 90% bounds hold the reliability and B10; and the width of log B10's interval."""
    definition = trial.model.definition
    definition.require_proper()
    unit, found = definition.population(trial.where), []
    b10 = np.exp(optimize.brentq(lambda x: trial.reliability(np.exp(x)) - 0.9, -30, 30))
    with np.errstate(all="ignore"):
        for measure, true in [
            (unit.reliability(trial.age), trial.reliability(trial.age)),
            (unit.b_life(10), b10),
        ]:
            law = definition.answer.law(measure)
            below = law.cdf(measure.link.score(np.array([true])))[0]
            found.append(float((below if measure.link.increasing else 1 - below) >= 0.1))
        low, high = measure.link.value(law.quantile(np.array([0.05, 0.95])))
        return [*found, high / low if low > 0 else np.inf]


def _rows(name: str, draw: Callable[[np.random.Generator], Trial], samples: int) -> Iterator[Row]:
    rng, outcomes = np.random.default_rng(zlib.crc32(name.encode())), []
    for _ in range(samples):
        try:
            outcomes.append(_outcome(draw(rng)))
        except br.NoAnswerError:  # which gives the user no bound, right or wrong
            outcomes.append([1.0, 1.0, np.nan])
    reliability, b10, width = np.transpose(outcomes)
    for what, held in [("reliability", reliability), ("B10", b10)]:
        item = f"{name}: {what}"
        yield Row.share(item, held.mean(), samples, at_least=TARGET, known=name in _KNOWN)
    median = np.sort(width)[(samples - np.isnan(width).sum() - 1) // 2]
    yield Row(f"{name}: B10's interval, upper end over lower, median", None, median, 0)
    if refused := int(np.isnan(width).sum()):
        yield Row(f"{name}: refused", None, refused, 0)


def plain(family: str, design: str, shape: float, failures: int, samples: int) -> Iterator[Row]:
    """One family in one kind of fleet."""
    fleet = Fleet(design, law_of(family, shape), failures)

    def draw(rng: np.random.Generator) -> Trial:
        return Trial(br.LifetimeModel(fleet.draw(rng), family), fleet.law.sf, fleet.age)

    return _rows(f"{family}, {design}, shape {shape:g}, {failures} failures", draw, samples)


def _staggered(life: Array, longest: float, **columns: Any) -> br.LifetimeData:
    """Units watched to ages spread evenly up to `longest`, in an order that no covariate has."""
    end = longest * (np.arange(len(life)) * 0.618 % 1 + 0.01)
    return br.LifetimeData(np.minimum(life, end), life <= end, covariates=columns)


def _formula(family: str, draw: Any, reliability: Any, **options: Any) -> Callable[..., Trial]:
    """Sixty units at three loads, each of which halves life. The question is about the lowest."""

    def trial(rng: np.random.Generator) -> Trial:
        load = np.repeat([0.0, 1, 2], 20)
        data = _staggered(draw(rng, load), 0.6, load=load)
        model = br.LifetimeModel(data, family, formula="load", **options)
        return Trial(model, reliability, 0.45, {"load": 0})

    return trial


def _two_designs(rng: np.random.Generator) -> Trial:
    """The better design is expected to have 1.5 failures, and often has none."""
    better = np.arange(40) >= 20
    data = _staggered(
        rng.weibull(2, 40) * np.where(better, 1, 0.4), 0.48, design=better.astype(str)
    )
    return Trial(br.LifetimeModel(data, formula="design"), _WEIBULL.sf, 0.36, {"design": "True"})


def _grouped(family: str) -> Callable[..., Trial]:
    """Five sites whose lives have a spread of 0.4. The question is about the first."""

    def trial(rng: np.random.Generator) -> Trial:
        site, law = np.repeat(np.arange(5), 8), law_of(family, 2)
        scale = np.exp(rng.normal(0, 0.4, 5)) / law.median()
        data = _staggered(law.rvs(40, random_state=rng) * scale[site], 1.1, site=site)
        model = br.LifetimeModel(data, family, group="site")
        return Trial(model, lambda age: law.sf(age / scale[0]), 0.8, {"site": 0})

    return trial


def _stepped(rng: np.random.Generator) -> Trial:
    """Half the units step up from load 0 to 2, and half step down. Each load halves life."""
    starts, loads = np.array([0, 0.1, 0.2]), np.tile([[0.0, 1, 2], [2, 1, 0]], (20, 1))
    used = np.cumsum(np.column_stack([np.zeros(40), 2**loads * [0.1, 0.1, 100]]), axis=1)
    life = [
        np.interp(x, own, [*starts, 100.2]) for x, own in zip(rng.weibull(2, 40), used, strict=True)
    ]
    plain = _staggered(np.array(life), 0.45)
    steps = Steps(np.repeat(np.arange(40), 3), np.tile(starts, 40), {"load": loads.ravel()})
    data = br.LifetimeData(plain.time, plain.event, steps=steps)
    return Trial(br.LifetimeModel(data, formula="load"), _WEIBULL.sf, 0.33, {"load": 0})


def _nested(rng: np.random.Generator) -> Trial:
    life = np.where(rng.uniform(size=60) < 0.4, 0.3 + rng.weibull(2, 60), np.inf)
    model = br.LifetimeModel(_staggered(life, 2.5), "defective(threshold(weibull))")
    return Trial(model, lambda age: 0.6 + 0.4 * _WEIBULL.sf(age - 0.3), 1.8)


def _weak(rng: np.random.Generator, load: Array) -> Array:
    return rng.weibull(2, 60) / 2**load * np.where(rng.uniform(size=60) < 0.2, 0.1, 1)


# Each with the share of the usual number of samples that it can afford.
JOINED = {
    "weibull, formula": (
        1,
        _formula("weibull", lambda rng, x: rng.weibull(2, 60) / 2**x, _WEIBULL.sf),
    ),
    "weibull, two designs": (1, _two_designs),
    "weibull, shape formula": (
        1,
        _formula(
            "weibull",
            lambda rng, x: rng.weibull(2 * 0.8**x) / 2**x,
            _WEIBULL.sf,
            shape_formula="load",
        ),
    ),
    "weibull, stepped stress": (1, _stepped),
    "threshold(weibull), formula": (
        0.3,
        _formula(
            "threshold(weibull)",
            lambda rng, x: 0.05 + rng.weibull(2, 60) / 2**x,
            lambda t: _WEIBULL.sf(t - 0.05),
        ),
    ),
    "mixture(weibull,weibull), formula": (
        0.2,
        _formula(
            "mixture(weibull,weibull)",
            _weak,
            lambda t: 0.8 * _WEIBULL.sf(t) + 0.2 * _WEIBULL.sf(10 * t),
        ),
    ),
    "defective(threshold(weibull))": (0.3, _nested),
    "weibull, group": (0.5, _grouped("weibull")),
    "gamma, group": (0.1, _grouped("gamma")),
}


def weibulls(samples: int) -> list[Row]:
    cells = product(DESIGNS, (0.5, 1.5, 6), (3, 10))
    return [row for cell in cells for row in plain("weibull", *cell, samples)]


def other_families(samples: int) -> list[Row]:
    """Those without kernels get fewer samples, and only two are tried with late entry."""
    rows: list[Row] = []
    for name, family in FAMILIES.items():
        size = math.ceil(samples * (1 if family.has_z else 0.3 if name == "gamma" else 0.5))
        late = ["late entry"] if name in ("lognormal", "exponential") else []
        shapes = {"weibull": (), "exponential": (0.5,)}.get(name, (0.5, 6))
        for cell in product(["equal", "young", "complete", *late], shapes, (3, 10)):
            rows += plain(name, *cell, size)
    return rows


def joined(samples: int) -> list[Row]:
    sizes = {name: max(round(share * samples), 1) for name, (share, _) in JOINED.items()}
    return [row for name, (_, draw) in JOINED.items() for row in _rows(name, draw, sizes[name])]


def tables(quick: bool) -> list[Table]:
    """The Weibull in every kind of fleet, the other families, and the models that join things."""
    many, some = (2, 1) if quick else (300, 100)
    text = (
        "Whether the 90% lower bounds hold B10, and the reliability at an age that a quarter of "
        "the units were watched beyond. The failures are the number expected; samples with none "
        "count too. A fleet has 30 units, or 100 if they are young or enter late."
    )
    return [
        Table("Coverage for the Weibull", text, weibulls(many)),
        Table(
            "Coverage for the other families",
            "The same, in three or four of the fleets.",
            other_families(some),
        ),
        Table("Coverage for joined models", "40 or 60 units, of ages spread evenly.", joined(some)),
    ]
