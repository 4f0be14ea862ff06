"""A constant failure rate from failures counted over an exposure."""

from __future__ import annotations

from typing import Any

from bayesrel import _input
from bayesrel.demonstration.base import TallyModel
from bayesrel.demonstration.data import Priors
from bayesrel.demonstration.pooled import PooledRates
from bayesrel.demonstration.regression import PoissonRegression
from bayesrel.demonstration.single import OneRate
from bayesrel.priors._catalogue import PriorLike

__all__ = ["FailureRateModel"]


class FailureRateModel(TallyModel):
    """Failures that arrive at a constant rate, as when failed units are repaired or replaced.

    Parameters
    ----------
    exposure, failures
        The time on test of all units, in any unit, and the failures in it. Numbers, or one of each
        for every row; rows are summed. In place of both: a DataFrame with these columns, or what
        `read_exposures` returns.
    group
        Each row's label, or a DataFrame's column of them. Every level then gets its own rate,
        partially pooled through a gamma distribution.
    priors, prior
        On ``rate`` or, by name, on ``mtbf``; default ``flat`` on the rate, which gives the
        classical bound. With a group, by name: ``group_shape``, and either ``group_mean`` or
        ``group_rate``.
    mission
        A time in the unit of `exposure`. Adds ``reliability(mission)``.
    formula
        A table's columns that add to the log MTBF, such as ``"arrhenius(temp_c)"``.
        Rows then stay apart, a group's effects are normal, and priors are on ``intercept``,
        ``coef[TERM]`` and ``spread``.

    Examples
    --------
    >>> fit = FailureRateModel(1909, 2, prior="gamma(2, 1400)").exact()
    >>> round(fit["mtbf"].lower_bound(0.8))
    600
    """

    name = "rate"
    _single, _pooled, _regression = OneRate, PooledRates, PoissonRegression

    def __init__(
        self,
        exposure: Any,
        failures: Any = None,
        *,
        group: Any = None,
        priors: Priors = None,
        prior: PriorLike | None = None,
        mission: float | None = None,
        formula: str | None = None,
    ) -> None:
        if mission is not None:
            mission = _input.positive("mission", mission)
        super().__init__(exposure, failures, group, priors, prior, formula, mission=mission)

    @property
    def mission(self) -> float | None:
        """The time over which a reliability is given, if one was asked for."""
        return self.definition.options.get("mission")
