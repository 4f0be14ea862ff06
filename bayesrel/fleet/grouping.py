"""The same test across a whole fleet: its groups, and the mean at each level of an attribute."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, figure, frozen, listing, plural, quote
from bayesrel.fleet.banding import DEFAULT_BANDS, Bands, Factor
from bayesrel.fleet.data import FleetData, default_attributes
from bayesrel.fleet.findings import SELECTION_NOTE, Finding, Inquiry, shown
from bayesrel.fleet.search import FEWEST_ROWS, REPLICATES, Candidate, Procedure, Verdict
from bayesrel.inference.view import Document

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class FleetSplit(Finding):
    """The result of `split_fleet`.

    Attributes
    ----------
    groups
        One record a group, by rising mean: ``where`` (its levels of each attribute that was
        split on), ``rows``, ``mean``, ``lower`` and ``upper``.
    membership
        Each row's index in `groups`.
    steps
        One record for each test, with the ``population`` in which it was made.
    """

    groups: tuple[Mapping[str, Any], ...]
    membership: Array
    steps: tuple[Mapping[str, Any], ...]
    _title = "Groups in a mixed fleet"

    def summary(self) -> pd.DataFrame:
        """One row a group."""
        import pandas as pd

        rows = [{**group, "where": _in_words(group["where"])} for group in self.groups]
        return pd.DataFrame(rows).rename_axis("group")

    def to_dict(self) -> dict[str, Any]:
        """The result in strict JSON's types."""
        return self._json("split", groups=self.groups, steps=self.steps)

    def _sentence(self, document: Document) -> str:
        means = [figure(group["mean"]) for group in document["groups"]]
        if len(means) == 1:
            return f"no attribute splits the fleet, whose mean {self.name} is {means[0]}"
        names = listing(dict.fromkeys(name for group in self.groups for name in group["where"]), 5)
        return (
            f"the fleet splits by {names} into {len(means):,} groups, whose mean {self.name} runs "
            f"from {means[0]} to {means[-1]}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Finding):
    """The result of `trace`.

    Attributes
    ----------
    attribute
        The attribute that was followed.
    where
        The levels of other attributes to which the rows were limited.
    levels
        One record a level, in order: its rows, its mean and interval, and its test.
    """

    attribute: str
    where: Mapping[str, str]
    levels: tuple[Mapping[str, Any], ...]
    _title = "One attribute across a fleet"

    def summary(self) -> pd.DataFrame:
        """One row a level; ``significant`` marks those that differ from all rows together."""
        import pandas as pd

        table = pd.DataFrame([shown(level) for level in self.levels])
        return table.set_index("level").rename_axis(self.attribute)

    def to_dict(self) -> dict[str, Any]:
        """The result in strict JSON's types."""
        return self._json("trace", attribute=self.attribute, where=self.where, levels=self.levels)

    def _sentence(self, document: Document) -> str:
        means = sorted(level["mean"] for level in document["levels"])
        apart = listing((level["level"] for level in document["levels"] if level["significant"]), 5)
        return (
            f"the mean {self.name} runs from {figure(means[0])} to {figure(means[-1])} across "
            f"{plural(len(means), 'level')} of {document['attribute']}, and "
            + (f"differs significantly at {apart}" if apart else "no level differs significantly")
        )


def split_fleet(
    data: FleetData,
    attributes: str | Iterable[str] | None = None,
    *,
    rule: str = "permutation",
    search: str = "stepwise",
    screen: str = "range",
    level: float = 0.05,
    replicates: int = REPLICATES,
    bands: Bands = DEFAULT_BANDS,
    alpha_weight: float = 0.5,
    risk_ratio: float = 10,
    ci_prob: float = 0.9,
    random_seed: Any = None,
) -> FleetSplit:
    """Divide a fleet into groups whose values differ by more than chance.

    Every level of every attribute is a candidate. The best, if it is significant, is parted from
    the rest, and both parts are searched again.

    Parameters
    ----------
    data
        The fleet table.
    attributes
        The attributes to split on; by default all, but for text that no two rows share.
    rule, search, screen, level, replicates, bands, alpha_weight, risk_ratio, ci_prob, random_seed
        As in `classify`. The level holds for each split, not for all together.

    Examples
    --------
    >>> hours = [2, 3, 1, 4, 2, 3, 2, 1, 9, 12, 8, 11, 10, 9, 13, 8]
    >>> data = FleetData(hours, {"maker": ["A"] * 8 + ["B"] * 8})
    >>> [(group["where"], group["mean"]) for group in split_fleet(data, random_seed=1).groups]
    [({'maker': ['A']}, 2.25), ({'maker': ['B']}, 10.0)]
    """
    procedure = Procedure(rule, search, screen, level, replicates, alpha_weight, risk_ratio)
    inquiry = Inquiry(data, procedure, bands, ci_prob, random_seed)
    if attributes is None:
        attributes, notes = default_attributes(data)
        inquiry.notes += notes
    factors = inquiry.factors([attributes] if isinstance(attributes, str) else attributes)
    if not factors:
        raise InputError(f"Name at least one attribute. Choose from: {listing(data.attributes)}.")
    waiting = deque([(np.arange(len(data)), tuple[Factor, ...]())])
    steps, decisive, leaves = [], list[Verdict](), []
    while waiting:
        rows, used = waiting.popleft()
        values = data.values[rows]
        where = {f.name: [f.levels[code] for code in np.unique(f.codes[rows])] for f in used}
        candidates = [
            Candidate(factor, code, members)
            for factor in factors
            for code, members in factor.members(rows).items()
            if rows.size - members.size >= FEWEST_ROWS
        ]
        verdicts = procedure.step(values, candidates, inquiry.rng)
        place = {"step": len(decisive) + 1, "population": _in_words(where)}
        steps += [place | verdict.record(values) for verdict in verdicts]
        decisive += verdicts[:1]
        if verdicts and verdicts[0].chosen:
            best = verdicts[0].candidate
            used = tuple(dict.fromkeys([*used, best.factor]))
            waiting += [(rows[best.rows], used), (np.delete(rows, best.rows), used)]
        else:
            leaves.append((rows, {"where": where, **inquiry.describe(rows)}))
    leaves.sort(key=lambda leaf: leaf[1]["mean"])
    membership = np.empty(len(data), dtype=int)
    for index, (rows, _) in enumerate(leaves):
        membership[rows] = index
    inquiry.notes.append(SELECTION_NOTE)
    return FleetSplit(
        **inquiry.conclude(decisive),
        groups=tuple(group for _, group in leaves),
        membership=frozen(membership),
        steps=tuple(steps),
    )


def trace(
    data: FleetData,
    attribute: str,
    where: Mapping[str, Any] | None = None,
    *,
    rule: str = "permutation",
    level: float = 0.05,
    replicates: int = REPLICATES,
    bands: Bands = DEFAULT_BANDS,
    alpha_weight: float = 0.5,
    risk_ratio: float = 10,
    ci_prob: float = 0.9,
    random_seed: Any = None,
) -> Trace:
    """Follow the mean across the levels of one attribute, and test each against all the rows.

    Parameters
    ----------
    data
        The fleet table.
    attribute
        The attribute to follow, such as age.
    where
        Levels of other attributes. Only the rows that have all of them are used.
    rule, level, replicates, bands, alpha_weight, risk_ratio, ci_prob, random_seed
        As in `classify`. Under the permutation rule the level holds for all tests together.

    Examples
    --------
    >>> data = FleetData(range(1, 31), {"age": range(30)})
    >>> trace(data, "age", bands={"age": [9, 19]}, random_seed=1).summary()["mean"].to_dict()
    {'≤ 9': 5.5, '(9, 19]': 15.5, '> 19': 25.5}
    """
    procedure = Procedure(rule, "exhaustive", "range", level, replicates, alpha_weight, risk_ratio)
    inquiry = Inquiry(data, procedure, bands, ci_prob, random_seed)
    (factor,) = inquiry.factors([attribute])
    rows, held = np.arange(len(data)), {}
    for other, code in (inquiry.unit(where) if where else {}).items():
        if other.name == factor.name:
            raise InputError(f"{quote(factor.name)} is being traced, so where cannot fix it.")
        rows, held[other.name] = rows[other.codes[rows] == code], other.levels[code]
    if rows.size == 0:
        named = listing(f"{name}={value}" for name, value in held.items())
        raise InputError(f"No row has {named}. Give fewer attributes in where.")
    candidates = [Candidate(factor, *member) for member in factor.members(rows).items()]
    verdicts = procedure.step(data.values[rows], candidates, inquiry.rng)
    tests = {v.candidate: {**v.figures, "significant": v.significant} for v in verdicts}
    figures = verdicts[0].figures if verdicts else ()
    untested = {**dict.fromkeys(figures, math.nan), "significant": False}
    levels = tuple(
        {"level": c.level, **inquiry.describe(rows[c.rows]), **tests.get(c, untested)}
        for c in candidates
    )
    if len(tests) < len(candidates):
        inquiry.notes.append(
            f"Not tested: {listing(c.level for c in candidates if c not in tests)}. A test needs "
            "two rows at the level, one at another, and values that differ."
        )
    return Trace(**inquiry.conclude(verdicts), attribute=factor.name, where=held, levels=levels)


def _in_words(where: Mapping[str, list[str]]) -> str:
    """A group's levels in words."""
    return "; ".join(f"{name}: {listing(levels)}" for name, levels in where.items()) or "all rows"
