"""The maximum of a likelihood that is a product of independent factors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg

from bayesrel._input import Array
from bayesrel.inference.exact.product import Factor, Joined, of_one_factor
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.maximum_profile import Region

_STEP = 1e-4  # of a difference, in standard errors


class ProductMaximum(Maximum):
    """The factors' `maxima` together. A quantity of one factor has that one's interval."""

    def __init__(self, factors: Sequence[Factor], maxima: Sequence[Maximum], plain: bool) -> None:
        self._factors, self._maxima = factors, maxima
        ends = np.cumsum([len(x.mode) for x in maxima])
        self._own = [slice(end - len(x.mode), end) for x, end in zip(maxima, ends, strict=True)]
        mode = np.concatenate([x.mode for x in maxima])
        root = linalg.block_diag(*(x.root for x in maxima))
        rivals: list[Array] | None = None if plain else []
        super().__init__(self._total, self._variables, mode, root, self._gradient, rivals)

    def _total(self, points: Array) -> Array:
        pairs = zip(self._maxima, self._own, strict=True)
        return np.sum([x.log_likelihood(points[:, own]) for x, own in pairs], axis=0)

    def _variables(self, points: Array) -> Variables:
        return Joined(self._factors, lambda i: self._maxima[i].variables(points[:, self._own[i]]))

    def _at_mode(self, factor: int) -> Variables:
        return {name: x[:1] for name, x in self._maxima[factor].points.items()}

    def _gradient(self, points: Array) -> Array:
        found = np.empty(points.shape)
        for x, own in zip(self._maxima, self._own, strict=True):
            steps = _STEP * np.linalg.norm(x.root, axis=1)
            near = points[:, None, own] + np.vstack([np.diag(steps), -np.diag(steps)])
            values = x.log_likelihood(near.reshape(-1, len(steps))).reshape(len(points), 2, -1)
            found[:, own] = (values[:, 0] - values[:, 1]) / (2 * steps)
        return found

    def end(self, measure: Measure, z: float) -> float:
        with np.errstate(all="ignore"):
            alone = of_one_factor(measure, self._factors, self._at_mode)
        return self._maxima[alone[0]].end(alone[1], z) if alone else super().end(measure, z)

    def _far_points(self, region: Region) -> Array:
        """For each factor, points near the region's edge at which the others are at their best."""
        if region.floor not in self._outposts:
            found = [self.mode[None]]
            for x, own in zip(self._maxima, self._own, strict=True):
                floor = x.value - 0.9 * (self.value - region.floor)
                alone = Region(x.log_likelihood, x.gradient, x.mode, x.root.T, floor)
                for axis in np.vstack([np.eye(len(x.mode)), -np.eye(len(x.mode))]):
                    score = partial(np.dot, b=axis)
                    found.append(self.mode[None].copy())
                    found[-1][0, own] = (alone.direct(score) or alone.climbed(score, x.mode)).point
            self._outposts[region.floor] = np.vstack(found)
        return self._outposts[region.floor]
