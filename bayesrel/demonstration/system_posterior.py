"""A fitted system model, and the prior that it gives for tests of the whole system."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import percent
from bayesrel.demonstration import estimators
from bayesrel.demonstration.posterior import TallyPosterior
from bayesrel.demonstration.system_joint import Joined
from bayesrel.demonstration.system_parts import Components, PartsPrior
from bayesrel.demonstration.system_whole import WholeSystem
from bayesrel.inference import checks, view
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_rows
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table

_PRIOR_DRAWS = 4000


class SystemPosterior(Posterior):
    """The posterior of a `SystemModel`: ``reliability``, and each ``reliability[COMPONENT]``."""

    definition: Components

    @cached_property
    def system_prior(self) -> Quantity:
        """The system's reliability under the components' priors alone."""
        parts, measure = self.definition, self._named["reliability"]

        def scores() -> Any:
            rng = self.draws.rng("prior")
            return measure.score(parts.complete(parts.draw_prior(rng, _PRIOR_DRAWS), rng))

        return Quantity(measure, scores, lambda: parts.untested.system, sampled=False)

    def as_prior(self, confidence: float = 0.9) -> PartsPrior:
        """The piecewise prior with which to analyse or plan tests of the whole system.

        Its `bound` is the classical one for a series system and otherwise the exact posterior's;
        its `source` says which.

        Raises
        ------
        NoAnswerError
            If the bound is 0 or 1.
        """
        if isinstance(self.definition, Joined):
            raise InputError("This fit holds the system's tests already. Use the components' own.")
        return self.definition.as_prior(_input.probability("confidence", confidence))

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It adds the one-sided lower bounds at `confidence`, Bayesian and classical;
        ``system_prior``; and ``component_bounds``, each component's own classical bound.
        """
        level = _input.probability("confidence", confidence)
        result, classical = super().to_dict(ci_prob), self.definition.classical(level)
        result |= self.bounds_on(self["reliability"], level)
        result["classical_lower_bound"] = None if classical is None else _bound(level, classical)
        result["system_prior"] = summary_rows([self.system_prior], ci_prob)["reliability"]
        result["component_bounds"] = self._component_bounds(level)
        if classical is None:
            result["notes"].append("The classical (Lindstrom–Madden) bound is for series only.")
        prior = self.definition.untested
        if checks.quadrature(prior, prior.error).status != "pass":
            result["notes"].append(
                f"The system prior's quantiles are out by about {prior.error:.0e} in probability."
            )
        return plain(result)

    def _component_bounds(self, confidence: float) -> dict[str, float]:
        data = self.definition.data
        return {
            name: estimators.classical_lower_bound(int(n), int(failed), confidence) if n else 0.0
            for name, n, failed in zip(data.levels, data.effort, data.failures, strict=True)
        }

    def _sentence(self, document: Document) -> str:
        return _stated(document)

    def _tables(self, document: Document) -> Iterable[Table]:
        rows = {
            **document["quantities"],
            "reliability, from the priors alone": document["system_prior"],
        }
        yield from view.usual_tables({**document, "quantities": rows})
        header = ["component", f"classical {percent(document['lower_bound']['confidence'])} bound"]
        yield Table(header, list(document["component_bounds"].items()), "Each component alone")


class WholeSystemPosterior(TallyPosterior):
    """The posterior of a `SystemModel` after tests of the whole system."""

    definition: WholeSystem

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It is that of a pass/fail fit, whose classical bound rests on the system tests alone, with
        ``parts_lower_bound``, the bound that fed the prior, and ``joint_lower_bound``.
        """
        prior = self.definition.bound
        parts = _bound(prior.confidence, prior.bound) | {"source": prior.source}
        result = super().to_dict(ci_prob, confidence)
        result["parts_lower_bound"] = parts
        joint = self.definition.joint.lower_bound(confidence)
        result["joint_lower_bound"] = None if joint is None else _bound(confidence, joint)
        trials, failures = self.definition.totals
        raised = self["reliability"].settled.lower_bound(prior.confidence) > prior.bound
        if raised and 1 - failures / trials < prior.bound:
            result["notes"].append(
                "The system passed less often than the components' bound says it should, yet the "
                "bound has risen. That comes from the piecewise prior, whose doubt is spread over "
                "very poor reliabilities that the passes rule out. Do not read it as good news."
            )
        return result

    def _sentence(self, document: Document) -> str:
        joint = document["joint_lower_bound"]
        if joint and self.definition.joint.conflict.status == "pass":
            value = view.at_least(joint["value"])
            return _stated(
                document, f"; with all the tests in one likelihood, the bound is {value}"
            )
        return _stated(document)


def _stated(document: Document, beside: str = "") -> str:
    return view.bounded(document, "the system reliability") + beside + view.few_failures(document)


def _bound(confidence: float, value: float) -> dict[str, Any]:
    return {"quantity": "reliability", "confidence": confidence, "value": value}
