"""A fitted system model, and the prior that it gives for tests of the whole system."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel.demonstration.base import TallyPosterior
from bayesrel.inference import checks, view
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_rows
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table
from bayesrel.priors._kinds import Piecewise

if TYPE_CHECKING:
    from bayesrel.demonstration.system import SystemModel
    from bayesrel.demonstration.system_whole import WholeSystemModel

_PRIOR_DRAWS = 4000


@dataclass(frozen=True)
class PartsPrior(Piecewise):
    """``piecewise(bound,confidence)`` from tests of a system's parts.

    Attributes
    ----------
    source
        Which bound it holds: ``"classical"`` (Lindstrom–Madden) or ``"posterior"``.
    """

    source: str


class SystemPosterior(Posterior):
    """The posterior of a `SystemModel`: ``reliability``, and each ``reliability[COMPONENT]``."""

    model: SystemModel

    @cached_property
    def system_prior(self) -> Quantity:
        """The system's reliability under the components' priors alone."""
        model, measure = self.model, self._named["reliability"]

        def scores() -> Any:
            rng = np.random.default_rng([self.seed, 2])
            return measure.score(model.complete(model._untested.draw(rng, _PRIOR_DRAWS), rng))

        return Quantity(measure, scores, lambda: model._untested.system, sampled=False)

    def as_prior(self, confidence: float = 0.9) -> PartsPrior:
        """The piecewise prior with which to analyse or plan tests of the whole system.

        Its `bound` is the classical one for a series system and otherwise the exact posterior's;
        its `source` says which.

        Raises
        ------
        NoAnswerError
            If the bound is 0 or 1.
        """
        return self.model._as_prior(_input.probability("confidence", confidence))

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It adds the one-sided lower bounds at `confidence`, Bayesian and classical, and
        ``system_prior``.
        """
        level = _input.probability("confidence", confidence)
        result, classical = super().to_dict(ci_prob), self.model._classical(level)
        result |= self.bounds_on(self["reliability"], level)
        result["classical_lower_bound"] = None if classical is None else _bound(level, classical)
        result["system_prior"] = summary_rows([self.system_prior], ci_prob)["reliability"]
        if classical is None:
            result["notes"].append("The classical (Lindstrom–Madden) bound is for series only.")
        prior = self.model._untested
        if checks.quadrature(prior, prior.error).status != "pass":
            result["notes"].append(
                f"The system prior's quantiles are out by about {prior.error:.0e} in probability."
            )
        return plain(result)

    def _sentence(self, document: Document) -> str:
        return view.bounded(document, "the system reliability") + view.few_failures(document)

    def _tables(self, document: Document) -> Iterable[Table]:
        rows = {
            **document["quantities"],
            "reliability, from the priors alone": document["system_prior"],
        }
        return view.usual_tables({**document, "quantities": rows})


class WholeSystemPosterior(TallyPosterior):
    """The posterior of a `SystemModel` after tests of the whole system."""

    model: WholeSystemModel

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It is that of a pass/fail fit, whose classical bound rests on the system tests alone, with
        ``parts_lower_bound``, the bound that fed the prior.
        """
        prior = self.model._prior
        parts = _bound(prior.confidence, prior.bound) | {"source": prior.source}
        return super().to_dict(ci_prob, confidence) | {"parts_lower_bound": parts}


def _bound(confidence: float, value: float) -> dict[str, Any]:
    return {"quantity": "reliability", "confidence": confidence, "value": value}
