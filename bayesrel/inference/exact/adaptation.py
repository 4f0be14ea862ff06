"""Fit a proposal to a posterior: from its peak where that will do, or else from the prior.

Newton's method climbs from many starts. Unless the model is known to have one peak, points also
follow the mass from the prior as the likelihood is turned up. One Student's t, or a mixture of up
to 24, is fitted to what was found. A small share of the points comes from the prior, so that missed
mass can show as heavy weights.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import sobol
from bayesrel.inference.exact.peak import Peak
from bayesrel.inference.exact.proposal import Proposal
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import effective_size, normalised

NO_PROBABILITY = "Importance sampling failed: no point that it tried has any probability."
_PRIOR_SHARE = 1 / 32
_COMPONENTS = 8
_MOST_COMPONENTS = 24
_MOST_STAGES = 40
_MOST_FITTED = 8192  # points to which a mixture is fitted


@dataclass(frozen=True)
class _Trial:
    """Points from a proposal. `log_ratio` is the prior's density over the proposal's."""

    points: Array
    log_prior: Array
    log_ratio: Array
    log_likelihood: Array

    def log_weights(self, heat: float = 1.0) -> Array:
        return self.log_ratio + heat * self.log_likelihood

    def worth(self, heat: float = 1.0) -> float:
        return effective_size(normalised(self.log_weights(heat)))

    def cost(self, other: Proposal) -> float:
        """The mean square of the weights that another proposal would give, but for a constant."""
        log_weights = self.log_weights()
        height = self.log_prior + self.log_likelihood - log_weights.max()
        ratios = np.exp(height - other.log_density(self.points, self.log_prior))
        return float(normalised(log_weights) @ ratios)


class Adaptation:
    """The search for a proposal, on trials of `batch` points each."""

    def __init__(self, target: Target, batch: int) -> None:
        self._target, self._batch = target, batch
        self._scrambles = count(sobol.SCRAMBLES)  # none of those that the answer will use
        self._prior_share = 0.0 if target.from_prior is None else _PRIOR_SHARE

    def _try(self, proposal: Proposal | None) -> _Trial:
        """Points from a proposal, or from the prior."""
        target = self._target
        uniform = sobol.block(target.size + 1, 0, self._batch, next(self._scrambles))
        if proposal is None:
            assert target.from_prior is not None
            points = target.from_prior(uniform[1:].T)
        else:
            points = proposal.points(target, uniform)
        prior, likelihood = target.parts(points)
        ratio = prior - (prior if proposal is None else proposal.log_density(points, prior))
        keep = np.isfinite(ratio + likelihood)
        return _Trial(points[keep], prior[keep], ratio[keep], likelihood[keep])

    def single(self, peak: Peak) -> Proposal | None:
        """One t distribution, if that describes the posterior well."""
        proposal = Proposal.at([peak], 8.0)
        for _ in range(2):
            trial = self._try(proposal)
            if not len(trial.points) or trial.worth() < 0.1 * self._batch:
                return None
            weights = normalised(trial.log_weights())
            starts = (replace(proposal, freedom=freedom) for freedom in (5, 10, 24))
            fits = [start.refitted(trial.points, weights, 2) for start in starts]
            costs = [trial.cost(fit) for fit in fits]
            # Lighter tails are a risk, so they must pay.
            proposal = fits[int(np.argmin(costs * np.array([1, 1.03, 1.08])))]
            if trial.worth() > 0.6 * self._batch:
                return replace(proposal, prior_share=self._prior_share / 2)
        return None

    def mixture(self, peak: Peak) -> Proposal:
        """A mixture that covers what tempering finds, and every peak that is known."""
        peaks = Proposal.at([peak, *peak.rivals], prior_share=self._prior_share)
        tempered = None if self._target.one_peak or not self._prior_share else self._tempered()
        proposal = peaks if tempered is None else tempered.joined(peaks, 0.2)
        last = 0.0
        for _ in range(8):
            trial = self._try(proposal)
            if not len(trial.points):
                raise NoAnswerError(NO_PROBABILITY)
            proposal = improved(proposal, trial.points, trial.log_weights(), _COMPONENTS)
            worth = trial.worth() / self._batch
            if worth > 0.6 or 0.2 < worth < 1.1 * last:
                break
            last = worth
        return _flattened(proposal, trial)

    def _tempered(self) -> Proposal | None:
        """Follow the mass from the prior as the likelihood's power rises to one."""
        trial, proposal, heat = self._try(None), None, 0.0
        if len(trial.points) < 10 * self._target.size:
            return None
        for _ in range(_MOST_STAGES):
            heat = _next_heat(trial, heat)
            if proposal is None:
                weights = normalised(trial.log_weights(heat))
                centre = weights @ trial.points
                widths = np.sqrt(weights @ (trial.points - centre) ** 2) + 1e-12
                proposal = Proposal.at([Peak(centre, np.diag(widths))], 5.0, self._prior_share)
            proposal = improved(proposal, trial.points, trial.log_weights(heat), _COMPONENTS)
            if heat == 1:
                break
            trial = self._try(proposal)
            if not len(trial.points):
                return None
        return proposal


def improved(proposal: Proposal, points: Array, log_weights: Array, components: int) -> Proposal:
    """Refit to weighted points, with new components where the weights are heaviest."""
    rng, weights = np.random.default_rng(len(points)), normalised(log_weights)
    # A few heavy points would draw every component to themselves.
    while effective_size(weights) < min(15 * points.shape[1], len(weights) / 4):
        log_weights = np.maximum(log_weights, log_weights.max() - 1e4) * 0.7
        weights = normalised(log_weights)
    wanted = min(components, _MOST_COMPONENTS) - len(proposal.shares)
    if wanted > 0:
        # The largest of these keys are a draw without replacement, by squared weight.
        keys = 2 * log_weights + rng.gumbel(size=len(weights))
        centres = points[np.argsort(-keys)[:wanted]]
        shares = np.full(len(centres), 1 / len(centres))
        new = Proposal(shares, centres, 0.7 * proposal.root_near(centres))
        proposal = proposal.joined(new, 0.5 * wanted / components)
    if len(points) > _MOST_FITTED:
        # Keep every heavy point, and a share of the light ones that stands for them all.
        chance = np.minimum(_MOST_FITTED * (weights + weights**2 / (weights @ weights)) / 2, 1)
        keep = rng.random(len(weights)) < chance
        points, weights = points[keep], weights[keep] / chance[keep]
        return proposal.refitted(points, weights / weights.sum(), 12).evened()
    keep = weights > 1e-3 / len(weights)
    return proposal.refitted(points[keep], weights[keep], 3).evened()


def _flattened(proposal: Proposal, trial: _Trial) -> Proposal:
    """Refit with more regard for the points that the proposal itself would weight heavily."""
    height = trial.log_prior + trial.log_likelihood
    for _ in range(5):
        ratios = height - proposal.log_density(trial.points, trial.log_prior)
        weights = normalised(trial.log_weights() + 0.6 * ratios)
        if effective_size(weights) < 0.02 * len(weights):
            break
        proposal = proposal.refitted(trial.points, weights, 1)
    return proposal.evened()


def _next_heat(trial: _Trial, heat: float) -> float:
    """The highest power of the likelihood at which the trial keeps a fair part of its worth."""
    least = 0.2 * trial.worth(heat)
    if trial.worth(1.0) >= least:
        return 1.0
    low, high = np.log(max(heat, 1e-30)), 0.0
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if trial.worth(np.exp(middle)) >= least else (low, middle)
    return float(np.exp(low))
