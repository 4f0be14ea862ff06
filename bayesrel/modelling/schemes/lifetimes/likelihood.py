"""The likelihood of censored and truncated records under any life distribution, in NumPy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing
from bayesrel.distributions.life import Life
from bayesrel.modelling.schemes.base import Lives
from bayesrel.modelling.schemes.lifetimes.rows import Rows


def log_likelihood(lives: Lives, rows: Rows) -> Array:
    """The log-likelihood of one unit of each row, of shape (draws, rows)."""
    found = [(at, term(lives(part.cell), part)) for at, part, term in _terms(rows)]
    result = np.zeros((len(lives(_none(rows)).log_survival(np.ones((1, 1)))), len(rows.lower)))
    for at, values in found:
        result[:, at] += values
    return result


def totaller(rows: Rows) -> Callable[[Lives], Array]:
    """A function for the log-likelihood of all the units, of shape (draws,)."""
    terms = _terms(rows)
    return lambda lives: sum(term(lives(part.cell), part) @ part.count for _, part, term in terms)  # type: ignore[return-value]


def _none(rows: Rows) -> Array | None:
    return None if rows.cell is None else rows.cell[:1]


def _terms(rows: Rows) -> list[tuple[Array, Rows, Callable[[Life, Rows], Array]]]:
    """Each kind of term, with the rows that have it."""
    exact, running = rows.lower == rows.upper, rows.upper == np.inf
    nothing = np.zeros(len(exact), dtype=bool)
    cut = nothing if rows.cutoff is None else rows.cutoff < np.inf
    known = nothing if rows.mode is None else rows.mode >= 0
    kinds: list[tuple[Array, Callable[[Life, Rows], Array]]] = [
        (exact & ~known, lambda life, r: life.log_density(r.upper)),
        (exact & known, lambda life, r: _own_hazard(life, r, r.upper) + life.log_survival(r.upper)),
        (running & (rows.lower > 0), lambda life, r: life.log_survival(r.lower)),
        (~exact & ~running, lambda life, r: life.log_between(r.lower, r.upper)),
        (~exact & known, _log_share),
        (~cut & (rows.entry > 0), lambda life, r: -life.log_survival(r.entry)),
        (cut, lambda life, r: -life.log_between(r.entry, r.cutoff)),  # type: ignore[arg-type]
    ]
    places = [(np.flatnonzero(mask), term) for mask, term in kinds if mask.any()]
    return [(at, rows.take(at), term) for at, term in places]


def _own_hazard(life: Life, rows: Rows, age: Array) -> Array:
    """The log hazard of each row's recorded mode."""
    assert isinstance(life, Competing)
    own = [rows.mode == i for i in range(len(life.parts))]
    return np.select(own, [part.log_hazard(age) for part in life.parts])


def _log_share(life: Life, rows: Rows) -> Array:
    """The log probability of each row's mode, given a failure in its interval."""
    assert isinstance(life, Competing) and rows.mode is not None
    shares = life.log_shares(rows.lower, rows.upper)
    return np.select([rows.mode == i for i in range(len(shares))], shares)
