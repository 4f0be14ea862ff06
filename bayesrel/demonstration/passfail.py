"""Reliability from trials that each pass or fail."""

from __future__ import annotations

from typing import Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.demonstration import conflict
from bayesrel.demonstration.base import TallyModel
from bayesrel.demonstration.data import Priors
from bayesrel.demonstration.pooled import PooledReliabilities
from bayesrel.demonstration.regression import LogisticRegression
from bayesrel.demonstration.single import OneReliability
from bayesrel.inference.result import Check
from bayesrel.priors._catalogue import PriorLike

__all__ = ["PassFailModel"]


class PassFailModel(TallyModel):
    """Independent trials that each pass with the same probability, the reliability.

    Parameters
    ----------
    trials, failures
        Numbers, or one of each for every row; rows are summed. In place of both: a DataFrame with
        these columns, or what `read_trials` returns.
    group
        Each row's label, or a DataFrame's column of them. Every level then gets its own
        reliability, partially pooled through a beta distribution.
    priors, prior
        On ``reliability``: ``beta``, ``uniform``, ``piecewise``, ``between``, ``jeffreys`` or
        ``flat``; default ``beta(1,1)``. With a group, by name: ``group_shape``, and either
        ``group_mean`` or ``logit_group_mean``.
    cycle_length
        How long one trial lasts. Adds ``mttf``, the mean time to failure of an exponential life.
    formula
        A table's columns that add to the logit of the reliability, such as ``"stored + design"``.
        Rows then stay apart, a group's effects are normal, and priors are on ``intercept``,
        ``coef[TERM]`` and ``spread``.

    Examples
    --------
    >>> fit = PassFailModel(10, 0, prior="piecewise(0.87, 0.8)").exact()
    >>> round(fit["reliability"].lower_bound(0.8), 6)
    0.912776
    """

    name = "passfail"
    _single, _pooled, _regression = OneReliability, PooledReliabilities, LogisticRegression

    def __init__(
        self,
        trials: Any,
        failures: Any = None,
        *,
        group: Any = None,
        priors: Priors = None,
        prior: PriorLike | None = None,
        cycle_length: float | None = None,
        formula: str | None = None,
    ) -> None:
        if cycle_length is not None:
            cycle_length = _input.positive("cycle_length", cycle_length)
        super().__init__(trials, failures, group, priors, prior, formula, cycle_length=cycle_length)

    @property
    def cycle_length(self) -> float | None:
        """How long one trial lasts, if that was given."""
        return self.definition.options.get("cycle_length")

    def compatibility(
        self, alpha: float = conflict.ALPHA, reliability: float | None = None
    ) -> Check:
        """Test whether the trials contradict the prior, as the ``prior_conflict`` check does.

        Parameters
        ----------
        alpha
            The two-sided level of the test.
        reliability
            The one value that stands for the prior in the binomial test. Default: its mean.

        Examples
        --------
        >>> check = PassFailModel(27, 1, prior="piecewise(0.87, 0.8)").compatibility()
        >>> check.status, check.values["acceptance_region"]
        ('pass', [19, 26])
        """
        if not isinstance(self.definition, OneReliability):
            raise InputError(
                "The compatibility test is for one reliability. Leave out the group or the formula."
            )
        if reliability is not None:
            reliability = _input.probability("reliability", reliability)
        return self.definition.compatibility(_input.probability("alpha", alpha), reliability)
