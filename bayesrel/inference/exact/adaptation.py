"""Fit a proposal to a posterior: from its peak where that will do, or else from the prior."""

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

_PRIOR_SHARE = 1 / 16
_COMPONENTS = 8
_MOST_COMPONENTS = 24
_MOST_STAGES = 40
_MOST_FITTED = 8192  # points to which a mixture is fitted


@dataclass(frozen=True)
class _Trial:
    """Points from a proposal, with the log of the prior's ratio to it, and the log-likelihood."""

    points: Array
    log_ratio: Array
    log_likelihood: Array

    def log_weights(self, heat: float = 1.0) -> Array:
        return self.log_ratio + heat * self.log_likelihood

    def worth(self, heat: float = 1.0) -> float:
        return effective_size(normalised(self.log_weights(heat)))


class Adaptation:
    """The search for a proposal, on trials of `batch` points each."""

    def __init__(self, target: Target, batch: int) -> None:
        self._target, self._batch = target, batch
        self._scrambles = count(sobol.SCRAMBLES)  # none of those that the answer will use
        self._rng = np.random.default_rng(0)
        self._prior_share = 0.0 if target.from_prior is None else _PRIOR_SHARE

    def _try(self, proposal: Proposal | None) -> _Trial:
        """Points from a proposal, or from the prior."""
        target = self._target
        uniform = sobol.block(target.size + 2, 0, self._batch, next(self._scrambles))
        if proposal is None:
            assert target.from_prior is not None
            points = target.from_prior(uniform[2:].T)
        else:
            points = proposal.points(target, uniform)
        prior, likelihood = target.parts(points)
        ratio = prior - (prior if proposal is None else proposal.log_density(points, prior))
        keep = np.isfinite(ratio + likelihood)
        return _Trial(points[keep], ratio[keep], likelihood[keep])

    def single(self, peak: Peak) -> Proposal | None:
        """One t distribution, if that describes the posterior well."""
        proposal = Proposal.at([peak], 8.0)
        for _ in range(2):
            trial = self._try(proposal)
            if not len(trial.points) or trial.worth() < 0.1 * self._batch:
                return None
            weights = normalised(trial.log_weights())
            fits = [
                replace(proposal, freedom=f).refitted(trial.points, weights, 2) for f in (5, 10, 24)
            ]
            # The mean square of the weights that each would give, as this trial estimates it.
            height = trial.log_weights() + proposal.log_density(trial.points, trial.log_ratio)
            costs = [
                weights @ np.exp(height - height.max() - fit.log_density(trial.points, height))
                for fit in fits
            ]
            # Lighter tails are a risk, so they must pay.
            proposal = fits[int(np.argmin(costs * np.array([1, 1.03, 1.08])))]
            if trial.worth() > 0.6 * self._batch:
                return replace(proposal, prior_share=self._prior_share / 4)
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
                raise NoAnswerError("no point that was tried has any probability")
            proposal = self.improved(proposal, trial.points, trial.log_weights(), _COMPONENTS)
            worth = trial.worth() / self._batch
            if worth > 0.6 or 0.2 < worth < 1.1 * last:
                break
            last = worth
        return proposal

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
            proposal = self.improved(proposal, trial.points, trial.log_weights(heat), _COMPONENTS)
            if heat == 1:
                break
            trial = self._try(proposal)
            if not len(trial.points):
                return None
        return proposal

    def improved(
        self, proposal: Proposal, points: Array, log_weights: Array, components: int
    ) -> Proposal:
        """Refit to weighted points, with new components where the weights are heaviest."""
        weights = normalised(log_weights)
        # A few heavy points would draw every component to themselves.
        while effective_size(weights) < min(15 * self._target.size, len(weights) / 4):
            log_weights = np.maximum(log_weights, log_weights.max() - 1e4) * 0.7
            weights = normalised(log_weights)
        wanted = min(components, _MOST_COMPONENTS) - len(proposal.shares)
        if wanted > 0:
            # The largest of these keys are a draw without replacement, by squared weight.
            keys = 2 * log_weights + self._rng.gumbel(size=len(weights))
            centres = points[np.argsort(-keys)[:wanted]]
            shares = np.full(len(centres), 1 / len(centres))
            new = Proposal(shares, centres, 0.7 * proposal.root_near(centres))
            proposal = proposal.joined(new, 0.5 * wanted / components)
        if len(points) > _MOST_FITTED:
            # Keep every heavy point, and a share of the light ones that stands for them all.
            chance = np.minimum(_MOST_FITTED * (weights + weights**2 / (weights @ weights)) / 2, 1)
            keep = self._rng.random(len(weights)) < chance
            points, weights = points[keep], weights[keep] / chance[keep]
            return proposal.refitted(points, weights / weights.sum(), 12).evened()
        keep = weights > 1e-3 / len(weights)
        return proposal.refitted(points[keep], weights[keep], 3).evened()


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
