"""A fitted pass/fail or failure-rate model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel import _input, priors
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.demonstration import forecasts
from bayesrel.demonstration.outcomes import Outcome
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Beta, Gamma, Power


class TallyPosterior(Posterior):
    """The posterior of a `PassFailModel` or a `FailureRateModel`."""

    definition: Outcome

    def forecast(self, horizon: float) -> Quantity:
        """The failures in `horizon` more trials, or exposure. With a group, of a new level."""
        return forecasts.failures({name: self[name] for name in self if "[" not in name}, horizon)

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it.

        It adds the one-sided lower bounds at `confidence`, Bayesian and classical, and the point
        estimates. A pooled fit gives the bound for a new level, and nothing classical.
        """
        confidence = _input.probability("confidence", confidence)
        result, definition = super().to_dict(ci_prob), self.definition
        pooled = definition.data.group is not None
        for i, (name, classical) in enumerate(definition.classical_bounds(confidence).items()):
            prefix = f"{name}_" if i else ""
            name = f"new_{name}" if pooled else name
            result |= self.bounds_on(self[name], confidence, prefix)
            bound = {"quantity": name, "confidence": confidence, "value": classical}
            result[f"classical_{prefix}lower_bound"] = None if pooled else bound
        result["point_estimates"] = estimates = {} if pooled else definition.point_estimates()
        if pooled:
            result["notes"].append("No classical bound or point estimate applies to a new level.")
            result["notes"] += self._beyond_complete_pooling(confidence)
        if infinite := [name for name, value in estimates.items() if np.isinf(value)]:
            result["notes"].append(f"With no failures, {listing(infinite)} is infinite.")
        return plain(result)

    def as_prior(self, weight: float = 1.0, doubt: float = 0.0, otherwise: Any = None) -> Prior:
        """This fit as a beta or gamma prior for a test plan; with a `doubt`, as a mixture.

        See the model's `with_prior_from`. `otherwise` is the prior if this fit does not apply.

        Examples
        --------
        >>> import bayesrel as br
        >>> print(br.PassFailModel(40, 2).exact().as_prior(0.5, 0.25))
        mixture(0.75,beta(20,2),beta(1,1))
        """
        blank = type(self.model)(1, 0, priors=otherwise).with_prior_from(self, weight, doubt)
        mixed, found, total = blank.definition.before, None, 0.0
        for term, share in reversed(list(zip(mixed.terms, mixed.weights.tolist(), strict=True))):
            total += share
            own = _conjugate(term)
            found = own if found is None else priors.mixture(round(share / total, 12), own, found)
        assert found is not None
        return found

    @property
    def log_marginal_likelihood(self) -> float | None:
        """The exact log probability of the counts of failures; None with an improper prior."""
        evidence = super().log_marginal_likelihood
        return None if evidence is None else evidence + self.definition.log_orders

    def _beyond_complete_pooling(self, confidence: float) -> list[str]:
        """A note, if a new level is bounded better than all the clean levels together are."""
        name, pooled = next(iter(self.definition.classical_bounds(confidence).items()))
        if self.definition.data.failures.any():
            return []
        if self[f"new_{name}"].settled.lower_bound(confidence) <= pooled:
            return []
        return [
            f"The bound on new_{name} is above {view.at_least(pooled)}, the classical bound of all "
            "the levels together. Nothing has failed, so the excess comes from the priors alone."
        ]

    def _sentence(self, document: Document) -> str:
        name, group = next(iter(self.definition.classical_bounds(0.5))), self.definition.data.group
        what = "the MTBF" if name == "mtbf" else f"the {name}"
        if group is not None:
            what += f" of a new {listing([group])}"
        return view.bounded(document, what, is_age=name == "mtbf") + view.few_failures(document)

    def _find(self, name: str) -> Measure:
        return self.definition.find(name) or super()._find(name)


def _conjugate(term: Any) -> Prior:
    """A term's prior, updated by its weighted data."""
    prior, on_mtbf = term.root.prior, "mtbf" in term.root.priors
    effort, failures = sum((w * np.array(x.totals) for x, w in term.evidence), np.zeros(2)).tolist()
    if isinstance(prior, Beta):
        return priors.beta(prior.a + effort - failures, prior.b + failures)
    if isinstance(prior, Gamma | Power) and not on_mtbf:
        return priors.gamma(prior.shape + failures, prior.rate + effort)
    if term.evidence or on_mtbf:
        raise InputError(
            f"A plan needs a fit under a beta prior, or gamma or flat on the rate, not {prior}."
        )
    return prior
