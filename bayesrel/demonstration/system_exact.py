"""The distribution of a system's reliability from independent beta components, without NUTS.

In series, minus the logarithms of the reliabilities add up; in parallel, those of the
unreliabilities do. Such blocks are convolved by quadrature. What is left, k-of-n blocks, networks
and the blocks around them, is integrated over scrambled Sobol points. The mean and variance have a
closed form, which tests both.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array
from bayesrel.demonstration import structure
from bayesrel.demonstration.structure import Block, Network, Node
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.conjugate import logit_beta_draws, logit_beta_law, logit_beta_tails
from bayesrel.inference.laws import LOGIT, Formula, Law, Measure, Variables, normal_scores

_REACH = 9.0  # of a table, in normal scores
_STEP = 0.04
_SCRAMBLES, _CHUNK, _SLICES = 8, 2**12, 2**16
_STRATA, _COARSE = 128, 64  # the strata tell leaves' slices apart in groups of `_COARSE`
_SOBOL_ERROR, _SOBOL_POINTS, _SOBOL_WORK = 2e-4, 2**22, 3e8


class BetaSystem(Exact):
    """The system `root`, whose components' reliabilities are ``Beta(a, b)``."""

    def __init__(self, root: Node, a: Array, b: Array, log_evidence: float | None = None) -> None:
        self._a, self._b, self.log_evidence = a, b, log_evidence
        if len(a) == 1:
            self.system: Law = logit_beta_law(a[0], b[0])
            return
        rest, tables = _reduce(root, a, b, _STEP)
        rough = _reduce(root, a, b, 2 * _STEP)[1]
        self.how, self.error = "quadrature", sum(map(_Table.distance, tables, rough))
        table = tables[0]
        if not isinstance(rest, int):
            table, error = _sobol(rest, tables)
            self.how, self.error = "quasi-Monte Carlo integration", self.error + error
        works, fails, sd = moments(root, a, b)
        p, weights = normal_scores(801, 7.5)
        mean = weights @ special.expit(table.quantile(p) * (1 if works < fails else -1))
        # Shifting a normal distribution by one deviation moves a probability by 0.4. That says
        # nothing where the variance is lost to rounding, or where a far tail decides the mean.
        unit = sd / 0.4 if 1e-6 * min(works, fails) < sd < 3 * min(works, fails) else 1.0
        self.error = max(self.error, abs(mean - min(works, fails)) / unit)
        self.system = Formula(
            table.quantile, table.cdf, lambda link: (works, sd) if link is LOGIT else None
        )

    def law(self, measure: Measure) -> Law:
        if measure.level is None:
            return self.system
        return logit_beta_law(self._a[measure.level], self._b[measure.level])

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        return {"logit_reliability": logit_beta_draws(self._a, self._b, rng, (size, len(self._a)))}


def moments(root: Node, a: Array, b: Array) -> tuple[float, float, float]:
    """The means of the system's reliability and unreliability, and their standard deviation."""

    def joint(node: Node) -> Array:
        """The chances that each of two copies with the same parts fails (0) or works (1)."""
        if isinstance(node, int):
            p, q = a[node], b[node]
            return np.array([[q * (q + 1), p * q], [p * q, p * (p + 1)]]) / ((p + q) * (p + q + 1))
        if isinstance(node, Network):
            return _of_two(node, [joint(part) for part in node.parts])
        order, enough = (1, node.need) if node.need <= node.fatal else (-1, node.fatal)
        stay, step = np.eye(enough + 1), np.eye(enough + 1, k=-1)
        step[-1, -1] = 1
        counts = np.outer(stay[0], stay[0])
        for part in node.parts:
            (neither, one), (_, both) = joint(part)[::order, ::order]
            moved = step @ counts
            counts = neither * counts + one * (moved + moved.T) + both * moved @ step.T
        sides = np.array([1 - stay[-1], stay[-1]])
        return (sides @ counts @ sides.T)[::order, ::order]

    (neither, one), (_, both) = joint(root)
    return float(both + one), float(neither + one), math.sqrt(max(0.0, both * neither - one**2))


def _of_two(node: Network, joints: list[Array]) -> Array:
    """The same for a network: the chance of each pair of states, layer by layer."""
    from scipy import sparse

    states: Any = np.ones((1, 1))
    for layer, joint in zip(node.layers, joints, strict=True):
        targets, each = np.transpose(layer), np.arange(len(layer))
        shape = targets.max() + 1, len(layer)
        moves = [sparse.csr_array((np.ones(len(layer)), (to, each)), shape) for to in targets]
        moved = [(move @ states).T for move in moves]
        states = sum(moves[j] @ (joint[0, j] * moved[0] + joint[1, j] * moved[1]) for j in (0, 1))
    return states


class _Table:
    """The law of a logit, as a monotone curve against its normal score `z`."""

    def __init__(self, z: Array, scores: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        keep = np.isfinite(z) & np.isfinite(scores)
        points = np.array([z[keep], scores[keep]])
        rising = (points[:, 1:] > np.maximum.accumulate(points, axis=1)[:, :-1]).all(axis=0)
        points = points[:, np.append(True, rising)]
        # Straight lines carry both tails on, at the slope of their last tenth.
        inner = points.shape[1] // 10 + 1
        low, high = (
            points[:, [end]] + 100 * (points[:, [end]] - points[:, [near]])
            for end, near in [(0, inner), (-1, -1 - inner)]
        )
        z, scores = np.hstack([low, points, high])
        self.score, self._z = PchipInterpolator(z, scores), PchipInterpolator(scores, z)
        self._ends = scores[0], scores[-1]

    def z(self, score: Array) -> Array:
        return self._z(np.clip(score, *self._ends))

    def quantile(self, p: Array) -> Array:
        return self.score(special.ndtri(p))

    def cdf(self, score: Array) -> Array:
        return special.ndtr(self.z(score))

    def distance(self, other: _Table) -> float:
        """The largest difference between two distribution functions."""
        p = np.linspace(0.001, 0.999, 500)
        return float(np.abs(other.cdf(self.quantile(p)) - p).max())


def _beta_table(a: float, b: float, z: Array) -> _Table:
    return _Table(z, logit_beta_tails(a, b, special.log_ndtr(z) - special.log_ndtr(-z)))


def by_normal_score(a: float, b: float) -> Callable[[Array], Array]:
    """The logit of a beta variable as a function of its normal score, as far as numbers reach."""
    curve = _beta_table(a, b, np.sinh(np.linspace(-4.3, 4.3, 801))).score
    return lambda z: curve(np.clip(z, -100, 100))


def _reduce(root: Node, a: Array, b: Array, step: float) -> tuple[Node, list[_Table]]:
    """Convolve what can be. Returns the diagram that is left, and the laws of its leaves."""
    z = np.arange(-_REACH, _REACH + step / 2, step)

    @cache
    def beta(a: float, b: float) -> _Table:
        return _beta_table(a, b, z)

    @cache
    def merge(tables: tuple[_Table, ...], sign: int) -> _Table:
        if len(tables) == 1:
            return tables[0]
        half = len(tables) // 2
        return _convolve(merge(tables[:half], sign), merge(tables[half:], sign), sign, z, step)

    def simplify(node: Node) -> Any:
        if isinstance(node, int):
            return beta(a[node], b[node])
        parts = [simplify(part) for part in node.parts]
        if isinstance(node, Network):
            return node._replace(parts=tuple(parts))
        tables = tuple(part for part in parts if isinstance(part, _Table))
        if min(node.need, node.fatal) > 1 or not tables:
            return Block(node.need, tuple(parts))
        blocks = [part for part in parts if not isinstance(part, _Table)]
        merged = merge(tables, 1 if node.need == 1 else -1)
        need = 1 if node.need == 1 else len(blocks) + 1
        return Block(need, (merged, *blocks)) if blocks else merged

    leaves: list[_Table] = []

    def number(node: Any) -> Node:
        if not isinstance(node, _Table):
            return node._replace(parts=tuple(map(number, node.parts)))
        leaves.append(node)
        return len(leaves) - 1

    return number(simplify(root)), leaves


def _log_softplus(x: Array) -> Array:
    return np.where(x < -36, x, np.log(np.logaddexp(0, x)))


def _from_log_softplus(y: Array) -> Array:
    return np.where(y < -36, y, np.exp(y) + np.log(-np.expm1(-np.exp(y))))


def _convolve(first: _Table, second: _Table, sign: int, z: Array, step: float) -> _Table:
    """Two blocks in parallel (`sign` 1) or in series (-1): the softplus of sign·logit adds up.

    The sum is tabulated where both terms are at the same normal score. It is below that point if
    both terms are, or if one is and the other keeps within what that leaves. Either integrand is
    smooth but for a layer at the point itself, so the nodes crowd towards it.
    """
    v = np.arange(-22, 4 * _REACH, 15 * step)
    inner = z[:, None] - 0.5 * np.logaddexp(0, v)
    weights = np.exp(-0.5 * inner**2) * special.expit(v)
    low, high = special.ndtr(z), special.ndtr(-z)
    weights *= (low / weights.sum(axis=1))[:, None]

    def term(table: _Table, at: Array) -> Array:
        return _log_softplus(sign * table.score(sign * at))

    below, above = -(low**2), high**2
    for one, other in [(first, second), (second, first)]:
        own, others = term(one, z)[:, None], term(other, z)[:, None]
        spare = own + np.log(-np.expm1(np.minimum(term(one, inner) - own, 0)))
        reached = sign * other.z(sign * _from_log_softplus(np.logaddexp(others, spare)))
        below = below + (weights * special.ndtr(reached)).sum(axis=1)
        above = above + (weights * special.ndtr(-reached)).sum(axis=1)
    total = _from_log_softplus(np.logaddexp(term(first, z), term(second, z)))
    level = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    return _Table(sign * level[::sign], sign * total[::sign])


def _sobol(root: Node, leaves: list[_Table]) -> tuple[_Table, float]:
    """The law of the diagram's logit, and twice the largest standard error of its probabilities."""
    from scipy.stats import qmc

    middles = (np.arange(_SLICES) + 0.5) / _SLICES
    logits = {leaf: leaf.quantile(middles) for leaf in set(leaves)}
    chances = {leaf: (special.expit(x), special.expit(-x)) for leaf, x in logits.items()}

    stratum_of, masses = _strata(root, [logits[leaf] for leaf in leaves])

    def scores(engine: Any) -> Array:
        """Logits at the next points, above the points' strata."""
        slices = np.ascontiguousarray(engine.random(_CHUNK).T * _SLICES, dtype=np.intp)

        def leaf(i: int) -> structure.Pair:
            return chances[leaves[i]][0][slices[i]], chances[leaves[i]][1][slices[i]]

        works, fails = structure.evaluate(root, leaf, operator.add, operator.mul)
        found = np.log(works) - np.log(fails)
        if (lost := ~(np.abs(found) < 650)).any():  # to underflow
            parts = [logits[leaf][index[lost]] for leaf, index in zip(leaves, slices, strict=True)]
            found[lost] = structure.log_odds(root, parts)
        return np.array([found, stratum_of(slices)])

    engines = [qmc.Sobol(len(leaves), rng=seed) for seed in range(_SCRAMBLES)]
    most = min(_SOBOL_POINTS, _SOBOL_WORK / (structure.work(root) + 4 * len(leaves)))
    points = np.empty((_SCRAMBLES, 2, 0))
    while True:
        chunks = range(max(1, points.shape[2] // _CHUNK))
        points = np.dstack([points, [np.hstack([scores(e) for _ in chunks]) for e in engines]])
        found, strata = points[:, 0], points[:, 1].astype(np.intp)
        weights = np.array([masses[row] / np.bincount(row)[row] for row in strata])
        weights /= weights.sum(axis=1, keepdims=True)
        marks = np.quantile(found[0], np.arange(1, 20) / 20)
        shares = np.array([(weights * (found < mark)).sum(axis=1) for mark in marks])
        error = 2 * float(shares.std(axis=1, ddof=1).max()) / math.sqrt(_SCRAMBLES)
        if error < _SOBOL_ERROR or 2 * found.size > most:
            break
    reach = -special.ndtri(20 / found.size)
    z, order = np.linspace(-reach, reach, 161), np.argsort(found, axis=None)
    ranks = np.searchsorted(weights.ravel()[order].cumsum(), _SCRAMBLES * special.ndtr(z))
    return _Table(z, found.ravel()[order[ranks]]), error


def _strata(root: Node, logits: list[Array]) -> tuple[Callable[[Array], Array], Array]:
    """Sort points, given as each leaf's slice, into strata whose probabilities are known.

    Among many leaves Sobol points are little better than random ones, but the diagram's logit is
    then nearly the sum of what each leaf does alone. Rounded, that sum has a law that is a finite
    convolution, and its quantiles part the strata. A poor sum costs precision, not truth.
    """
    from scipy.signal import convolve

    coarse = np.array([x[_COARSE // 2 :: _COARSE] for x in logits])
    passing, failing = special.log_expit(coarse), special.log_expit(-coarse)
    typical = special.logsumexp(passing, axis=1) - special.logsumexp(failing, axis=1)
    alone = np.eye(len(logits), dtype=bool)
    down, up = (
        structure.log_odds(root, np.where(alone, end, typical[:, None]))[:, None]
        for end in (coarse.min() - 40, coarse.max() + 40)
    )
    works, fails = (
        np.logaddexp(failing + special.log_expit(s * down), passing + special.log_expit(s * up))
        for s in (1, -1)
    )
    effects = works - fails
    effects -= effects.min(axis=1, keepdims=True)
    steps = np.rint(effects * 500 / (math.sqrt(effects.var(axis=1).sum()) or 1)).astype(np.intp)
    law = reduce(convolve, (np.bincount(row) / len(row) for row in steps)).clip(0)
    stratum = (_STRATA * (law.cumsum() - law / 2)).astype(np.intp).clip(max=_STRATA - 1)

    def stratum_of(slices: Array) -> Array:
        return stratum[np.take_along_axis(steps, slices // _COARSE, axis=1).sum(axis=0)]

    return stratum_of, np.bincount(stratum, law)
