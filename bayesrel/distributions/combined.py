"""Ways to make one life distribution from others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life, log1mexp, picked
from bayesrel.distributions.standard import SMALLEST_EXTREME, TINY
from bayesrel.inference.symbolic import pt

_IMPOSSIBLE = np.float64(-1e300)  # in place of minus infinity, which would spoil a gradient
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


@dataclass(frozen=True, eq=False)
class Defective(Life):
    """Only a `fraction` of the units can fail, and those have the life `base`."""

    base: Life
    fraction: Any

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return self.base.positive

    def log_survival(self, age: Any) -> Array:
        failed = self.fraction * -np.expm1(self.base.log_survival(age))
        if np.all(failed < 0.999):
            return np.log1p(-failed)
        left = np.logaddexp(
            np.log1p(-self.fraction), np.log(self.fraction) + self.base.log_survival(age)
        )
        return np.where(failed < 0.999, np.log1p(-failed), left)

    def log_density(self, age: Any) -> Array:
        return np.log(self.fraction) + self.base.log_density(age)

    def log_cdf(self, age: Any) -> Array:
        return np.log(self.fraction) + self.base.log_cdf(age)

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        log_share = SMALLEST_EXTREME.log_cdf(log_cumulative_hazard) - np.log(self.fraction)
        own = np.where(log_share < TINY, log_share, np.log(-log1mexp(log_share)))
        return np.where(log_share < 0, self.base.log_age_at(own), np.inf)

    def log_mean(self) -> Array:
        return np.full(np.shape(self.fraction), np.inf)

    def among(self, chosen: Array) -> Life | None:
        return (base := self.base.among(chosen)) and Defective(base, picked(self.fraction, chosen))

    def tensor_log_survival(self, age: Any) -> Any:
        return pt.log(
            1 - self.fraction + self.fraction * pt.exp(self.base.tensor_log_survival(age))
        )

    def tensor_log_density(self, age: Any) -> Any:
        return pt.log(self.fraction) + self.base.tensor_log_density(age)

    def tensor_log_cdf(self, age: Any) -> Any:
        return pt.log(self.fraction) + self.base.tensor_log_cdf(age)


@dataclass(frozen=True, eq=False)
class Threshold(Life):
    """No unit fails before `threshold`, and from there it has the life `base`."""

    base: Life
    threshold: Any

    def _since(self, age: Any) -> Array:
        return np.maximum(age - self.threshold, 0)

    def log_survival(self, age: Any) -> Array:
        return self.base.log_survival(self._since(age))

    def log_density(self, age: Any) -> Array:
        return np.where(age > self.threshold, self.base.log_density(self._since(age)), -np.inf)

    def log_cdf(self, age: Any) -> Array:
        return self.base.log_cdf(self._since(age))

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return np.logaddexp(np.log(self.threshold), self.base.log_age_at(log_cumulative_hazard))

    def log_mean(self) -> Array:
        return np.logaddexp(np.log(self.threshold), self.base.log_mean())

    def among(self, chosen: Array) -> Life | None:
        return (base := self.base.among(chosen)) and Threshold(base, picked(self.threshold, chosen))

    def _tensor(self, function: Any, age: Any, before: float) -> Any:
        begun = age > self.threshold
        return pt.switch(begun, function(pt.switch(begun, age - self.threshold, age)), before)

    def tensor_log_survival(self, age: Any) -> Any:
        return self._tensor(self.base.tensor_log_survival, age, 0.0)

    def tensor_log_density(self, age: Any) -> Any:
        return self._tensor(self.base.tensor_log_density, age, -math.inf)

    def tensor_log_cdf(self, age: Any) -> Any:
        return self._tensor(self.base.tensor_log_cdf, age, _IMPOSSIBLE)


@dataclass(frozen=True, eq=False)
class Mixture(Life):
    """Each unit has just one of the lives `parts`, with probabilities `fractions`."""

    parts: Sequence[Life]
    fractions: Sequence[Any]

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return all(part.positive for part in self.parts)

    def _mixed(self, logs: Sequence[Array]) -> Array:
        return log_sum([np.log(w) + x for w, x in zip(self.fractions, logs, strict=True)])

    def log_survival(self, age: Any) -> Array:
        logs = [part.log_survival(age) for part in self.parts]
        failed = sum(w * -np.expm1(x) for w, x in zip(self.fractions, logs, strict=True))
        return np.where(failed < 0.5, np.log1p(-failed), self._mixed(logs))

    def log_density(self, age: Any) -> Array:
        return self._mixed([part.log_density(age) for part in self.parts])

    def log_cdf(self, age: Any) -> Array:
        return self._mixed([part.log_cdf(age) for part in self.parts])

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        own = [part.log_age_at(log_cumulative_hazard) for part in self.parts]
        return reduce(np.minimum, own), reduce(np.maximum, own)

    def log_mean(self) -> Array:
        return self._mixed([part.log_mean() for part in self.parts])

    def among(self, chosen: Array) -> Life | None:
        parts: list[Any] = [part.among(chosen) for part in self.parts]
        return Mixture(parts, [picked(x, chosen) for x in self.fractions]) if all(parts) else None

    def _tensor_mixed(self, logs: Sequence[Any]) -> Any:
        return tensor_log_sum([pt.log(w) + x for w, x in zip(self.fractions, logs, strict=True)])

    def tensor_log_survival(self, age: Any) -> Any:
        return self._tensor_mixed([part.tensor_log_survival(age) for part in self.parts])

    def tensor_log_density(self, age: Any) -> Any:
        return self._tensor_mixed([part.tensor_log_density(age) for part in self.parts])

    def tensor_log_cdf(self, age: Any) -> Any:
        return self._tensor_mixed([part.tensor_log_cdf(age) for part in self.parts])


@dataclass(frozen=True, eq=False)
class Competing(Life):
    """Each unit has all the independent lives `parts`, and fails when the first of them ends."""

    parts: Sequence[Life]

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return all(part.positive for part in self.parts)

    def log_survival(self, age: Any) -> Array:
        return reduce(np.add, [part.log_survival(age) for part in self.parts])

    def log_hazard(self, age: Any) -> Array:
        return log_sum([part.log_hazard(age) for part in self.parts])

    def log_density(self, age: Any) -> Array:
        return self.log_hazard(age) + self.log_survival(age)

    def log_cumulative_hazard(self, age: Any) -> Array:
        return log_sum([part.log_cumulative_hazard(age) for part in self.parts])

    def bracket(self, log_cumulative_hazard: Any) -> tuple[Any, Any]:
        # No part has more than the whole hazard, and one has at least an even share of it.
        ends = (log_cumulative_hazard - math.log(len(self.parts)), log_cumulative_hazard)
        low, high = (reduce(np.minimum, [p.log_age_at(y) for p in self.parts]) for y in ends)
        return low, high

    def among(self, chosen: Array) -> Life | None:
        parts: list[Any] = [part.among(chosen) for part in self.parts]
        return Competing(parts) if all(parts) else None

    def log_shares(self, lower: Array | float, upper: Array | float) -> list[Array]:
        """Each part's log share of the failures in (lower, upper]."""
        with np.errstate(divide="ignore"):
            nodes = share_nodes(np.log(upper) - np.log(lower))
        terms = []
        for fall, log_weight in zip(*nodes, strict=True):
            age = upper * np.exp(-fall)
            common = log_weight + np.log(age) + self.log_survival(age)
            terms.append([common + part.log_hazard(age) for part in self.parts])
        own = [log_sum(part) for part in zip(*terms, strict=True)]
        whole = log_sum(own)
        return [x - whole for x in own]

    def logit_share(self, index: int, age: float) -> Array:
        """The log odds that a failure by `age` is of one part."""
        log_share = np.minimum(self.log_shares(0.0, age)[index], 0)
        return log_share - log1mexp(log_share)

    def tensor_log_survival(self, age: Any) -> Any:
        return sum(part.tensor_log_survival(age) for part in self.parts)

    def tensor_by_part(self, age: Any) -> list[Any]:
        """For each part, the log density of failing by it at `age`."""
        survivals = [part.tensor_log_survival(age) for part in self.parts]
        return [
            sum(survivals[:i] + survivals[i + 1 :], part.tensor_log_density(age))
            for i, part in enumerate(self.parts)
        ]

    def tensor_log_density(self, age: Any) -> Any:
        return tensor_log_sum(self.tensor_by_part(age))


def share_nodes(width: Any) -> tuple[Array, Array]:
    """A Gauss rule over some `width` of log age: each node's distance from its end, and log weight.

    The nodes crowd towards the end. The weights leave out a constant.
    """
    along = np.multiply.outer((_NODES + 1) / 2, np.log1p(5 * np.minimum(width, 200)))
    return np.expm1(along) / 5, (along.T + np.log(_WEIGHTS)).T


def log_sum(logs: Sequence[Array]) -> Array:
    """The logarithm of a sum, from those of its terms. Faster than `numpy.logaddexp`."""
    top = np.fmin(np.fmax(reduce(np.fmax, logs), -1e308), 1e308)
    return top + np.log(sum(np.exp(x - top) for x in logs))


def tensor_log_sum(logs: Sequence[Any]) -> Any:
    """The twin of `log_sum`."""
    top = reduce(lambda a, b: pt.switch(a > b, a, b), logs)
    return top + pt.log(sum(pt.exp(x - top) for x in logs))
