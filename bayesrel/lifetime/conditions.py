"""What the failures can and cannot show about a design."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, figure, label, listing
from bayesrel.inference.result import Check
from bayesrel.lifetime.design import Design

_MOST_CLASSES = 16
_MOST_COLUMNS = 12


class Classes(NamedTuple):
    """A way to sort the cells: each one's class, and by class what the model fits to them."""

    name: str
    labels: Sequence[str]
    code: Array
    fitted: Array


def classes(design: Design) -> Iterator[Classes]:
    """The cells by each column, and by their combinations if those are few."""
    for name in list(design.values)[:_MOST_COLUMNS]:
        code, labels = _by_column(design, name)
        fitted = np.eye(len(labels)) if name in design.categories else _means(design, code)
        yield Classes(name, labels, code, fitted)
    cells = np.arange(len(design.first))
    if len(design.values) > 1 and len(cells) <= _MOST_CLASSES:
        labels = [", ".join(label(x[row]) for x in design.values.values()) for row in design.first]
        levels = (design.level[:, :, None] == np.arange(len(design.labels))).any(axis=1)
        yield Classes(
            ", ".join(design.values),
            [f"= {x}" for x in labels],
            cells,
            np.hstack([_means(design, cells), levels]),
        )


def _by_column(design: Design, name: str) -> tuple[Array, list[str]]:
    """A column's commonest levels, or bands of its values."""
    if name in design.categories:
        levels, code = design.categories[name], design.codes[name]
        kept = np.sort(
            np.argsort(-np.bincount(code, design.weights), kind="stable")[:_MOST_CLASSES]
        )
        place = np.full(len(levels), len(kept))
        place[kept] = np.arange(len(kept))
        labels = [f"= {levels[i]}" for i in kept]
        return place[code], labels if len(kept) == len(levels) else [*labels, "= any other"]
    values = design.values[name][design.first]
    distinct = np.unique(values[:5000])
    if len(distinct) <= 10 and np.isin(values, distinct).all():
        return np.searchsorted(distinct, values), [f"= {label(x)}" for x in distinct]
    edges = np.unique(np.quantile(values[:: len(values) // 5000 + 1], [0.15, 0.38, 0.62, 0.85]))
    labels = [f"up to {figure(x)}" for x in edges[:1]]
    labels += [f"{figure(a)} to {figure(b)}" for a, b in pairwise(edges)]
    return np.searchsorted(edges, values), [*labels, f"over {figure(edges[-1])}"]


def _means(design: Design, code: Array) -> Array:
    """The class means of the design, as far as it can set the classes apart.

    Another column follows this one's classes only by chance, so only the clear directions count.
    """
    x = (design.matrix - design.means) / design.units
    shares = np.maximum(np.bincount(code, design.weights), 1e-300)
    sums = np.array([np.bincount(code, design.weights * column) for column in x.T]).T
    means = (sums / shares[:, None]).reshape(len(shares), -1)
    if not means.size:
        return means
    within = (x.T * design.weights) @ x
    between = means @ np.linalg.inv(np.linalg.cholesky(within + 1e-12 * np.eye(len(within)))).T
    _, sizes, turns = np.linalg.svd(between * np.sqrt(shares)[:, None], full_matrices=False)
    return between @ turns[sizes > 0.3].T


def identification(design: Design) -> Iterator[Check]:
    """Warn of a slope for which every failure lies at one value."""
    failed = design.first[design.failures > 0]
    numeric = [name for name in design.formula.columns if name not in design.categories]
    flat = {
        name: design.values[name][failed[0]]
        for name in numeric
        if np.ptp(design.values[name][failed]) == 0
    }
    if flat:
        where = listing(f"{name} = {label(value)}" for name, value in flat.items())
        message = (
            f"The data do not identify the slope on {listing(flat)}: every failure is at {where}. "
            "The survivors elsewhere only limit it, and the prior decides the rest."
        )
        yield Check("identification", "warn", message, {"columns": list(flat)})
    elif numeric:
        yield Check(
            "identification", "pass", "There are failures at several values of every stress."
        )
