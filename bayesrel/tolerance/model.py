"""Bounds from ordered failure times, for any life distribution."""

from __future__ import annotations

from typing import Any

from bayesrel._errors import InputError
from bayesrel.inference.model import Model
from bayesrel.tolerance.data import ordered
from bayesrel.tolerance.gaps import Gaps
from bayesrel.tolerance.posterior import TolerancePosterior


class ToleranceModel(Model[TolerancePosterior]):
    """Reliability at each ordered failure, for any life distribution. It takes no prior.

    Parameters
    ----------
    data
        Failure times, `LifetimeData` or a DataFrame of them. Every unit must have run from new, and
        none may have left the test before the last failure.
    units
        With failure times from a test that was stopped early: the number of units on test.

    Examples
    --------
    >>> fit = ToleranceModel([410, 980, 1350], units=45).exact()
    >>> round(fit.reliability(400).lower_bound(0.9), 3)
    0.95
    """

    name = "tolerance"
    definition_type, fit_type = Gaps, TolerancePosterior

    def __init__(self, data: Any, *, units: int | None = None, priors: Any = None) -> None:
        if priors:
            raise InputError("A distribution-free bound has no parameter, so it takes no priors.")
        if hasattr(data, "columns"):
            from bayesrel.lifetime.reading import read_lifetimes

            data = read_lifetimes(data)
        super().__init__(Gaps(ordered(data, units)))
