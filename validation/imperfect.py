"""Imperfect repair and formulas for repairs: coverage of the default priors, and the checks.

The histories and the true values come from code of this file's own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize

import bayesrel as br
from bayesrel.repairs.checks import renewal
from bayesrel.repairs.data import RepairData
from validation.rows import Row, Table


class Fleet(NamedTuple):
    """Systems watched to ages from 0.2 to 1. The log scale is `slope` higher at x = 1 than at 0."""

    repair: str
    systems: int
    shape: float
    scale: float
    restoration: float = 0.0
    overhaul: float = math.inf  # the age of the one overhaul
    slope: float = 0.0
    spread: float = 0.0  # of the systems' own log scales

    def __str__(self) -> str:
        own = {k: x for k, x in self._asdict().items() if x != self._field_defaults.get(k)}
        return ", ".join([own.pop("repair"), *(f"{k} {x:g}" for k, x in own.items())])

    def draw(self, rng: np.random.Generator) -> RepairData:
        """Histories, one repair at a time."""
        end, x = np.linspace(1, 0.2, self.systems), np.arange(self.systems) % 3 / 2
        kept, found = 0.0 if self.repair == "perfect" else 1 - self.restoration, []
        for i, last in enumerate(end):
            scale = self.scale * math.exp(self.slope * x[i] + self.spread * rng.normal())
            for age, stop in [(0.0, min(last, self.overhaul)), (self.overhaul, last)]:
                v = 0.0
                while age < stop:
                    hazard = (v / scale) ** self.shape + rng.exponential()
                    gap = scale * hazard ** (1 / self.shape) - v
                    age, v = age + gap, kept * gap + (kept * v if self.repair == "kijima2" else v)
                    found += [(i, age)] * bool(age < stop)
        system, age = np.array(found).reshape(-1, 2).T
        names = np.arange(self.systems).astype(str).astype(object)
        overhauled = np.flatnonzero(end > self.overhaul)
        return RepairData(
            *(names, 0 * end, end, end > 0, system.astype(int), age, age, np.ones(len(age))),
            overhaul_system=overhauled,
            overhaul_time=np.full(len(overhauled), self.overhaul),
            covariates={"x": x, "system": names},
        )

    def mtbf(self, age: float) -> float:
        """At x = 0, as the manual defines it."""
        kept = 0.0 if self.repair == "perfect" else 1 - self.restoration

        def mean_gap(v: float) -> float:
            def survival(t: float) -> float:
                return math.exp((v / self.scale) ** self.shape - t**self.shape)

            return self.scale * integrate.quad(survival, v / self.scale, math.inf)[0]

        def excess(gap: float) -> float:
            return mean_gap(kept * gap * (1 - kept ** (age / gap)) / (1 - kept)) - gap

        if self.repair == "minimal":
            return age / self.shape / (age / self.scale) ** self.shape
        if self.repair == "kijima2" and excess(age) < 0:
            return optimize.brentq(excess, 1e-3 * self.scale, age)
        return mean_gap(kept * age)


_COVERED = [
    Fleet("kijima1", 6, 2.5, 0.25, 0.7, overhaul=0.6),
    Fleet("kijima1", 4, 3, 0.45, 0.2),
    Fleet("kijima2", 6, 2.5, 0.3, 0.4),
    Fleet("kijima2", 5, 0.7, 0.2, 0.5),
    Fleet("perfect", 6, 3, 0.5),
    Fleet("minimal", 6, 2, 0.4, overhaul=0.6),
    Fleet("minimal", 9, 1.5, 0.4, slope=0.7),
]
_TARGET = 0.85
_SHORT = (1, 2, 6)  # the fleets whose bound is known to hold less often


def tables(quick: bool) -> list[Table]:
    """Coverage of the default priors; then the checks' false alarms and power."""
    size = 5 if quick else 100
    return [
        Table(
            "Imperfect repair: coverage of the default priors",
            f"The share of {size} simulated fleets of unequal ages in which the 90% lower bound on "
            "the current MTBF, and the 90% interval of the last parameter, held. The target is "
            f"{_TARGET:.0%}.",
            [row for seed in range(len(_COVERED)) for row in coverage(seed, size)],
        ),
        Table(
            "Imperfect repair: how often the checks warn",
            f"The share of {4 * size} simulated fleets in which the power law drew the warning "
            f"renewal, and of {size} in which a kind of repair drew the warning predictive. The "
            "targets are 80% where the model is wrong, and 1% where it is right.",
            [*warnings(4 * size), *(misfits(seed, size) for seed in range(len(_FITTED)))],
        ),
    ]


def coverage(seed: int, size: int) -> Iterator[Row]:
    """That of one fleet."""
    fleet, rng, repairs = _COVERED[seed], np.random.default_rng([3, seed]), 0
    held: list[list[bool]] = []
    truths = {"coef[x]": fleet.slope, "restoration": fleet.restoration, "shape": fleet.shape}
    name = next(name for name, value in truths.items() if value)
    formula, where = ("x", {"x": 0}) if fleet.slope else (None, None)
    while len(held) < size:
        if not (data := fleet.draw(rng)).repairs:
            continue
        model = br.RepairModel(data, repair=fleet.repair, formula=formula).definition
        drawn, measures = model.answer.draw(rng, 2000), model.question(where).measures
        with np.errstate(all="ignore"):
            found = {m.name: m.link.value(m.score(drawn)) for m in measures}
        bound = (found["current_mtbf"] > fleet.mtbf(model.age)).mean() < 0.9
        held.append([bound, abs((found[name] > truths[name]).mean() - 0.5) < 0.45])
        repairs += data.repairs
    for what, share in zip(["bound", name], np.mean(held, axis=0), strict=True):
        item, known = f"{fleet}; {repairs / size:.0f} repairs: {what}", seed in _SHORT
        yield Row.share(item, share, size, _TARGET, known=known and what == "bound")


_RENEWED = [
    Fleet("perfect", 1, 2.5, 0.05),
    Fleet("perfect", 10, 2.5, 0.2),
    Fleet("perfect", 40, 2.5, 0.4),
    Fleet("kijima2", 10, 2.5, 0.15, 0.7),
    Fleet("kijima1", 10, 2.5, 0.12, 0.9),
]
_NOT_RENEWED = [
    Fleet("minimal", 1, 0.6, 0.003),
    Fleet("minimal", 10, 1, 0.2),
    Fleet("minimal", 10, 2.5, 0.4),
    Fleet("minimal", 40, 1.4, 0.5),
    Fleet("minimal", 15, 1.4, 0.25, spread=0.5),
]


_FITTED = [  # a truth, and the kind of repair that is fitted to it
    (Fleet("kijima1", 10, 2.5, 0.2, 0.7, overhaul=0.6), "kijima1"),
    (Fleet("perfect", 10, 2.5, 0.2), "perfect"),
    (Fleet("minimal", 10, 2, 0.25, overhaul=0.6), "minimal"),
    (Fleet("minimal", 10, 2.5, 0.35), "perfect"),
    (Fleet("perfect", 10, 2.5, 0.1, overhaul=0.6), "minimal"),
    (Fleet("perfect", 15, 2, 0.1, spread=0.5), "perfect"),
]


def warnings(size: int) -> Iterator[Row]:
    """Those of the check `renewal`, which needs no posterior."""
    for seed, fleet in enumerate(_RENEWED + _NOT_RENEWED):
        rng = np.random.default_rng([4, seed])
        fleets = [fleet.draw(rng) for _ in range(size)]
        share = sum(renewal(data)[0].status == "warn" for data in fleets) / size
        item = f"{fleet}; {np.mean([data.repairs for data in fleets]):.0f} repairs: renewal"
        yield Row.share(item, share, size, *((0.8, 1) if fleet in _RENEWED else (0, 0.01)))


def misfits(seed: int, size: int) -> Row:
    """Those of the check `predictive`, for one fleet."""
    (fleet, repair), rng, count = _FITTED[seed], np.random.default_rng([5, seed]), 0
    for _ in range(size):
        model = br.RepairModel(fleet.draw(rng), repair=repair).definition
        with np.errstate(all="ignore"):
            count += next(model.checks(model.answer.draw(rng, 300))).status == "warn"
    target = (0, 0.01) if repair == fleet.repair and not fleet.spread else (0.8, 1)
    return Row.share(f"{repair} on {fleet}: predictive", count / size, size, *target)
