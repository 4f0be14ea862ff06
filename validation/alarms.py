"""How often a life fit's warnings speak when they should, and when they should not."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import bayesrel as br
from validation.fleets import DESIGNS, Fleet, law_of
from validation.rows import Row, Table

Sample = Callable[[np.random.Generator], dict[str, Any]]
_PRIORS = {"shape": "between(1.03,2.93)", "b10": "between(2383,16312)"}


def _sound(design: str, failures: int) -> Sample:
    fleets = [Fleet(design, law_of("weibull", shape), failures) for shape in (0.7, 1.5, 4)]

    def sample(rng: np.random.Generator) -> dict[str, Any]:
        fleet = fleets[rng.integers(3)]
        data = fleet.draw(rng)
        return br.LifetimeModel(data).exact().to_dict(at=min(fleet.age, data.time.max()))

    return sample


def _under_priors(worse: float | None, units: int) -> Sample:
    """Lives drawn from the priors, or with a B10 that is so many times below their median."""

    def sample(rng: np.random.Generator) -> dict[str, Any]:
        priors = (br.priors.parse(text).on("positive") for text in _PRIORS.values())
        shares = rng.uniform(size=2) if worse is None else (0.5, 0.5)
        shape, b10 = (float(prior.quantile(x)) for prior, x in zip(priors, shares, strict=True))
        life = b10 / (worse or 1) * (rng.exponential(size=units) / -np.log(0.9)) ** (1 / shape)
        data = br.LifetimeData(np.minimum(life, 3000), life <= 3000)
        return br.LifetimeModel(data, priors=_PRIORS).exact().to_dict(at=1500)

    return sample


def _heated(factor: float) -> Sample:
    """Thirty units, whose life at the highest temperature is `factor` times that at the lowest."""

    def sample(rng: np.random.Generator) -> dict[str, Any]:
        step = np.repeat([0, 0.5, 1], 10)
        life = rng.weibull(2, 30) * factor ** (step - 0.5)
        columns = {"temp_c": 85 + 40 * step}
        data = br.LifetimeData(np.minimum(life, 1.5), life <= 1.5, covariates=columns)
        return br.LifetimeModel(data, formula="arrhenius(temp_c)").exact().to_dict()

    return sample


def _threshold(percent: float) -> Sample:
    def sample(rng: np.random.Generator) -> dict[str, Any]:
        model = br.LifetimeModel(br.LifetimeData(rng.weibull(2, 30)), "threshold(weibull)")
        return model.exact().to_dict(b_lives=percent)

    return sample


def _share(sample: Sample, name: str | None, size: int) -> float:
    """The share of samples in which that check warns, or with no name any check."""
    rng = np.random.default_rng(0)
    checks = (sample(rng)["checks"] for _ in range(size))
    warned = [{check["name"] for check in own if check["status"] == "warn"} for own in checks]
    return float(np.mean([name in names if name else bool(names) for names in warned]))


def _rows(many: int, few: int) -> Iterator[Row]:
    for design in DESIGNS:
        share = _share(_sound(design, 10), None, many)
        yield Row.share(f"any warning: sound data, {design}, 10 failures", share, many, at_most=0.2)
    for item, name, sample, size, power in [
        ("one failure expected", "prior_sensitivity", _sound("equal", 1), many, True),
        (
            "B10 is 6 times below the prior's, 10 units",
            "prior_conflict",
            _under_priors(6, 10),
            many,
            True,
        ),
        ("12 times below", "prior_conflict", _under_priors(12, 10), many, True),
        (
            "the truth is from the prior, 10 units",
            "prior_conflict",
            _under_priors(None, 10),
            3 * many,
            False,
        ),
        (
            "the truth is from the prior, 200 units",
            "prior_conflict",
            _under_priors(None, 200),
            3 * many,
            False,
        ),
        ("heat doubles life", "stress", _heated(2), few, True),
        ("heat takes a fifth off life", "stress", _heated(0.8), few, False),
        ("B1 from a threshold family, 30 units", "extrapolation", _threshold(1), few // 2, True),
        ("B10 from the same", "extrapolation", _threshold(10), few // 2, False),
    ]:
        target = {"at_least": 0.8} if power else {"at_most": 0.01}
        share, known = _share(sample, name, size), item.startswith("B10 is 6")
        yield Row.share(f"{name}: {item}", share, size, **target, known=known)


def tables(quick: bool) -> list[Table]:
    """Noise on sound data, and the power of the checks of priors, stresses and thresholds."""
    text = (
        "Weibull lives, fitted exactly. Sound data have shapes 0.7, 1.5 and 4, and default priors."
    )
    return [Table("Warnings on life data", text, list(_rows(*((3, 2) if quick else (100, 60)))))]
