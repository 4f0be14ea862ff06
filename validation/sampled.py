"""A sampled figure with its Monte Carlo error, as a `Row` takes them."""

from __future__ import annotations

from typing import Any

from arviz_stats.base import array_stats


def sampled(quantity: Any, what: str | float, chains: int = 4) -> dict[str, Any]:
    """The ``"mean"``, the ``"sd"`` or a quantile of a sampled quantity."""
    draws = quantity.draws.reshape(chains, -1)
    if isinstance(what, str):
        value, error = getattr(quantity, what), array_stats.mcse(draws, method=what)
    else:
        value, error = (
            quantity.quantile(what),
            array_stats.mcse(draws, method="quantile", prob=what),
        )
    return {"sampled": value, "error": float(error)}
