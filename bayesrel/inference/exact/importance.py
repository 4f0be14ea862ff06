"""Importance sampling on scrambled Sobol points, which doubles them until it is accurate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import sobol
from bayesrel.inference.exact.adaptation import Adaptation
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.peak import Peak
from bayesrel.inference.exact.proposal import Proposal
from bayesrel.inference.exact.sobol import SCRAMBLES
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import Cloud, Weighted, effective_size
from bayesrel.inference.laws import Law, Measure, Variables

AIM = 1e-3  # in probability
_EVIDENCE_AIM = 0.01
_WORST = 5e-3  # an answer with a larger error is not given
_FIRST = 2**15  # points
_BUDGET = 2**29  # rows times points: about ten seconds
_FEWEST, _MOST = 2**13, 2**20


class ByImportance(Exact):
    """A posterior as weighted points.

    A quantity that needs more points than the posterior itself gets them, and no other quantity
    is affected, so that an answer does not depend on what was asked before.
    """

    how = "importance sampling"
    aim = AIM

    def __init__(
        self, target: Target, proposal: Proposal, cloud: Cloud, other_error: float = 0.0
    ) -> None:
        self.target, self.proposal, self.cloud = target, proposal, cloud
        self._other_error = other_error
        self._clouds, self._variables = [cloud], dict[int, Variables]()
        self.log_evidence = cloud.log_integral
        self.error = _error(cloud) + other_error

    def clouds(self) -> Iterator[Cloud]:
        """The points, then twice as many, and so on as far as the budget goes."""
        yield from self._clouds
        while (last := self._clouds[-1]).tried < most_points(self.target):
            self._clouds.append(_doubled(self.target, self.proposal, last))
            yield self._clouds[-1]

    def law(self, measure: Measure) -> Law:
        with np.errstate(all="ignore"):
            for cloud in self.clouds():
                if cloud.tried not in self._variables:
                    self._variables[cloud.tried] = self.target.variables(cloud.points)
                law = Weighted(
                    cloud, measure.score(self._variables[cloud.tried]), self._other_error
                )
                if law.error <= AIM:
                    break
        return law

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return self.target.variables(self.draw_points(rng, size))

    def draw_points(self, rng: np.random.Generator, size: int) -> Array:
        """Stratified draws of the coordinates, in random order."""
        with np.errstate(all="ignore"):
            for cloud in self.clouds():
                if effective_size(cloud.weights) > 3 * size:
                    break
            order = _neighbourly(cloud, size)
            places = (np.arange(size) + rng.random(size)) / size
            picked = np.searchsorted(np.cumsum(cloud.weights[order])[:-1], places)
            points = cloud.points[order[picked]]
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
    return int(np.clip(2 ** int(np.log2(_BUDGET / max(target.work, 1))), _FEWEST, most))


def integrate(target: Target, peak: Peak) -> ByImportance:
    """The posterior of `target`, whose highest peak is `peak`.

    Raises
    ------
    NoAnswerError
        If the weights or the scrambles show that the answer cannot be trusted. Its message is a
        clause that can follow "There is no exact answer:".
    """
    with np.errstate(all="ignore"):
        return _judged(_adapted(target, peak))


def _adapted(target: Target, peak: Peak) -> ByImportance:
    most = most_points(target)
    batch = 2048 if target.size <= 3 else 4096 if target.size <= 10 else 8192
    search = Adaptation(target, min(batch, most // 16))
    proposal = search.single(peak) if target.one_peak and peak.interior else None
    proposal = proposal or search.mixture(peak)
    cloud = _cloud(target, proposal, 0, min(_FIRST, most // 2))
    refits = 0
    while cloud.tried < most:
        excess = max(_error(cloud) / AIM, cloud.log_integral_error / _EVIDENCE_AIM)
        if excess <= 0.9:
            break
        uneven = effective_size(cloud.weights) < 0.5 * cloud.tried
        if uneven and excess > 1.5 and refits < 3:
            # Many points show what the trials missed. Starting again costs less than going on.
            refits += 1
            components = len(proposal.shares) + 5
            proposal = search.improved(proposal, cloud.points, cloud.log_weights, components)
            cloud = _cloud(target, proposal, 0, cloud.tried * (1 if refits == 1 else 2))
        else:
            cloud = _doubled(target, proposal, cloud)
    return ByImportance(target, proposal, cloud)


def _judged(answer: ByImportance) -> ByImportance:
    cloud = answer.cloud
    worth = effective_size(cloud.weights)
    if worth < max(1000, 0.005 * cloud.tried):
        raise NoAnswerError(
            f"importance sampling failed, since a few points carry the weight ({cloud.tried:,} "
            f"are worth {worth:,.0f})"
        )
    if not (answer.error < _WORST or worth > 0.5 * cloud.tried) or not (
        cloud.log_integral_error < 3 * _EVIDENCE_AIM
    ):
        gap = max(answer.error, cloud.log_integral_error)
        raise NoAnswerError(f"importance sampling failed, since its repeats differ by {gap:.1%}")
    return answer


def _cloud(target: Target, proposal: Proposal, first: int, last: int) -> Cloud:
    """The points from `first` to `last`, counted over all scrambles."""
    parts = []
    for scramble in range(SCRAMBLES):
        uniform = sobol.block(target.size + 2, first // SCRAMBLES, last // SCRAMBLES, scramble)
        points = proposal.points(target, uniform)
        prior, likelihood = target.parts(points)
        log_weights = prior + likelihood - proposal.log_density(points, prior)
        keep = np.isfinite(log_weights)
        parts.append((points[keep], log_weights[keep], np.full(keep.sum(), scramble)))
    points, log_weights, scrambles = map(np.concatenate, zip(*parts, strict=True))
    if not len(points):
        raise NoAnswerError("no point that was tried has any probability")
    # Variables overflow at points of no weight, far out in the prior.
    keep = log_weights > log_weights.max() - 200
    return Cloud(points[keep], log_weights[keep], scrambles[keep], last - first)


def _doubled(target: Target, proposal: Proposal, cloud: Cloud) -> Cloud:
    return cloud.joined(_cloud(target, proposal, cloud.tried, 2 * cloud.tried))


def _error(cloud: Cloud) -> float:
    """The typical error in the probabilities of the coordinates."""
    return float(np.sqrt(np.mean([cloud.error(column) ** 2 for column in cloud.points.T])))


def _neighbourly(cloud: Cloud, size: int) -> Array:
    """An order in which successive points are close in the leading coordinates."""
    leading = cloud.points[:, :4] - cloud.weights @ cloud.points[:, :4]
    standard = leading / np.sqrt(cloud.weights @ leading**2)
    cells = round(size ** (1 / standard.shape[1])) + 1
    places = (np.tanh(0.8 * standard) + 1) * (0.4999 * cells)
    places[:, :-1] = np.floor(places[:, :-1])
    return np.argsort(places @ float(cells) ** np.arange(standard.shape[1])[::-1])
