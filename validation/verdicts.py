"""How often the verdict of a comparison names the right model, and how often a wrong one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import bayesrel as br
from bayesrel.inference.studies.verdict import Verdict
from validation.rows import Row, Table

PAIR = ("exponential", "weibull")
PLAIN = (*PAIR, "lognormal", "loglogistic")
LARGER = ("weibull", "defective(weibull)", "mixture(weibull,weibull)")


class Setting(NamedTuple):
    """Complete samples of Weibull lives, the families compared on them and the right one."""

    shape: float
    failures: int
    families: Sequence[str]
    right: str
    samples: int
    least_power: float | None = None


SETTINGS = [
    Setting(1.3, 100, PAIR, "weibull", 400, least_power=0.8),
    Setting(1, 100, PAIR, "exponential", 400),
    Setting(2, 50, LARGER, "weibull", 60),
    Setting(1, 10, PAIR, "exponential", 200),
    Setting(2, 20, ("weibull", "lognormal"), "weibull", 200),
    Setting(1, 100, PLAIN, "exponential", 100),
]


def verdicts(setting: Setting, samples: int) -> Iterator[Verdict]:
    """The verdict on each of some simulated samples, under the default priors."""
    rng = np.random.default_rng(0)
    for _ in range(samples):
        data = br.LifetimeData(1000 * rng.weibull(setting.shape, setting.failures))
        fits = {name: br.LifetimeModel(data, name).exact(1000) for name in setting.families}
        yield Verdict(br.compare(fits, progressbar=False).ranking)


def rows(setting: Setting, samples: int) -> Iterator[Row]:
    """The rates of one setting. Each limit is allowed three simulation errors."""
    found, right = list(verdicts(setting, samples)), setting.right
    where = f"shape {setting.shape:g}, {setting.failures} failures, {' v '.join(setting.families)}"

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
        "Complete samples of Weibull lives are compared under the default priors, with 1,000 exact "
        "draws. The right model must be beaten in at most 5% of samples, and a shape of 1.3 must "
        "win over the exponential in at least 80% of samples of 100."
    )
    found = [row for s in settings for row in rows(s, 15 if quick else s.samples)]
    return [Table("The verdict of a comparison", text, found)]
