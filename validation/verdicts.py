"""How often the verdict of a comparison names the right model, and how often a wrong one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

import bayesrel as br
from bayesrel._input import Array
from bayesrel.inference.studies.ranking import Row as Ranked
from bayesrel.inference.studies.verdict import Verdict
from validation.rows import Row, Table

PAIR = ("exponential", "weibull")
PLAIN = (*PAIR, "lognormal", "loglogistic")
LARGER = ("weibull", "defective(weibull)", "mixture(weibull,weibull)")


class Setting(NamedTuple):
    """Weibull lives of scale 1, watched until `end`; the families compared and the right one."""

    shape: float
    units: int
    families: Sequence[str]
    right: str
    samples: int
    least_power: float | None = None
    end: float = math.inf


SETTINGS = [
    Setting(1.3, 100, PAIR, "weibull", 400, least_power=0.8),
    Setting(1, 100, PAIR, "exponential", 400),
    Setting(2, 100, LARGER[:2], "weibull", 100, end=0.8),
    Setting(2, 100, LARGER[::2], "weibull", 20, end=0.8),
    Setting(1, 10, PAIR, "exponential", 200),
    Setting(2, 20, ("weibull", "lognormal"), "weibull", 200),
    Setting(1, 100, PLAIN, "exponential", 100),
]


def verdicts(setting: Setting, samples: int) -> Iterator[Verdict]:
    """The verdict on each of some simulated samples, under the default priors."""
    rng = np.random.default_rng(0)
    for _ in range(samples):
        lives = rng.weibull(setting.shape, setting.units)
        data = br.LifetimeData(np.minimum(lives, setting.end), lives < setting.end)
        fits = {name: br.LifetimeModel(data, name).exact(1000) for name in setting.families}
        yield Verdict(br.compare(fits, progressbar=False).ranking)


def by_quadrature(shape: float, samples: int) -> Iterator[Verdict]:
    """The verdict on 100 failures, with leave-one-out from a small grid. It is far quicker."""
    rng, axis = np.random.default_rng(0), np.linspace(-5, 5, 21)
    u, v = (x.reshape(-1, 1) for x in np.meshgrid(axis, axis))

    def left_out(y: Array, k: Array, shift: Array, log_prior: Array) -> Array:
        z = k * y - np.log(np.exp(k * y).mean(axis=1, keepdims=True)) + 0.1 * shift
        terms = np.log(k) + z - np.exp(z) - y
        return -np.log(special.softmax(terms.sum(axis=1) + log_prior) @ np.exp(-terms))

    for _ in range(samples):
        y = np.log(rng.weibull(shape, 100))
        k = 1.28 / y.std() * np.exp(0.09 * u)
        gaps = left_out(y, k, v, -((np.log(k[:, 0]) - 0.4) ** 2) / 2)
        gaps -= left_out(y, np.ones((21, 1)), axis[:, None], np.zeros(21))
        pair = [Ranked("weibull", 0, parameters=2), Ranked("exponential", 0, parameters=1)]
        best, other = pair if gaps.sum() > 0 else pair[::-1]
        yield Verdict(
            [best, other._replace(elpd_diff=-abs(gaps.sum()), elpd_diff_se=10 * gaps.std())]
        )


def rows(setting: Setting, found: Sequence[Verdict]) -> Iterator[Row]:
    """The rates of one setting. Each limit is allowed three simulation errors."""
    samples, right = len(found), setting.right
    where = f"shape {setting.shape:g}, {setting.units} units, {' v '.join(setting.families)}"

    def row(what: str, rate: float, ideal: float, limit: float | None) -> Row:
        if limit is None:
            return Row(f"{where}: {what}", None, rate, 0)
        slack = 3 * math.sqrt(limit * (1 - limit) / samples)
        return Row(f"{where}: {what}", None, rate, abs(ideal - limit) + slack, correct=ideal)

    wins = sum(v.best.name == right and not v.close for v in found)
    losses = sum(right in [row.name for row in v.worse] for v in found)
    yield row(f"{right} wins", wins / samples, 1, setting.least_power)
    yield row(f"{right} is beaten", losses / samples, 0, 0.05)
    yield row(f"{right} is the choice", sum(v.choice == right for v in found) / samples, 1, None)


def tables(quick: bool) -> list[Table]:
    """The power of the verdict, and its false alarms."""
    settings = SETTINGS[:2] if quick else SETTINGS
    text = (
        "Samples of Weibull lives are compared under the default priors, with 1,000 exact "
        "draws. The right model must be beaten in at most 5% of samples, and a shape of 1.3 must "
        "win over the exponential in at least 80% of samples of 100. All units fail, but for the "
        "larger models, where about half do."
    )
    whole = [row for s in settings for row in rows(s, [*verdicts(s, 10 if quick else s.samples)])]
    size = 300 if quick else 4000
    rule = [row for s in SETTINGS[:2] for row in rows(s, [*by_quadrature(s.shape, size)])]
    method = (
        f"The same rule on {size:,} samples, with leave-one-out by an independent grid, the "
        "default prior on the shape and a flat one on the log cumulative hazard."
    )
    return [
        Table("The verdict of a comparison", text, whole),
        Table("Its rule alone", method, rule),
    ]
