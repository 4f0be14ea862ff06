"""Formulas for pass/fail tests and rates: coverage under the default priors, and the check."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import bayesrel as br
from bayesrel._input import Array
from validation.rows import Row, Table

TARGET = 0.85  # for a 90% bound; a share within two standard errors of it meets it
_X, _LOTS = [0, 1, 2, 3], np.repeat(list("abcde"), 2)


class Setting(NamedTuple):
    """Conditions with their effort and true log odds or log MTBF; those asked about; a spread."""

    formula: str
    columns: dict[str, Any]
    effort: list[float]
    truth: list[float]
    asked: list[tuple[dict[str, Any], float]]
    spread: float = 0.0


def _line(effort: list[float], start: float, slope: float, at: list[float]) -> Setting:
    asked = [({"x": x}, start + slope * x) for x in at]
    return Setting("x", {"x": _X}, effort, [start + slope * x for x in _X], asked)


def _levels(effort: list[float], truth: list[float]) -> Setting:
    asked = [({"a": level}, true) for level, true in zip("pq", truth, strict=True)]
    return Setting("a", {"a": list("pq")}, effort, truth, asked)


def _lots(start: float, spread: float) -> Setting:
    x, effort = [0, 1] * 5, np.repeat([10, 20, 40, 80, 300], 2).tolist()
    truth = [start - each for each in x]
    return Setting("x", {"x": x, "lot": _LOTS}, effort, truth, [({"x": 0}, start)], spread)


SETTINGS = {
    "two levels, the small one mostly clean": _levels([500, 10], [5, 3]),
    "two levels, the small one worse than it looks": _levels([500, 10], [6, 1.3]),
    "two factors, few failures": Setting(
        "a + b",
        {"a": list("ppqq"), "b": list("rsrs")},
        [100, 40, 40, 20],
        [5.5, 4.5, 4, 3],
        [({"a": "q", "b": "s"}, 3), ({"a": "p", "b": "r"}, 5.5)],
    ),
    "a slope, many failures": _line([200, 100, 100, 50], 4, -1, [-1, 1.5, 4]),
    "a slope, few failures": _line([100, 50, 30, 20], 5.5, -1, [-1, 1.5, 4]),
    "no slope, few failures, unequal sizes": _line([20, 200, 20, 20], 5, 0, [0, 1.5, 3]),
    "a slope, the worst end little tested": _line([20, 200, 20, 20], 3.5, 1.5, [0, 1.5, 3]),
    "five unequal lots, a new one": _lots(3.5, 0.7),
    "five unequal lots, mostly clean": _lots(6.5, 1.0),
}


def _model(kind: str, setting: Setting, failures: Any) -> Any:
    effort = "trials" if kind == "passfail" else "exposure"
    frame = pd.DataFrame({**setting.columns, effort: setting.effort, "failures": failures})
    model = br.PassFailModel if kind == "passfail" else br.FailureRateModel
    return model(frame, formula=setting.formula, group="lot" if setting.spread else None)


def _failures(kind: str, effort: Any, linear: Array, rng: np.random.Generator) -> Array:
    if kind == "passfail":
        return rng.binomial(effort, special.expit(-linear))
    return rng.poisson(effort * np.exp(-linear))


def coverage(kind: str, setting: Setting, samples: int) -> Array:
    """For each condition asked about, how often the 90% lower bound held."""
    rng, held = np.random.default_rng(1), []

    @cache
    def bounds(failures: tuple[int, ...]) -> list[float]:
        whole = _model(kind, setting, failures)
        if (model := whole.definition).no_exact:
            draws = whole.sample(500, cores=1, random_seed=0).draws.variables
        else:
            draws = model.complete(model.answer.draw(np.random.default_rng(0), 2000))
        units = (model.condition(where) for where, _ in setting.asked)
        return [np.quantile(model.part.log_scale(draws, unit), 0.1) for unit in units]

    for _ in range(samples):
        effects = rng.normal(0, setting.spread, 6)
        linear = np.add(setting.truth, np.repeat(effects[:5], 2) if setting.spread else 0)
        with np.errstate(all="ignore"):
            found = bounds(tuple(_failures(kind, setting.effort, linear, rng)))
        held.append(np.less_equal(found, [true + effects[5] for _, true in setting.asked]))
    return np.mean(held, axis=0)


def _coverages(samples: int, pooled: int) -> Iterator[Row]:
    for kind in ("passfail", "rate"):
        for name, setting in SETTINGS.items():
            size = pooled if setting.spread else samples
            error = math.sqrt(TARGET * (1 - TARGET) / size)
            for (where, _), share in zip(setting.asked, coverage(kind, setting, size), strict=True):
                short = ", below the target" * bool(share < TARGET - 2 * error)
                at = ", ".join(f"{column} = {value}" for column, value in where.items())
                yield Row(f"{kind}, {name}: at {at}{short}", None, share, 0)


def _warnings(samples: int) -> Iterator[Row]:
    x = np.repeat(np.arange(6.0), 2)
    for kind in ("passfail", "rate"):
        for name, start, bend, spread in [
            ("the right model", 3.5, 0, 0),
            ("the right model, few failures", 6.5, 0, 0),
            ("a curve fitted by a line", 4.3, 0.25, 0),
            ("rows that vary by a factor of two", 3.5, 0, 0.7),
        ]:
            rng, warned = np.random.default_rng(2), 0
            setting = Setting("x", {"x": x}, [60, 140] * 6, [], [])
            for _ in range(samples):
                linear = start - 0.3 * x - bend * (x - 2.5) ** 2 + rng.normal(0, spread, len(x))
                model = _model(kind, setting, _failures(kind, setting.effort, linear, rng))
                with np.errstate(all="ignore"):
                    found = model.definition.misfits(model.definition.answer.draw(rng, 200))
                warned += found.checks[0].status == "warn"
            yield Row(f"{kind}, {name}", None, warned / samples, 0)


def tables(quick: bool) -> list[Table]:
    """Coverage, and the predictive check's false alarms and power."""
    samples, pooled = (2, 1) if quick else (200, 25)
    held = (
        f"{samples} samples of each setting, or {pooled} with lots. Samples with no failure count "
        f"too. x is tested at 0 to 3. The target is {TARGET}, less two standard errors."
    )
    warned = f"The share of {samples} samples, each of 12 rows, on which the check warns."
    return [
        Table("Coverage of 90% lower bounds", held, list(_coverages(samples, pooled))),
        Table("The predictive check of a formula", warned, list(_warnings(samples))),
    ]
