"""The check of a warranty chart's shipments: its false alarms, and whether it names the cause."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

import bayesrel as br
from bayesrel.inference.checks import UNLIKELY
from bayesrel.lifetime import shipments
from validation.rows import Row, Table

POWER = 0.8


class Chart(NamedTuple):
    """Monthly shipments with Weibull lives, of which `share` fail within a year."""

    fault: str = ""
    months: int = 12
    shipped: int = 5000
    share: float = 0.03
    shape: float = 1.3
    growth: float = 1.0  # of the shipments, from the first to the last


SOUND = {
    "12 shipments, about 850 claims": Chart(),
    "12 shipments, about 50 claims": Chart(shipped=300),
    "12 shipments, about 12 claims": Chart(shipped=70),
    "4 shipments, about 80 claims": Chart(months=4),
    "36 shipments that grow thirtyfold, shape 0.6": Chart("", 36, 100, 0.02, 0.6, 30),
    "12 shipments of 100, of which 80% fail in a year": Chart(shipped=100, share=0.8, shape=2.5),
}
FAULTY = {
    "the third newest shipment has three times the hazard": Chart("bad_shipment"),
    "each shipment has 7% more hazard than the last": Chart("drift"),
    "the shipments' hazards are lognormal with sigma 0.4": Chart("lots"),
    "claims are entered after a month on average": Chart("late_entries"),
    "the hazard swings by 30% with the season": Chart("periods"),
}


def simulated(chart: Chart, rng: np.random.Generator) -> str:
    """A Nevada chart, as a file's text."""
    size, month = chart.months, np.arange(chart.months)
    age = np.maximum(month - month[:, None] + 1, 0)
    hazard = np.diff(-np.log1p(-chart.share) * (age / 12) ** chart.shape, prepend=0)
    hazard *= {
        "bad_shipment": np.where(month == size - 3, 3, 1)[:, None],
        "drift": 1.07 ** (month[:, None] - size / 3),
        "lots": rng.lognormal(0, 0.4, (size, 1)),
        "periods": 1 + 0.3 * np.cos(2 * np.pi * (month / 12 + rng.uniform())),
    }.get(chart.fault, 1)
    shipped = np.round(chart.shipped * chart.growth ** (month / (size - 1))).astype(int)
    claims = np.zeros((size, size), int)
    for now in month:
        claims[:, now] = rng.binomial(shipped - claims.sum(axis=1), -np.expm1(-hazard[:, now]))
    if chart.fault == "late_entries":  # an exponential delay, from any day of the month
        claims = rng.binomial(claims, 1 - (1 - np.exp(-1)) * np.exp(month + 1 - size))
    names = [f"{2023 + i // 12}-{i % 12 + 1:02}" for i in range(size + 1)]
    cells = np.where(age > 0, claims.astype(str), "")
    rows = [[names[i], str(shipped[i]), *cells[i]] for i in month]
    return "\n".join(map(",".join, [["period", "shipped", *names[1:]], *rows]))


def causes(chart: Chart, samples: int) -> list[str | None]:
    """What the check names in each sample, under a warranty of a year."""
    rng = np.random.default_rng(0)
    files = (io.StringIO(simulated(chart, rng)) for _ in range(samples))
    found = (shipments.check(br.read_lifetimes(file, warranty=12)) for file in files)
    return [check.values.get("cause") for check in found]


def tables(quick: bool) -> list[Table]:
    """False alarms, and power."""
    sound, faulty = (20, 10) if quick else (300, 200)
    alarms, power = [], []
    for name, chart in SOUND.items():
        share = 1 - causes(chart, sound).count(None) / sound
        alarms.append(Row.share(name, share, sound, at_most=UNLIKELY))
    for name, chart in FAULTY.items():
        found = causes(chart, faulty)
        warns, names = 1 - found.count(None) / faulty, found.count(chart.fault) / faulty
        known = chart.fault == "periods"  # within one year, a season often looks like a drift
        power += [
            Row.share(f"{name}: warns", warns, faulty, at_least=POWER),
            Row.share(f"{name}: names the cause", names, faulty, at_least=POWER, known=known),
        ]
    return [
        Table("False alarms of shipments", f"{sound} sound charts in each row.", alarms),
        Table(
            "Power of shipments",
            f"{faulty} charts of 12 shipments of 5,000, of which 3% fail in a year.",
            power,
        ),
    ]
