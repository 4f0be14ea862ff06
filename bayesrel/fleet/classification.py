"""Which attributes matter for one unit, and the mean over the rows that share them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._input import Array, figure, frozen, listing, percent, plural
from bayesrel.fleet.banding import DEFAULT_BANDS, Bands
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.findings import SELECTION_NOTE, Finding, Inquiry, shown
from bayesrel.fleet.search import FEWEST_ROWS, REPLICATES, Candidate, Procedure
from bayesrel.inference import view
from bayesrel.inference.view import Document

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Classification(Finding):
    """The result of `classify`.

    Attributes
    ----------
    where
        The unit's level, or band, of each candidate attribute.
    significant
        The attributes that matter, in the order they were found.
    subset
        The values of the rows that share the unit's level of each of those.
    estimate, interval
        The mean of `subset`, and a confidence interval that ignores how it was selected.
    steps
        One record for each test, with every figure that the rule computed.
    """

    where: Mapping[str, str]
    significant: tuple[str, ...]
    subset: Array
    estimate: float
    interval: tuple[float, float]
    steps: tuple[Mapping[str, Any], ...]
    _title = "One unit in a mixed fleet"

    def summary(self) -> pd.DataFrame:
        """Every test of every step; the search went on with the rows marked ``chosen``."""
        import pandas as pd

        if not self.steps:
            return pd.DataFrame(columns=["attribute", "level", "rows", "mean"]).rename_axis("step")
        return pd.DataFrame([shown(step) for step in self.steps]).set_index("step")

    def to_dict(self) -> dict[str, Any]:
        """The result in strict JSON's types, as the command line prints it."""
        return self._json(
            "classification",
            where=self.where,
            significant=self.significant,
            estimate=self.estimate,
            interval=dict(zip(("lower", "upper"), self.interval, strict=True)),
            subset_rows=self.subset.size,
            steps=self.steps,
        )

    def _remarks(self) -> Iterable[str]:
        shared = listing(f"{name}={self.where[name]}" for name in self.significant)
        lower, upper = map(figure, self.interval)
        yield (
            f"Mean {self.name}: {figure(self.estimate)} ({percent(self.ci_prob)} interval {lower} "
            f"to {upper}), over {plural(self.subset.size, 'row')}"
            + (f" with {shared}." if shared else ". No attribute is significant.")
        )
        yield from super()._remarks()

    def _sentence(self, document: Document) -> str:
        shared = view.conditions({name: self.where[name] for name in self.significant})
        rows, interval = plural(document["subset_rows"], "row"), document["interval"]
        whole = f"all {rows}" if document["subset_rows"] > 1 else "the only row"
        spread = "" if interval["lower"] is None else f" ({view.interval(document, interval)})"
        mean = f"the mean of {listing([self.name])} is {figure(document['estimate'])}{spread}"
        if shared:
            return f"for this unit, {mean}, from the {rows} with {shared}"
        return f"for this unit, {mean}, from {whole}: no attribute is significant"


def classify(
    data: FleetData,
    where: Mapping[str, Any],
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
) -> Classification:
    """Estimate the mean for one unit from the rows that share its significant attributes.

    Each step compares the rows that share the unit's level of an attribute with the population.
    If the best of these subsets differs, it becomes the population and the step repeats.

    Parameters
    ----------
    data
        The fleet table. Its rows must be independent, complete observations.
    where
        The unit's level of each attribute. Only these attributes are candidates.
    rule
        ``permutation`` shuffles the values and repeats the whole step, so it holds its level.
        ``published`` is the paper's rule, which does not.
    search
        Under the published rule, ``stepwise`` tests the one subset that `screen` picks, and
        ``exhaustive`` tests all and takes the significant one of least risk. The permutation rule
        always weighs all; there ``exhaustive`` lists every subset, and decides the same.
    screen
        For the published stepwise search: the smallest ``range``, or the largest difference in
        ``mean``, ``sd`` or ``cv`` (coefficient of variation).
    level
        The nominal chance of a false split at each step.
    replicates
        Permutations, or draws under each hypothesis, in one test.
    bands
        How many bands of equal count to make of a numeric attribute that has over 20 values, or
        whose values seldom repeat; None for no banding. A mapping sets single attributes: a
        number of bands, a list of upper limits, or None.
    alpha_weight, risk_ratio
        For the published rule; see `decide`.
    ci_prob
        The nominal coverage of the interval.
    random_seed
        An integer or a NumPy generator.

    Examples
    --------
    >>> hours = [2, 3, 1, 4, 2, 3, 2, 1, 9, 12, 8, 11, 10, 9, 13, 8]
    >>> data = FleetData(hours, {"maker": ["A"] * 8 + ["B"] * 8, "site": ["N", "S"] * 8})
    >>> result = classify(data, {"maker": "B", "site": "N"}, level=0.01, random_seed=1)
    >>> result.significant, result.estimate
    (('maker',), 10.0)
    """
    procedure = Procedure(rule, search, screen, level, replicates, alpha_weight, risk_ratio)
    inquiry = Inquiry(data, procedure, bands, ci_prob, random_seed)
    unit = inquiry.unit(where)
    rows, remaining = np.arange(len(data)), dict(unit)
    steps, decisive, significant = [], [], list[str]()
    while remaining:
        values, number = data.values[rows], len(significant) + 1
        candidates = [
            Candidate(factor, code, np.flatnonzero(factor.codes[rows] == code))
            for factor, code in remaining.items()
        ]
        for candidate in candidates:
            if not FEWEST_ROWS <= candidate.rows.size < rows.size:
                inquiry.notes.append(_untested(candidate, number, rows.size))
                del remaining[candidate.factor]  # no narrower population can change this
        verdicts = procedure.step(values, candidates, inquiry.rng)
        steps += [{"step": number, **verdict.record(values)} for verdict in verdicts]
        decisive += verdicts[:1]
        if not (verdicts and verdicts[0].chosen):
            break
        best = verdicts[0].candidate
        significant.append(best.factor.name)
        rows = rows[best.rows]
        del remaining[best.factor]
    final = inquiry.describe(rows)
    inquiry.notes.append(SELECTION_NOTE)
    return Classification(
        **inquiry.conclude(decisive),
        where={factor.name: factor.levels[code] for factor, code in unit.items()},
        significant=tuple(significant),
        subset=frozen(data.values[rows]),
        estimate=final["mean"],
        interval=(final["lower"], final["upper"]),
        steps=tuple(steps),
    )


def _untested(candidate: Candidate, step: int, rows: int) -> str:
    named = listing([f"{candidate.factor.name}={candidate.level}"])
    return (
        f"{named} could not be tested from step {step} on: it holds for "
        f"{candidate.rows.size:,} of {plural(rows, 'row')}."
    )
