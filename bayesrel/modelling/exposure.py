"""The ages over which units were watched, for a prior on the hazard that they were exposed to.

A prior that is flat in the cumulative hazard at one fixed age flatters a fleet of unequal ages: it
lets the survivors alone pull the shape about. So the default is flat in the mean, over the units,
of the hazard from entry to last sight. For a Weibull of shape k that is the cumulative hazard at
the age ``mean(age**k - entry**k) ** (1 / k)``. Other families use the same age, with the slope of
their own log cumulative hazard in place of k.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.families import Family
from bayesrel.inference.sampling import Data, Tensors
from bayesrel.inference.symbolic import pt

_FROM_NEW = 1e30  # a gap that leaves no hazard before entry
_FINEST, _BANDS = 0.01, 24  # the width of the band of the oldest; each next is 41% wider


class Exposure(NamedTuple):
    """Bands of like units. Ages are on the family's own axis, and count from the reference time.

    Attributes
    ----------
    oldest
        The last age of the oldest band.
    slope
        Of the log cumulative hazard in the standardised age, where the failures are.
    end, gap, share
        For each band: its last age less `oldest`, how long it was watched, and its share of units.
    """

    oldest: float
    slope: float
    end: tuple[float, ...]
    gap: tuple[float, ...]
    share: tuple[float, ...]

    @classmethod
    def of(cls, end: Array, gap: Array, share: Array, unit: float, slope: float) -> Exposure | None:
        """Gather some rows, in bands measured in `unit`. None if all reach the reference time."""
        depth, late = end.max() - end, gap < np.inf
        band = np.minimum(2 * np.log2(1 + depth / (_FINEST * unit)), _BANDS).astype(np.intp)
        band = 2 * band + late
        shares = np.bincount(band, share)
        kept = np.flatnonzero(shares)
        ends, gaps = (
            np.bincount(band, share * x)[kept] / shares[kept]
            for x in (end, np.minimum(gap, 3 * unit))
        )
        if not late.any() and np.abs(ends).max() < 1e-5 * unit:
            return None
        oldest = float(ends.max())
        columns = ends - oldest, np.where(kept % 2, gaps, _FROM_NEW * unit), shares[kept]
        return cls(_short(oldest), _short(slope), *(tuple(map(_short, x)) for x in columns))

    @classmethod
    def restored(cls, fields: Sequence[Any]) -> Exposure:
        """From JSON."""
        oldest, slope, end, gap, share = fields
        return cls(oldest, slope, tuple(end), tuple(gap), tuple(share))

    def age(self, family: Family, shape: Any) -> Array:
        """The age, on the same axis, by which a unit has had the mean cumulative hazard."""
        k = np.asarray(family.steepness(shape, self.slope))
        hazard, gap = np.multiply.outer(self.end, k.ravel()), np.array(self.gap)
        np.exp(hazard, out=hazard)
        if (late := gap < 1e-10 * _FROM_NEW).any():
            hazard[late] *= -np.expm1(-gap[late, None] * k.ravel())
        return self.oldest + np.log(self.share @ hazard).reshape(k.shape) / k

    def data(self) -> Data:
        """What `tensor_age` needs."""
        return {
            f"exposure_{k}": ("band" if np.ndim(x) else None, x) for k, x in self._asdict().items()
        }

    @staticmethod
    def tensor_age(family: Family, shape: Any, data: Tensors) -> Any:
        """The twin of `age`."""
        k = family.steepness(shape, data["exposure_slope"])
        hazard = pt.exp(k * data["exposure_end"]) * -pt.expm1(-k * data["exposure_gap"])
        return data["exposure_oldest"] + pt.log((hazard * data["exposure_share"]).sum()) / k


def _short(value: float) -> float:
    return float(f"{value:.6g}")
