"""The result of maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel import _input
from bayesrel._input import listing
from bayesrel.inference import checks, edited, maximum, view
from bayesrel.inference.laws import Measure
from bayesrel.inference.maximum import Estimate, Maximum
from bayesrel.inference.parameters import bind
from bayesrel.inference.result import Check, Result, announce, plain
from bayesrel.inference.view import Document, Table, View
from bayesrel.priors._kinds import Fixed

if TYPE_CHECKING:
    import pandas as pd


class MaximumFit(Result):
    """A fit by maximum likelihood. Index it by a quantity's name.

    Attributes
    ----------
    model
        The model that was fitted. Of its priors, only fixed values count.
    log_likelihood
        The maximum.
    """

    method = "mle"
    title = "Maximum likelihood"
    _internal = "definition maximum measure frame document bounds_on title"

    def __init__(self, model: Any) -> None:
        self.model, self.definition = model, model.definition
        edited.require_unedited(self.definition)
        self.maximum = self._maximise()
        self.log_likelihood = self.maximum.value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __getitem__(self, name: str) -> Estimate:
        return self.maximum.estimate(self.measure(name))

    def interval(self, name: str, ci_prob: float = 0.9) -> tuple[float, float]:
        """A quantity's likelihood-ratio interval. An end that the data leave open is its limit."""
        return self.maximum.interval(self.measure(name), ci_prob)

    def lower_bound(self, name: str, confidence: float = 0.9) -> float:
        """A quantity's one-sided likelihood-ratio bound."""
        return self.maximum.lower_bound(self.measure(name), confidence)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the file may mean something else, and whether a quantity extrapolates."""
        return tuple(self._verdicts(self._named.values()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        notes = [*self._data_notes()]
        if self._ignores_priors():
            notes.append("Maximum likelihood ignores the priors, except for fixed values.")
        if self._events() < 20:
            notes.append(
                "Standard errors are a large-sample approximation, poor with so few failures. "
                "The likelihood-ratio intervals are better, but still too narrow."
            )
        if self.maximum.rivals:
            notes.append("The likelihood has several peaks. This is the highest that was found.")
        return tuple(notes)

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Each quantity's estimate, standard error and likelihood-ratio interval."""
        return self.frame(self._named.values(), ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        return self.document(list(self._named.values()), ci_prob)

    # For the rest of the package.

    def frame(
        self, measures: Iterable[Measure], ci_prob: float, confidence: float | None = None
    ) -> pd.DataFrame:
        """The summary of some quantities."""
        import pandas as pd

        measures = list(measures)
        rows = self._rows(measures, ci_prob)
        if confidence is not None:
            for measure in measures:
                rows[measure.name]["lower_bound"] = self.maximum.lower_bound(measure, confidence)
        return pd.DataFrame.from_dict(rows, orient="index")

    def document(self, measures: Sequence[Measure], ci_prob: float) -> dict[str, Any]:
        """The JSON of some quantities."""
        announce(map(self._flagged, measures))
        definition, rows = self.definition, self._rows(measures, ci_prob)
        found = {
            "model": definition.name,
            "method": self.method,
            "seed": None,
            "data": definition.facts(),
            "priors": {
                name: str(prior)
                for name, prior in definition.priors.items()
                if isinstance(prior, Fixed)
            },
            **definition.settings(),
        }
        if definition.origin.unit:
            found["unit"] = definition.origin.unit
        if definition.origin.layout:
            found["layout"] = definition.origin.layout
        found |= {"ci_prob": ci_prob, "quantities": rows, "log_likelihood": self.log_likelihood}
        found |= {"checks": self._verdicts(measures), "notes": [*self.notes, *_explain_nulls(rows)]}
        return plain(found)

    def bounds_on(self, measure: Measure, confidence: float, prefix: str = "") -> dict[str, Any]:
        """The JSON of a lower bound."""
        value = self.maximum.lower_bound(measure, confidence)
        bound = {"quantity": measure.name, "confidence": confidence, "value": value}
        return plain({f"{prefix}lower_bound": bound})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        return View(
            self.title,
            self._sentence(document),
            list(self._tables(document)),
            data=self.definition.for_a_report,
        )

    # What a subject may change.

    def _maximise(self) -> Maximum:
        return maximum.find(self.definition)

    def _measures(self) -> Iterable[Measure]:
        """The quantities of a summary."""
        return self.definition.quantities()

    def _find(self, name: str) -> Measure:
        """A quantity that is not in the summary."""
        return self._named[_input.choose("quantity", name, self._named)]

    def _flagged(self, measure: Measure) -> Measure:
        """A measure with any remark on extrapolation that depends on the fit."""
        return measure

    def _sentence(self, document: Document) -> str:
        name = next(iter(document["quantities"]))
        return f"the maximum-likelihood estimate of {name} is {view.stated(document, name)}"

    def _tables(self, document: Document) -> Iterable[Table]:
        return view.usual_tables(document)

    def _data_notes(self) -> Iterable[str]:
        return self.definition.origin.notes

    def _ignores_priors(self) -> bool:
        """Whether the user gave a prior other than a fixed value."""
        defaults, free = bind(self.definition.parameters(), None), self.definition.space.free
        return any(str(prior) != str(defaults[name]) for name, prior in free.items())

    def _events(self) -> float:
        """The number of failures, or of whatever else makes the sample large."""
        return self.definition.facts().get("failures", math.inf)

    @cached_property
    def _named(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in self._measures()}

    def measure(self, name: str) -> Measure:
        """The quantity of that name."""
        return self._named.get(name) or self._find(str(name))

    def _verdicts(self, measures: Iterable[Measure]) -> list[Check]:
        beyond = checks.extrapolation(map(self._flagged, measures))
        return [beyond, *checks.reading(self.definition.origin)]

    def _rows(self, measures: Iterable[Measure], ci_prob: float) -> dict[str, dict[str, float]]:
        rows = {}
        for measure in measures:
            lower, upper = self.maximum.interval(measure, ci_prob)
            estimate = self.maximum.estimate(measure)
            rows[measure.name] = estimate._asdict() | {"lower": lower, "upper": upper}
        return rows


def _explain_nulls(rows: dict[str, dict[str, float]]) -> Iterator[str]:
    def names(*keys: str) -> list[str]:
        return [name for name, row in rows.items() if not all(math.isfinite(row[k]) for k in keys)]

    if infinite := names("estimate", "se"):
        yield f"Infinite at the estimate: {listing(infinite)}."
    if unbounded := [name for name in names("lower", "upper") if name not in infinite]:
        yield f"The data do not bound {listing(unbounded)} on one side, so that end is not given."
