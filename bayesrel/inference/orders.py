"""Which moments of a sum, product or power are finite. Draws cannot tell, so these are bounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesrel.inference.laws import Formula

_FAR = np.array([1e-8, 1e-11])


def of(sign: str, left: Any, right: Any, independent: bool) -> float:
    """The order below which ``left sign right`` has its moments. Either side may be a number."""
    if sign in "+-":
        return min(_upper(left), _upper(right))
    if sign == "**":
        if not isinstance(right, float):
            return 0.0
        return (_upper(left) if right > 0 else _lower(left)) / abs(right) if right else math.inf
    orders = _upper(left), _upper(right) if sign == "*" else _lower(right)
    if independent or min(orders) == 0 or max(orders) == math.inf:
        return min(orders)
    return 1 / (1 / orders[0] + 1 / orders[1])  # Hölder's inequality


def _upper(x: Any) -> float:
    return math.inf if isinstance(x, float) else x.measure.moments


def _lower(x: Any) -> float:
    """The order for ``1 / x``, from the far tail of a closed form; otherwise none is claimed."""
    if isinstance(x, float):
        return math.inf
    if not (x.of_variables and x.positive and isinstance(x.exact_law, Formula)):
        return 0.0
    with np.errstate(all="ignore"):
        near, far = x.link.value(x.exact_law.quantile(_FAR if x.link.increasing else 1 - _FAR))
        order = np.log(_FAR[0] / _FAR[1]) / np.log(near / far)
    return 0.99 * float(order) if order > 0 else 0.0
