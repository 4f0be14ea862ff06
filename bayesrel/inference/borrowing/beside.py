"""The figure without the earlier fit, which goes beside every figure with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property, wraps
from typing import Any

from bayesrel._errors import NoAnswerError
from bayesrel._input import figure, percent
from bayesrel.inference import view
from bayesrel.inference.view import Document, View

_KEPT = ("quantities", "lower_bound")


@cache
def fit_type(subject: Any) -> Any:
    """A subject's kind of fit, which puts every question to the new data alone too."""

    class Borrowed(subject):
        @cached_property
        def without_prior(self) -> Any:
            """The exact fit of the new data alone."""
            return self.model.holding(self.definition.alone).exact()

        @wraps(subject.to_dict)
        def to_dict(self, *arguments: Any, **query: Any) -> dict[str, Any]:
            found = super().to_dict(*arguments, **query)
            try:
                other = self.without_prior.to_dict(*arguments, **query)
            except NoAnswerError as error:
                found["notes"].append(f"There is no figure without the earlier fit. {error}")
                return found | {"without_prior": None}
            return found | {"without_prior": {k: other[k] for k in _KEPT if k in other}}

        def view(self, document: Document) -> View:
            shown, tables = super().view(document), []
            if other := document["without_prior"]:
                tables = [view.records("quantity", other["quantities"], "Without the earlier fit")]
            sentence = shown.sentence + _clause(document)
            return replace(shown, sentence=sentence, tables=[*shown.tables, *tables])

        def __reduce__(self) -> tuple[Any, ...]:
            return self.model.fit_of, super().__reduce__()[1][1:]

    return Borrowed


def _clause(document: Document) -> str:
    """What ends the opening sentence."""
    text, other = "", document.get("without_prior") or {}
    if bound := other.get("lower_bound"):
        text += f"; without the earlier fit, the bound is {view.at_least(bound['value'])}"
    elif name := _main(other.get("quantities", ())):
        text += (
            f"; without the earlier fit, {name} is {figure(other['quantities'][name]['median'])}"
        )
    if document["prior_doubt"]:
        share = round(document["prob_prior_applies"], 2)
        chance = {0: "below 1%", 1: "above 99%"}.get(share) or percent(share)
        text += f"; the probability that the earlier fit applies is {chance}"
    return text


def _main(names: Iterable[str]) -> str | None:
    starts = ("reliability(", "remaining_life", "b10", "current_mtbf")
    return next((name for start in starts for name in names if name.startswith(start)), None)
