"""How often remaining lives cover the truth, and what a replacement age costs.

The truth is fixed, not drawn from the prior, and the priors are the defaults unless named.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

import bayesrel as br
from validation.rows import Row, Table

Random = np.random.Generator


def tables(quick: bool) -> list[Table]:
    """Run the two simulations."""
    lives, ages = (3, 2) if quick else (200, 200)
    return [_remaining(lives), _replacement(ages)]


def _rate(item: str, hits: list[bool]) -> Row:
    error = math.sqrt(0.9 * 0.1 / len(hits))
    return Row(item, None, float(np.mean(hits)), 3 * error, correct=0.9)


def _sample(rng: Random, shape: float, units: int, failures: int) -> br.LifetimeData:
    """A test of units with scale 1 that stops at a set number of failures."""
    life = np.sort(rng.weibull(shape, units))
    return br.LifetimeData(np.minimum(life, life[failures - 1]), np.arange(units) < failures)


def _remaining(size: int) -> Table:
    rng, rows = np.random.default_rng(2), []
    # Under priors flat in log shape and log scale, the coverage of this design is exactly nominal.
    vague = {"shape": "lognormal(0,5)", "scale": "lognormal(0,50)"}
    settings = [(0.8, 20, 5), (2, 20, 5), (4, 20, 5), (2, 30, 20)]
    for shape, units, failures, priors in [*((*x, None) for x in settings), (0.8, 20, 5, vague)]:
        outlives = []
        for _ in range(size):
            data = _sample(rng, shape, units, failures)
            age, fit = float(data.time.max()), br.LifetimeModel(data, priors=priors).exact()
            ends = age + np.array(fit.remaining_life(age).interval(0.9))
            outlives.append(np.exp(age**shape - ends**shape))
        lower, upper = np.transpose(outlives)
        error = float(np.std(lower - upper)) / math.sqrt(size)
        setting = (
            f"shape {shape}, {failures} failures of {units}{', vague priors' if priors else ''}"
        )
        rows.append(Row(f"{setting}: within (± {error:.3f})", None, np.mean(lower - upper), 0))
        rows.append(Row(f"{setting}: shorter", None, 1 - np.mean(lower), 0))
    text = (
        f"{size} Weibull tests in each setting, stopped at a set number of failures. The figures "
        "are the true chances that a survivor's remaining life lies within its interval (nominally "
        "0.9), and that it is shorter (0.05), on average."
    )
    return Table("Coverage of 90% remaining-life intervals", text, rows)


def _cost(age: float | None, shape: float, scale: float, ratio: float) -> float:
    """A Weibull's cost rate in closed form, for a planned cost of 1. None is running to failure."""
    hazard = math.inf if age is None else (age / scale) ** shape
    area = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return float((ratio - (ratio - 1) * math.exp(-hazard)) / area)


def _best(shape: float, scale: float, ratio: float) -> float | None:
    if shape <= 1:
        return None
    found = optimize.minimize_scalar(
        lambda y: _cost(scale * math.exp(y / shape), shape, scale, ratio), bounds=(-15, 3)
    )
    return scale * math.exp(found.x / shape)


def _excess(rng: Random, shape: float, units: int, ratio: float) -> list[float]:
    """The true cost of the Bayesian and the plug-in age, over that of the best one."""
    model = br.LifetimeModel(_sample(rng, shape, units, 5))
    peak = model.mle()
    ages = [
        br.decisions.replacement(model.exact(), 1, ratio).replacement_age,
        _best(peak["shape"].estimate, peak["scale"].estimate, ratio),
    ]
    least = _cost(_best(shape, 1, ratio), shape, 1, ratio)
    return [_cost(age, shape, 1, ratio) / least - 1 for age in ages]


def _replacement(size: int) -> Table:
    rng, rows = np.random.default_rng(3), []
    for shape, units, ratio in [
        *((shape, 20, 5) for shape in (1, 1.5, 2.5, 4)),
        (2.5, 5, 5),
        (2.5, 20, 20),
    ]:
        found = np.array([_excess(rng, shape, units, ratio) for _ in range(size)])
        error = np.diff(found).std() / math.sqrt(size)
        setting = f"shape {shape}, {units} units, cost ratio {ratio}"
        bayesian, plug_in = found.mean(axis=0).tolist()
        rows.append(Row(f"{setting}: Bayesian", None, bayesian, 0))
        rows.append(Row(f"{setting}: plug-in (difference ± {error:.3f})", None, plug_in, 0))
    text = (
        f"{size} Weibull tests in each setting, stopped at the fifth failure. The figure is the "
        "mean share by which the true cost of the chosen age exceeds that of the best one."
    )
    return Table("Replacement ages from five failures", text, rows)
