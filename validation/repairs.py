"""What simulation shows about the defaults and checks for repairable systems."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import bayesrel as br
from bayesrel.inference import draws
from bayesrel.repairs.data import RepairData
from validation.rows import Row, Table


class Truth(NamedTuple):
    """Systems watched to ages from `youngest` to 1, with `expected` repairs by age 1."""

    systems: int
    expected: float
    shape: float = 1.0
    trend: float = 0.0  # for a log-linear process, in place of the shape
    spread: float = 0.0
    youngest: float = 1.0

    @property
    def mtbf(self) -> float:
        """At age 1."""
        slope = self.trend / -math.expm1(-self.trend) if self.trend else self.shape
        return 1 / (self.expected * slope)

    def __str__(self) -> str:
        form = f"trend {self.trend:g}" if self.trend else f"shape {self.shape:g}"
        spread = f", spread {self.spread:g}" if self.spread else ""
        return f"{self.systems} × {self.expected:g} repairs, {form}{spread}"

    def draw(self, rng: np.random.Generator) -> RepairData:
        """Histories, from a unit-rate process on the scale of the expected count."""
        size, end = self.systems, np.linspace(1, self.youngest, self.systems)
        reach = (
            np.expm1(self.trend * end) / math.expm1(self.trend) if self.trend else end**self.shape
        )
        own = rng.gamma(self.spread**-2, self.spread**2, size) if self.spread else 1.0
        system = np.repeat(np.arange(size), rng.poisson(own * self.expected * reach))
        share = rng.uniform(0, reach[system])
        if self.trend:
            age = np.log1p(share * math.expm1(self.trend)) / self.trend
        else:
            age = share ** (1 / self.shape)
        age, names = age[np.lexsort([age, system])], np.arange(size).astype(str).astype(object)
        return RepairData(names, 0 * end, end, end > 0, system, age, age, np.ones(len(age)))


_COVERED = [
    *(("power", Truth(1, n, shape)) for shape in (0.5, 1, 3) for n in (3, 10)),
    ("power", Truth(1, 1, 3)),
    ("power", Truth(1, 2000, 0.7)),
    ("power", Truth(20, 0.5, 1.5, youngest=0.3)),
    ("constant", Truth(1, 3)),
    ("loglinear", Truth(1, 10, trend=-2)),
    ("loglinear", Truth(1, 10, trend=3)),
    ("power", Truth(15, 4, 1.5, spread=0.7, youngest=0.5)),
    ("power", Truth(3, 8, 0.7, spread=0.5)),
]


def tables(quick: bool) -> list[Table]:
    """Coverage of the default priors; then the checks' false alarms and power."""
    size = 10 if quick else 300
    return [
        Table(
            "Repairs: coverage of the default priors",
            f"The share of {size} simulated histories whose 90% lower bound and 90% interval held "
            "the true current MTBF. The target is 85%.",
            [*_coverage(size), *_both_bounds(size)],
        ),
        Table(
            "Repairs: how often the checks warn",
            f"The share of {size} simulated histories in which each check of a fit warned. "
            "The targets are 1% for a right model, and 80% for the check that should see a fault.",
            list(_warnings(size)),
        ),
    ]


def _coverage(size: int) -> Iterator[Row]:
    for seed, (process, truth) in enumerate(_COVERED):
        rng, below = np.random.default_rng([1, seed]), []
        for _ in range(size):
            model = br.RepairModel(truth.draw(rng), process, frailty=bool(truth.spread)).definition
            if truth.spread:  # NUTS is the quicker for three parameters
                fit = draws.sampled(model, 500, 300, 2, 1, rng, 0.9, False)
            else:
                fit = draws.solved(model, 10, 0)
            below.append(1 - fit.quantity(model.quantities()[0]).prob_above(truth.mtbf))
        shares = np.array(below)
        held = {"bound": shares > 0.1, "interval": abs(shares - 0.5) < 0.45}
        for what, each in held.items():
            item, known = f"{process}, {truth}: {what}", truth == Truth(1, 1, 3)
            yield Row.share(item, float(each.mean()), size, 0.85, known=known)


def _both_bounds(size: int) -> Iterator[Row]:
    """The power law, fitted to a log-linear truth."""
    for seed, truth in enumerate([Truth(1, 30, trend=3), Truth(20, 3, trend=2, youngest=0.3)]):
        rng, held = np.random.default_rng([6, seed]), np.zeros(2)
        for _ in range(size):
            found = br.RepairModel(truth.draw(rng)).exact().to_dict()
            own, other = found["lower_bound"], found.get("rival_lower_bound", found["lower_bound"])
            held += np.array([own["value"], min(own["value"], other["value"])]) < truth.mtbf
        yield Row.share(f"power on {truth}: its own bound", held[0] / size, size, 0.85, known=True)
        yield Row.share(f"power on {truth}: the lower of two bounds", held[1] / size, size, 0.85)


def _only_repaired(data: RepairData) -> RepairData:
    return data.take(data.totals > 0)


def _warnings(size: int) -> Iterator[Row]:
    fleet = Truth(40, 1.5, 1.4, youngest=0.6)
    cases: list[tuple[str, str, Truth, Callable[[RepairData], RepairData] | None]] = [
        ("right", "power", Truth(1, 30, 0.6), None),
        ("right", "power", fleet, None),
        ("right", "power", Truth(10, 3, 1.4, youngest=0.6), None),
        ("right", "constant", Truth(1, 30), None),
        ("process", "constant", Truth(1, 30, 0.5), None),
        ("process", "power", Truth(1, 70, trend=3.8), None),
        ("predictive", "power", Truth(15, 5, 1.4, spread=0.7, youngest=0.6), None),
        ("records", "power", fleet, _only_repaired),
    ]
    for seed, (seen_by, process, truth, spoil) in enumerate(cases):
        rng = np.random.default_rng([2, seed])
        warned = dict.fromkeys(("predictive", "process", "renewal", "records"), 0)
        for _ in range(size):
            data = truth.draw(rng)
            for check in br.RepairModel(spoil(data) if spoil else data, process).exact().checks:
                if check.name in warned:
                    warned[check.name] += check.status == "warn"
        for name, count in warned.items():
            item = f"{process} on {truth}{', clean systems left out' * bool(spoil)}: {name}"
            if seen_by == name:
                weak = bool(truth.trend or truth.spread)
                yield Row.share(item, count / size, size, 0.8, known=weak)
            elif seen_by == "right":
                yield Row.share(item, count / size, size, at_most=0.01)
            else:
                yield Row(item, None, count / size, 0)
