"""Values of several quantities together: joint within a fit, and independent across fits."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, listing
from bayesrel.inference.exact import sobol
from bayesrel.inference.laws import Law, Link, Sample, Variables

_MOST_POINTS, _LEAST_POINTS, _MOST_VALUES = 2**16, 2**12, 2**23
NODES = np.linspace(-5, 5, 513)  # normal scores at which a law is tabulated
_serial = itertools.count()


@dataclass(eq=False)
class Basis:
    """One set of draws. Quantities that share a basis are joint, draw by draw.

    Attributes
    ----------
    fits
        The fits that the draws rest on. Two bases with none in common are independent.
    draws
        The fit's own `Draws`, if the basis is those.
    """

    fits: tuple[Any, ...] = ()
    draws: Any = None
    serial: int = field(default_factory=lambda: next(_serial))

    @property
    def identity(self) -> tuple[int, ...]:
        """What the fits are of. It is the same in every process."""
        return tuple(fit.draws.identity for fit in self.fits[:1])


@dataclass(frozen=True)
class Points(Sample):
    """The law of many evenly spread points, in equal blocks that are independent."""

    floor: float = 0.0

    @property
    def error(self) -> float:
        """An estimate of the largest error in a probability."""
        cuts = self.quantile(np.array([0.1, 0.5, 0.9]))
        blocks = np.array_split(self.scores, sobol.SCRAMBLES)
        shares = np.array([(block[:, None] <= cuts).mean(axis=0) for block in blocks])
        return max(2 * float(shares.std(axis=0, ddof=1).max()) / len(blocks) ** 0.5, self.floor)


@dataclass(frozen=True)
class Tabulated:
    """A law known by its scores at `NODES`, and by its value's mean and standard deviation."""

    scores: Array
    known: tuple[float, float] = (np.nan, np.nan)

    @classmethod
    def of(cls, law: Law) -> Tabulated:
        return cls(np.maximum.accumulate(law.quantile(special.ndtr(NODES))))

    def quantile(self, p: Array) -> Array:
        z = special.ndtri(p)
        between = np.interp(z, NODES, self.scores)
        nearest = self.scores[np.rint(np.interp(z, NODES, np.arange(len(NODES)))).astype(int)]
        return np.where(np.isfinite(between), between, nearest)

    def cdf(self, score: Array) -> Array:
        z = np.interp(score, np.clip(self.scores, -1e300, 1e300), NODES, -np.inf, np.inf)
        return special.ndtr(z)

    def moments(self, link: Link, order: int) -> tuple[float, float]:
        return self.known


def grouped(quantities: Sequence[Any]) -> dict[Basis, list[Any]]:
    """The quantities by basis, in an order that does not depend on how they were written.

    Raises
    ------
    NoAnswerError
        If two are neither joint nor independent.
    """
    groups: dict[Basis, list[Any]] = {}
    for quantity in quantities:
        groups.setdefault(quantity.basis, []).append(quantity)
    owners: dict[int, Basis] = {}
    for basis in groups if len(groups) > 1 else ():
        if not basis.fits:
            raise NoAnswerError(f"{groups[basis][0].name} can be combined only with numbers.")
        for fit in basis.fits:
            if (other := owners.setdefault(id(fit), basis)) is not basis:
                raise NoAnswerError(
                    f"{listing(groups[x][0].name for x in (other, basis))} rest on the same fit "
                    "but were simulated apart, so they are neither joint nor independent. Combine "
                    "quantities of the fit itself, or of one result."
                )
    return dict(sorted(groups.items(), key=lambda item: (item[0].identity, item[0].serial)))


def paired_draws(quantities: Sequence[Any]) -> dict[Any, Array]:
    """Each quantity's draws, all of one length. Shorter ones are repeated."""
    groups = grouped(quantities)
    own = {quantity: quantity.draws for quantity in quantities}
    size = max(map(len, own.values()))
    found = dict[Any, Array]()
    for (basis, members), copy in zip(groups.items(), _copies(groups), strict=True):
        # A fit's own draws are independent of any other's, but for a twin's of the same data.
        as_they_are = len(groups) == 1 or (basis.draws is not None and not copy)
        index = np.arange(size) if as_they_are else _order(basis, size, copy)
        found |= {x: own[x][index % len(own[x])] for x in members}
    return found


def steady_points(quantities: Sequence[Any]) -> tuple[dict[Any, Array], float]:
    """Many values of each quantity, from the exact answers where there are any.

    Returns
    -------
    The values, and the error in a probability that comes of having only draws to go by.
    """
    groups = grouped(quantities)
    width = len(quantities) + max(
        sum(x[0].size for x in basis.draws.for_checks.values()) if basis.draws else 0
        for basis in groups
    )
    size = 2 ** int(np.log2(np.clip(_MOST_VALUES / width, _LEAST_POINTS, _MOST_POINTS)))
    part = size // sobol.SCRAMBLES
    shares = np.hstack([sobol.block(len(groups), 0, part, i) for i in range(sobol.SCRAMBLES)])
    found, floor = dict[Any, Array](), 0.0
    for (basis, members), copy, share in zip(groups.items(), _copies(groups), shares, strict=True):
        first = members[0]
        if len(members) == 1 and first.of_variables and first.exact_law is not None:
            found[first] = first.link.value(Tabulated.of(first.exact_law).quantile(share))
            floor = max(floor, getattr(first.exact_law, "error", 0.0))
            continue
        if all(x.of_variables for x in members):
            own = list(at(members, basis.draws.steady(size)).values())
        else:
            own = [x.draws for x in members]
        index = _order(basis, size, copy) if len(groups) > 1 else np.arange(size)
        found |= {x: values[index % len(values)] for x, values in zip(members, own, strict=True)}
        if len(own[0]) < size:
            floor = max(floor, 0.5 / len(own[0]) ** 0.5)
    return found, floor


def at(quantities: Sequence[Any], variables: Variables) -> dict[Any, Array]:
    """The values of one fit's quantities in some draws of its variables."""
    size = len(next(iter(variables.values())))
    return {x: np.broadcast_to(x.link.value(x.measure.score(variables)), size) for x in quantities}


def _copies(groups: dict[Basis, list[Any]]) -> list[int]:
    """For each basis, how many before it are of the same data and model."""
    identities = [basis.identity for basis in groups]
    return [identities[:i].count(identity) for i, identity in enumerate(identities)]


def _order(basis: Basis, size: int, copy: int) -> Array:
    return basis.fits[0].draws.order(size, copy)
