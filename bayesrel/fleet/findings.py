"""What the results of `classify`, `split_fleet` and `trace` share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, quote
from bayesrel.fleet.banding import Bands, Factor, factors
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.interval import mean_interval
from bayesrel.fleet.search import Procedure, Verdict
from bayesrel.inference import view
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, View

_FEW_ROWS = 20
_DETAILS = ("mean_h1", "mean_h2", "least_risk", "alpha_attained", "beta_attained")
SELECTION_NOTE = (
    "Each interval is a confidence interval for the mean of its rows. It ignores selection: the "
    "rows were chosen by these same values, and the search may have missed an attribute."
)


@dataclass(frozen=True, eq=False, repr=False)
class Finding(Result):
    """Base of the results of a search through a fleet table.

    Attributes
    ----------
    values, name
        The values of all rows, and what they measure.
    procedure
        The rule and its options.
    ci_prob, seed
        The nominal coverage of the intervals, and the seed that repeats this result.
    """

    values: Array
    name: str
    procedure: Procedure
    ci_prob: float
    seed: int
    _checks: tuple[Check, ...]
    _notes: tuple[str, ...]
    _title: ClassVar[str]

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether simulation error could change a decision, and whether a unit is in range."""
        return self._checks

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read and banded, and the limits of the answer."""
        return self._notes

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        table = view.frame_table(self.summary())
        facts = {f"Range of {self.name}": _input.span(self.values)}
        return View(self._title, self._sentence(document), [table], data=lambda: facts)

    def _sentence(self, document: Document) -> str:
        raise NotImplementedError

    def _json(self, model: str, **body: Any) -> dict[str, Any]:
        options = asdict(self.procedure)
        if not self.procedure.screens:
            del options["screen"]
        if self.procedure.rule != "published":
            del options["alpha_weight"], options["risk_ratio"]
        head = {"model": model, "method": options.pop("rule"), "seed": self.seed}
        given = {"data": {"rows": self.values.size}, "options": options, "ci_prob": self.ci_prob}
        return plain(head | given | body | {"checks": self.checks, "notes": self.notes})


class Inquiry:
    """A search in progress: its data and random numbers, and the remarks gathered on the way."""

    def __init__(
        self, data: FleetData, procedure: Procedure, bands: Bands, ci_prob: float, random_seed: Any
    ) -> None:
        if not isinstance(data, FleetData):
            raise InputError(
                f"data must be FleetData(values, attributes), not {type(data).__name__}."
            )
        self.data, self.procedure, self.bands = data, procedure, bands
        self.ci_prob = _input.probability("ci_prob", ci_prob)
        self.seed = _input.seed(random_seed)
        self.rng = np.random.default_rng(self.seed)
        self.notes = [*data.notes, *procedure.notes]
        self._checks: list[Check] = []
        if data.values.min() == data.values.max():
            self.notes.append("All values are equal, so no attribute can matter.")

    def factors(self, names: Iterable[object]) -> list[Factor]:
        """Give the named attributes their levels."""
        found = factors(self.data, names, self.bands)
        self.notes += [note for factor in found for note in factor.notes]
        return found

    def unit(self, where: Mapping[str, Any]) -> dict[Factor, int]:
        """Find the level of each attribute in `where`."""
        if not isinstance(where, Mapping) or not where:
            raise InputError(
                "where must give the unit's level of at least one attribute. "
                f"Choose from: {listing(self.data.attributes)}."
            )
        codes, beyond = {}, []
        for factor, value in zip(self.factors(where), where.values(), strict=True):
            codes[factor], outside = factor.locate(value)
            if outside:
                low, high = map(_input.figure, factor.span)
                beyond.append(f"{quote(factor.name)} runs from {low} to {high} in the table")
        if beyond:
            message = f"{'; '.join(beyond)}. The unit lies outside, and took the outermost band."
            self._checks.append(Check("extrapolation", "warn", message))
        return codes

    def describe(self, rows: Array) -> dict[str, Any]:
        """Count some rows, and give their mean with its interval."""
        values = self.data.values[rows]
        lower, upper = mean_interval(values, self.ci_prob, random_seed=self.rng)
        if lower < 0 <= self.data.values.min():
            lower = 0.0
            self.notes.append("An interval was cut at zero, since no value is negative.")
        if math.isnan(lower):
            self.notes.append("The mean of a single row has no interval.")
        elif lower == upper:
            self.notes.append("Equal values show no spread: their interval has no width.")
        elif values.size < _FEW_ROWS:
            self.notes.append(
                f"With under {_FEW_ROWS} rows of strongly skewed values, the true mean lies above "
                "the interval more often than stated."
            )
        return {"rows": values.size, "mean": float(values.mean()), "lower": lower, "upper": upper}

    def conclude(self, decisive: Sequence[Verdict]) -> dict[str, Any]:
        """Give the fields of a `Finding`, from the verdicts that shaped it."""
        return {
            "values": self.data.values,
            "name": self.data.name,
            "procedure": self.procedure,
            "ci_prob": self.ci_prob,
            "seed": self.seed,
            "_checks": (_convergence(decisive), *self._checks),
            "_notes": tuple(dict.fromkeys(self.notes)),
        }


def shown(record: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out of a record the figures that would make a table too wide to read."""
    return {key: value for key, value in record.items() if key not in _DETAILS}


def _convergence(verdicts: Sequence[Verdict]) -> Check:
    if not verdicts:
        return Check("convergence", "skipped", "No subset could be tested.")
    close = [f"{v.candidate.factor.name}={v.candidate.level}" for v in verdicts if v.close]
    if close:
        message = f"Another seed could reverse the decision on {listing(close)}. Raise replicates."
        return Check("convergence", "warn", message, {"close": close})
    return Check("convergence", "pass", "No decision is within simulation error of its threshold.")
