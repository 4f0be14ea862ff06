"""Importance sampling on scrambled Sobol points, which doubles them until it is accurate.

The aim is an error of 1e-3 in probability, and of 0.01 in the log marginal likelihood. The stated
error is 2.5 standard errors between eight scrambles.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import sobol, stand_in
from bayesrel.inference.exact.adaptation import NO_PROBABILITY, Adaptation, improved
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.peak import Peak
from bayesrel.inference.exact.proposal import Proposal
from bayesrel.inference.exact.sobol import SCRAMBLES
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import Weighted, WeightedSample, effective_size
from bayesrel.inference.laws import Law, Measure, Variables

AIM = 1e-3  # in probability
LAW_AIM = 1.3 * AIM  # for one quantity, since the estimate of its error is itself that uncertain
_EVIDENCE_AIM = 0.01
_WORST = 5e-3  # an answer with a larger error is not given
_FIRST = 2**15  # points
_BUDGET = 2**29  # rows times points: about ten seconds
_COSTLY, _TOO_COSTLY_TO_SEARCH = 150, 3000  # rows
_FEWEST, _MOST = 2**13, 2**20


class ByImportance(Exact):
    """A posterior as weighted points.

    A quantity that needs more points than the posterior itself gets them, and no other quantity
    is affected, so that an answer does not depend on what was asked before.
    """

    how = "importance sampling"
    tolerance = 2 * AIM

    def __init__(
        self, target: Target, proposal: Proposal, sample: WeightedSample, other_error: float = 0.0
    ) -> None:
        self.target, self.proposal, self.sample = target, proposal, sample
        self.other_error = other_error
        self._clouds, self._variables = [sample], dict[int, Variables]()
        self._fewer: dict[int, WeightedSample] = {}
        self.log_evidence = sample.log_integral
        self.error = math.hypot(_error(sample), other_error)

    def samples(self, fewest: float = math.inf) -> Iterator[WeightedSample]:
        """The points, then twice as many, and so on as far as the budget goes.

        With `fewest`, it starts from no more than that many.
        """
        if fewest < self.sample.tried:
            tried = max(2 ** int(math.log2(max(fewest, 1))), _FEWEST // 4)
            while tried < self.sample.tried:
                if tried not in self._fewer:
                    self._fewer[tried] = _sample(self.target, self.proposal, 0, tried)
                yield self._fewer[tried]
                tried *= 2
        yield from self._clouds
        while (last := self._clouds[-1]).tried < most_points(self.target):
            self._clouds.append(_doubled(self.target, self.proposal, last))
            yield self._clouds[-1]

    def law(self, measure: Measure) -> Law:
        with np.errstate(all="ignore"):
            for sample in self.samples():
                if sample.tried not in self._variables:
                    self._variables[sample.tried] = self.target.variables(sample.points)
                law = Weighted(
                    sample, measure.score(self._variables[sample.tried]), self.other_error
                )
                if law.error <= law_aim(self.other_error):
                    break
        return law

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return self.target.variables(self.draw_points(rng, size))

    def draw_points(self, rng: np.random.Generator, size: int) -> Array:
        """Stratified draws of the coordinates, in random order."""
        with np.errstate(all="ignore"):
            for sample in self.samples():
                if effective_size(sample.weights) > 3 * size:
                    break
            order = _neighbourly(sample, size)
            places = (np.arange(size) + rng.random(size)) / size
            picked = np.searchsorted(np.cumsum(sample.weights[order])[:-1], places)
            points = sample.points[order[picked]]
            if (tied := np.flatnonzero(np.diff(picked) == 0)).size:
                points[tied] = self._nudged(points[tied], rng)
        return rng.permutation(points)

    def _nudged(self, points: Array, rng: np.random.Generator) -> Array:
        """Part repeated points by a step too small to matter, unless it leaves the support."""
        narrowest = np.abs(np.diagonal(self.proposal.roots, axis1=1, axis2=2)).min(axis=0)
        moved = points + 1e-3 * narrowest * rng.normal(size=points.shape)
        return np.where(np.isfinite(self.target.log_density(moved))[:, None], moved, points)


def most_points(target: Target) -> int:
    """How many points the budget allows."""
    most = _MOST if target.size <= 10 else _MOST // 2
    budget = min(_BUDGET, target.most_work / 4)  # refits and trials take the rest
    return int(np.clip(2 ** int(np.log2(budget / max(target.work, 1))), _FEWEST, most))


def integrate(target: Target, peak: Peak) -> ByImportance:
    """The posterior of `target`, whose highest peak is `peak`.

    Raises
    ------
    NoAnswerError
        If the weights or the scrambles show that the answer cannot be trusted.
    """
    with np.errstate(all="ignore"):
        costly = target.work >= _COSTLY and peak.interior and not peak.rivals
        # With this many rows, a search from the prior is out of reach, and the starts must do.
        unsearched = target.one_peak or target.work >= _TOO_COSTLY_TO_SEARCH
        cheap = stand_in.near_normal(target, peak, 0.7 * AIM) if costly and unsearched else None
        if cheap and (answer := _standing_in(target, cheap, _proposal(cheap.target, peak))):
            return answer
        target.require_affordable(_FEWEST)
        proposal = _proposal(target, peak)
        # Where the budget allows few true points, a rougher polynomial is still the better answer.
        allowed = (0.7 if most_points(target) > 2**16 else 1.5) * AIM
        cheap = stand_in.near_student(target, peak, proposal, allowed) if costly else None
        if cheap and (answer := _standing_in(target, cheap, replace(proposal, prior_share=0.0))):
            return answer
        target.require_affordable(_FIRST)
        return _judged(ByImportance(target, *_refined(target, proposal, 0.0)))


def _standing_in(
    target: Target, cheap: stand_in.StandIn, proposal: Proposal
) -> ByImportance | None:
    proposal, sample = _refined(cheap.target, proposal, cheap.error)
    answer = ByImportance(cheap.target, proposal, sample, cheap.error_at(target, sample))
    allowed = _aim(cheap.error) + 0.3 * AIM
    if most_points(target) <= _FIRST:  # so few true points would do no better
        allowed = max(allowed, 0.9 * answer.tolerance)
    return answer if answer.error < allowed else None


def _proposal(target: Target, peak: Peak) -> Proposal:
    batch = 2048 if target.size <= 3 else 4096 if target.size <= 10 else 8192
    search = Adaptation(target, min(batch, most_points(target) // 16))
    proposal = search.single(peak) if target.one_peak and peak.interior else None
    if proposal is None:
        target.require_affordable(_FIRST)
    return proposal or search.mixture(peak)


def _refined(
    target: Target, proposal: Proposal, other_error: float
) -> tuple[Proposal, WeightedSample]:
    most = most_points(target)
    sample = _sample(target, proposal, 0, min(_FIRST, most // 2))
    refits = 0
    while sample.tried < most:
        excess = max(
            math.hypot(_error(sample), other_error) / _aim(other_error),
            sample.log_integral_error / _EVIDENCE_AIM,
        )
        if excess <= 1:
            break
        uneven = effective_size(sample.weights) < 0.5 * sample.tried
        if uneven and excess > 1.5 and refits < 3:
            # Many points show what the trials missed. Starting again costs less than going on.
            refits += 1
            components = len(proposal.shares) + 5
            proposal = improved(proposal, sample.points, sample.log_weights, components)
            sample = _sample(target, proposal, 0, sample.tried * (1 if refits == 1 else 2))
        else:
            sample = _doubled(target, proposal, sample)
    return proposal, sample


def _aim(other_error: float) -> float:
    """The error to stop at, given one that more points would not lessen."""
    return max(AIM, 1.2 * other_error)


def law_aim(other_error: float) -> float:
    """The same for one quantity."""
    return max(LAW_AIM, 1.15 * other_error)


def _judged(answer: ByImportance) -> ByImportance:
    sample = answer.sample
    worth = effective_size(sample.weights)
    if worth < max(1000, 0.005 * sample.tried):
        raise NoAnswerError(
            f"Importance sampling failed: a few points carry the weight ({sample.tried:,} "
            f"are worth {worth:,.0f})."
        )
    if not (answer.error < _WORST or worth > 0.5 * sample.tried) or not (
        sample.log_integral_error < 3 * _EVIDENCE_AIM
    ):
        gap = max(answer.error, sample.log_integral_error)
        raise NoAnswerError(f"Importance sampling failed: its repeats differ by {gap:.1%}.")
    return answer


def _sample(target: Target, proposal: Proposal, first: int, last: int) -> WeightedSample:
    """The points from `first` to `last`, counted over all scrambles."""
    parts = []
    for scramble in range(SCRAMBLES):
        uniform = sobol.block(target.size + 2, first // SCRAMBLES, last // SCRAMBLES, scramble)
        points = proposal.points(target, uniform[:-1])
        prior, likelihood = target.parts(points)
        log_weights = prior + likelihood - proposal.log_density(points, prior)
        parts.append((points.T, log_weights, np.full(len(points), scramble), uniform[-1]))
    columns, log_weights, scrambles, spare = map(np.hstack, zip(*parts, strict=True))
    if not (finite := np.isfinite(log_weights)).any():
        raise NoAnswerError(NO_PROBABILITY)
    # Variables overflow at points of no weight, far out in the prior.
    keep = np.flatnonzero(finite & (log_weights >= log_weights[finite].max() - 200))
    return WeightedSample(
        columns.take(keep, 1).T, log_weights[keep], scrambles[keep], last - first, spare[keep]
    )


def _doubled(target: Target, proposal: Proposal, sample: WeightedSample) -> WeightedSample:
    return sample.joined(_sample(target, proposal, sample.tried, 2 * sample.tried))


def _error(sample: WeightedSample) -> float:
    """The typical error in the probabilities of the coordinates."""
    return float(np.sqrt(np.mean([sample.error(column) ** 2 for column in sample.points.T])))


def _neighbourly(sample: WeightedSample, size: int) -> Array:
    """An order in which successive points are close in the leading coordinates."""
    leading, key = sample.points.T[:4], np.zeros(len(sample.points))
    cells = round(size ** (1 / len(leading))) + 1
    for column in leading:
        x = column - sample.weights @ column
        x *= 0.8 / np.sqrt(sample.weights @ x**2)
        key = cells * np.floor(key, out=key) + (np.tanh(x, out=x) + 1) * (0.4999 * cells)
    return np.argsort(key)
