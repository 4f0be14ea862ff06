"""What a grid cannot see: whether the posterior is proper, and which moments are finite."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Fixed, Logistic
from bayesrel.repairs.data import RepairData


class Tails:
    """The far reaches of a posterior. `level` names the parameter that sets the repairs' number."""

    def __init__(self, data: RepairData, priors: Mapping[str, Prior], level: str) -> None:
        self.data, self.priors, self.level = data, priors, level
        shape = priors.get("shape")
        self.shape = None if isinstance(shape, Fixed) else shape
        # Each repair that is known not to be at age 0 gives the likelihood a factor of the shape.
        self.placed = float(data.count @ (data.lower > 0))
        # For a large shape the likelihood falls as exp(-shape * earliness).
        self.earliness = float(data.count @ np.log(data.oldest / data.time))

    def require_proper(self, anchor: float) -> None:
        """Refuse improper priors, unless the data are known to make up for them."""
        improper = [name for name, prior in self.priors.items() if not prior.proper]
        if improper and not self._is_proper(anchor):
            raise NoAnswerError(
                f"With these data, the improper prior {self.priors[improper[0]]} on {improper[0]} "
                "may give an improper posterior. Use the default, or a proper prior such as "
                "between(lo,hi)."
            )

    def _is_proper(self, anchor: float) -> bool:
        level, repairs = self.priors[self.level], self.data.repairs
        if "spread" in self.priors or isinstance(self.priors.get("change"), Logistic):
            return False
        power = 0.0 if level.proper else level.tails[0]  # 0 for jeffreys, 1 for flat
        by_scale = self.level == "scale" and not level.proper
        if by_scale:
            least = self.priors["shape"].support[0] if "shape" in self.priors else 1.0
            if not repairs or (power and repairs * least <= power):
                return False
        elif not level.proper and repairs + power <= 0:
            return False
        if self.shape is None or (self.shape.support[0] > 0 and self.shape.support[1] < math.inf):
            return True
        near_zero = self.shape.tails[0] + self.placed - by_scale
        if self.data.entry.min() > 0:
            near_zero -= repairs + power
        growth = power * max(math.log(anchor / self.data.oldest), 0)
        bounded = self.shape.support[1] < math.inf or (self.shape.proper and not growth)
        return near_zero > 0 and (bounded or self.earliness > growth)

    def of_form(self) -> float:
        """The order below which the moments of the shape, or of the trend, are finite."""
        return math.inf if self.shape is None or self.earliness else self.shape.tails[1]

    def of_count(self, age: float) -> float:
        """The same for the repairs by an age, of systems that have been watched."""
        beyond = math.log(age / self.data.oldest)
        if self.shape is not None and self.shape.support[1] == math.inf:
            if not self.earliness:
                return 0.0
            return self.earliness / beyond if beyond > 0 else math.inf
        return 0.0 if isinstance(self.priors.get("change"), Logistic) else math.inf

    def of_expected(self, age: float) -> float:
        """The same for an average system, which under frailty the data bound only loosely."""
        level = self.priors[self.level]
        if self.level == "expected" and level.tails[1] == math.inf:
            return math.inf
        order = self.of_count(age)
        if self.shape is not None and self.data.entry.min() > 0:
            order = min(order, self.shape.tails[0])
        if "spread" in self.priors:
            return min(order, 0.0 if self.level == "scale" else level.tails[1])
        return order

    def of_mtbf(self, age: float) -> float:
        """The same for the time between repairs at an age."""
        level = self.priors[self.level]
        if isinstance(self.priors.get("change"), Logistic):
            return 0.0
        if self.shape is not None and age != self.data.oldest:
            return 0.0
        if self.level != "scale":
            order = level.tails[0] + self.data.repairs
        elif "shape" in self.priors:
            order = min(level.tails[1], self.data.repairs)
        else:
            order = level.tails[1] + self.data.repairs
        if self.shape is None:
            return order
        from_new = self.data.entry.min() == 0
        return min(order, self.shape.tails[0] + (self.placed if from_new else 0))

    def of_scale(self, age: float) -> float:
        """The same for the scale, which grows without limit as the shape vanishes."""
        if self.level == "scale":
            return self.priors["scale"].tails[1]
        if self.shape is not None:
            return 0.0
        return self.of_mtbf(age) * self.priors["shape"].support[0]
