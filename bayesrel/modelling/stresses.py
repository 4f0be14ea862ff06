"""Whether each stress acts in the direction that it should."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from bayesrel._input import label, listing
from bayesrel.inference.laws import Variables
from bayesrel.inference.result import Check
from bayesrel.modelling.assembly import Assembly

_STRESS = re.compile(
    r"(?<![a-z])(temp|celsius|kelvin|volt|stress|strain|load|humid|pressure|current|vibr|(kv|rh)\b)",
    re.IGNORECASE,
)
_SURE = 0.975


def direction(assembly: Assembly, draws: Variables) -> Iterator[Check]:
    """Warn if life is longer at the top of a stress's range than at the bottom.

    A stress is the column of an Arrhenius term, or a numeric one whose name says so.
    """
    predictor = assembly.predictor
    if predictor is None:
        return
    stresses = dict.fromkeys(
        factor.column
        for factor in predictor.design.formula.factors
        if factor.column not in predictor.categories
        and (factor.is_arrhenius or _STRESS.search(factor.column.replace("_", " ")))
    )
    if not stresses:
        return
    usual, found = predictor.first[predictor.weights.argmax()], {}
    for name in stresses:
        low, high = predictor.tested(name).min(), predictor.tested(name).max()
        others = {column: predictor.values[column][usual] for column in predictor.columns}
        gap = np.subtract(*(predictor.condition(others | {name: x}).row for x in (high, low)))
        gains = [part.coef.times(draws, gap) for part in assembly.families]
        if min(np.mean(gain > 0) for gain in gains) > _SURE:
            found[name] = f"at {name} = {label(high)} than at {label(low)}"
    if not found:
        yield Check("stress", "pass", f"There is no sign that {listing(stresses)} lengthens life.")
        return
    message = (
        f"Life is longer {listing(found.values())}, though a stress should shorten it. Look for "
        "swapped labels, another mode of failure, or lots that differ, before you extrapolate."
    )
    yield Check("stress", "warn", message, {"columns": list(found)})
