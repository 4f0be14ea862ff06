"""Quicker sums of the log-likelihood for three common cases. Each takes the located parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.families import WEIBULL
from bayesrel.inference.laws import Variables
from bayesrel.modelling.parts.base import Part
from bayesrel.modelling.parts.family import SteppedStress
from bayesrel.modelling.parts.repair import Repair
from bayesrel.modelling.parts.several import Mixture
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.schemes.histories import Histories
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes

Kernel = Callable[[Variables], Array]
_DENSE = 16  # combinations of stresses, up to which a full matrix is the quicker


def recognise(part: Part, scheme: Scheme) -> Kernel | None:
    """The kernel for this part and these data, if there is one."""
    predictor = part.setting.predictor
    weibulls = not predictor and all(getattr(x, "family", None) is WEIBULL for x in part.inner)
    if isinstance(scheme, Histories):
        return _kijima(part, scheme) if type(part) is Repair and weibulls else None
    if type(scheme) is not Lifetimes or scheme.variant or scheme.rows.cutoff is not None:
        return None
    if type(part) is Mixture and weibulls and scheme.count.max() < 1e7:  # or log R needs log1p
        return _mixture(part, scheme.rows)
    if type(part) is SteppedStress and part.family.has_z and predictor:
        return None if predictor.groups or part.shape_coef.keys else _stepped(part, scheme.rows)
    return None


def _ends(rows: Rows) -> list[tuple[Array, Array, Array]]:
    """The rows, ages and weights of the failures; then those of the survivals, less the entries."""
    failed, entered = np.flatnonzero(rows.upper < np.inf), np.flatnonzero(rows.entry)
    running = np.flatnonzero((rows.upper == np.inf) & (rows.lower > 0))
    return [
        (failed, rows.upper[failed], rows.count[failed]),
        (
            np.append(running, entered),
            np.append(rows.lower[running], rows.entry[entered]),
            np.append(rows.count[running], -rows.count[entered]),
        ),
    ]


def _mixture(part: Any, rows: Rows) -> Kernel:
    """Two Weibulls."""
    (_, failed, count), (_, others, weight) = _ends(rows)
    log_age, weights = np.log(np.append(failed, others)), np.append(count, weight)
    dense = np.append(np.ones(len(failed)), np.zeros(len(others)))
    columns = np.array([log_age, np.ones(len(dense)), dense, dense * log_age])

    def total(p: Variables) -> Array:
        logs, first = [], p[part.shares[0]]
        for each, share in zip(part.inner, (first, 1 - first), strict=True):
            k = each.shape_in(p)
            level = -k * p[each.location]
            hazard = np.column_stack([k, level]) @ columns[:2]
            rest = np.column_stack([np.log(share), np.log(k) + level, k - 1]) @ columns[1:]
            logs.append(np.subtract(rest, np.exp(hazard, out=hazard), out=rest))
        one, two = logs
        top, gap = np.maximum(one, two), np.minimum(one, two, out=one)
        # Past this the smaller term is lost in rounding, and the exponential only gets slower.
        np.fmax(np.subtract(gap, top, out=gap), -40, out=gap)
        return top @ weights + np.log(np.add(np.exp(gap, out=gap), 1, out=gap), out=gap) @ weights

    return total


def _kijima(part: Any, scheme: Histories) -> Kernel:
    """A Weibull under any kind of repair."""
    gaps, base = scheme.gaps, part.inner[0]
    count, aged = scheme.count[gaps.system], gaps.since > 0
    repairs, columns = count * gaps.repaired, np.array([gaps.since, gaps.length])
    log_since = np.array([np.log(gaps.since[aged]), np.ones(aged.sum())])

    def total(p: Variables) -> Array:
        k, mu = base.shape_in(p), p[base.location]
        kept, scale = part.kept(p) + np.zeros(len(k)), np.exp(mu)
        if scheme.chained:
            start = scheme.chained_ages(kept[:, None])
            stop = (start + gaps.length) / scale[:, None]
            start = np.log(start.compress(aged, axis=1) / scale[:, None]) * k[:, None]
        else:
            stop = np.column_stack([kept / scale, 1 / scale]) @ columns
            start = np.column_stack([k, np.fmax(k * (np.log(kept) - mu), -1e300)]) @ log_since
        hazards = (k - 1) * (np.log(stop, out=stop) @ repairs) + repairs.sum() * (np.log(k) - mu)
        stop *= k[:, None]
        # Where the two sums cancel to rounding noise, this makes the error a loss.
        given = (1 - 4e-14) * (np.exp(start, out=start) @ count[aged])
        return hazards + given - np.exp(stop, out=stop) @ count

    return total


def _stepped(part: Any, rows: Rows) -> Kernel:
    """One family under stepped stress. A clock's reading is a sum over the stresses."""
    from scipy import sparse

    predictor, standard = part.setting.predictor, part.family.standard
    design, ends = predictor.design.matrix - predictor.design.centre, _ends(rows)
    spent: list[Any] = []
    for at, age, weight in ends:
        _, cell, spans = predictor.cells_of(rows.cell[at])  # type: ignore[index]
        own = age[spans.unit]
        time = np.maximum(np.minimum(own, spans.stop) - spans.start, 0)
        matrix = sparse.csc_array((time, (cell, spans.unit)), (len(design), len(at)))
        if not spent:
            last = (spans.start < own) & (own <= spans.stop)
            at_failure = weight[spans.unit[last]] @ design[cell[last]]
        spent.append(matrix.toarray("C") if len(design) <= _DENSE else matrix)
    (_, _, count), (_, _, others) = ends

    def total(p: Variables) -> Array:
        coef, mu = np.column_stack([p[key] for key in part.coef.keys]), p[part.location]
        shape = 1 / part.family.sigma({part.family.shape_name: part.shape_in(p)}) + 0 * mu
        rates = np.exp(-coef @ design.T - mu[:, None])
        failed, survived = (np.log(rates @ matrix) for matrix in spent)
        found = count.sum() * (np.log(shape) - mu) - coef @ at_failure - failed @ count
        failed *= shape[:, None]
        survived *= shape[:, None]
        return (
            found + standard.log_density(failed) @ count + standard.log_survival(survived) @ others
        )

    return total
