"""How far a subset's empirical CDF lies from that of its population."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin

_BATCH_VALUES = 500_000


def cdf_table(population: ArrayLike, subset: ArrayLike) -> dict[str, Array]:
    """Compare both empirical CDFs at each value of the subset, counting values at or below it.

    Parameters
    ----------
    population
        All values, those of the subset included.
    subset
        Some of them.

    Returns
    -------
    dict
        The columns ``value``, ``cdf_subset``, ``cdf_population`` and ``deviation``.

    Examples
    --------
    >>> cdf_table([1, 2, 3, 4], [1, 4])["deviation"].tolist()
    [0.25, 0.0]
    """
    whole, part, _ = partition(population, subset)
    m, k = whole.size, part.size
    in_whole, in_part = (np.searchsorted(x, part, side="right") for x in (whole, part))
    return {
        "value": part,
        "cdf_subset": in_part / k,
        "cdf_population": in_whole / m,
        # One division of whole numbers, so that equal deviations are equal floats.
        "deviation": np.abs(in_whole * k - in_part * m) / (m * k),
    }


def deviation(population: ArrayLike, subset: ArrayLike) -> float:
    """Give the paper's Δ: the largest gap between the two CDFs at the subset's own values.

    The arguments are those of `cdf_table`.

    Examples
    --------
    >>> round(deviation(range(1, 18), [6, 8, 15]), 3)
    0.196
    """
    return float(cdf_table(population, subset)["deviation"].max())


def partition(population: ArrayLike, subset: ArrayLike) -> tuple[Array, Array, Array]:
    """Return the population, the subset and the rest, each sorted."""
    whole, part = np.sort(finite("population", population)), np.sort(finite("subset", subset))
    repeats = np.arange(part.size) - np.searchsorted(part, part)
    places = np.searchsorted(whole, part) + repeats
    absent = places >= np.searchsorted(whole, part, side="right")
    if absent.any():
        raise InputError(
            f"The subset holds {part[absent][0]:g} more often than the population does. "
            "The population must include the subset."
        )
    return whole, part, np.delete(whole, places)


def finite(name: str, values: ArrayLike) -> Array:
    """Return `values` as a vector of finite numbers."""
    array = _input.column(name, values, Origin(name))
    Origin(name).refuse(~np.isfinite(array), None, "the value is missing or infinite.")
    return array


def batches(replicates: int, width: int) -> Iterator[int]:
    """Divide `replicates` of `width` values each into batches that take a few megabytes."""
    size = max(1, _BATCH_VALUES // width)
    for start in range(0, replicates, size):
        yield min(size, replicates - start)
