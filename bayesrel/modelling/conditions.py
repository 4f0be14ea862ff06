"""Ways to sort a predictor's cells into classes, for a predictive check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesrel._input import Array, figure, label
from bayesrel.modelling.predictor import Predictor

_MOST_CLASSES = 16
_MOST_COLUMNS = 12


class Classes(NamedTuple):
    """A way to sort the cells: each one's class, and by class what the model fits to them."""

    name: str
    labels: Sequence[str]
    code: Array
    fitted: Array


def classes(predictor: Predictor) -> Iterator[Classes]:
    """The cells by each column, and by their combinations if those are few."""
    for name in list(predictor.values)[:_MOST_COLUMNS]:
        code, labels = _by_column(predictor, name)
        fitted = np.eye(len(labels)) if name in predictor.categories else _means(predictor, code)
        yield Classes(name, labels, code, fitted)
    cells = np.arange(len(predictor.first))
    if len(predictor.values) > 1 and len(cells) <= _MOST_CLASSES:
        labels = [
            ", ".join(label(x[row]) for x in predictor.values.values()) for row in predictor.first
        ]
        levels = (predictor.level[:, :, None] == np.arange(len(predictor.labels))).any(axis=1)
        yield Classes(
            ", ".join(predictor.values),
            [f"= {x}" for x in labels],
            cells,
            np.hstack([_means(predictor, cells), levels]),
        )


def _by_column(predictor: Predictor, name: str) -> tuple[Array, list[str]]:
    """A column's commonest levels, or bands of its values."""
    if name in predictor.categories:
        levels, code = predictor.categories[name], predictor.codes[name]
        kept = np.sort(
            np.argsort(-np.bincount(code, predictor.weights), kind="stable")[:_MOST_CLASSES]
        )
        place = np.full(len(levels), len(kept))
        place[kept] = np.arange(len(kept))
        labels = [f"= {levels[i]}" for i in kept]
        return place[code], labels if len(kept) == len(levels) else [*labels, "= any other"]
    values = predictor.values[name][predictor.first]
    distinct = np.unique(values[:5000])
    if len(distinct) <= 10 and np.isin(values, distinct).all():
        return np.searchsorted(distinct, values), [f"= {label(x)}" for x in distinct]
    edges = np.unique(np.quantile(values[:: len(values) // 5000 + 1], [0.15, 0.38, 0.62, 0.85]))
    labels = [f"up to {figure(x)}" for x in edges[:1]]
    labels += [f"{figure(a)} to {figure(b)}" for a, b in pairwise(edges)]
    return np.searchsorted(edges, values), [*labels, f"over {figure(edges[-1])}"]


def _means(predictor: Predictor, code: Array) -> Array:
    """The class means of the design, as far as it can set the classes apart.

    Another column follows this one's classes only by chance, so only the clear directions count.
    """
    x = (predictor.design.matrix - predictor.design.means) / predictor.design.units
    shares = np.maximum(np.bincount(code, predictor.weights), 1e-300)
    sums = np.array([np.bincount(code, predictor.weights * column) for column in x.T]).T
    means = (sums / shares[:, None]).reshape(len(shares), -1)
    if not means.size:
        return means
    within = (x.T * predictor.weights) @ x
    between = means @ np.linalg.inv(np.linalg.cholesky(within + 1e-12 * np.eye(len(within)))).T
    _, sizes, turns = np.linalg.svd(between * np.sqrt(shares)[:, None], full_matrices=False)
    return between @ turns[sizes > 0.3].T
