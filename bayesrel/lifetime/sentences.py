"""Sentences."""

from __future__ import annotations

from typing import Any

from bayesrel._input import listing, percent, plural
from bayesrel.inference import view
from bayesrel.inference.view import Document


def _life_quantity(document: Document) -> str | None:
    names = document["quantities"]
    asked = next((name for name in names if name.startswith("reliability(")), None)
    if asked:
        return f"reliability at age {float(asked[12:-1]):,.15g} is {view.stated(document, asked)}"
    if "b10" in names:
        return f"the age by which 10% of units fail (B10) is {view.stated(document, 'b10')}"
    return None


def life(result: Any, document: Document) -> str:
    answer, where = _life_quantity(document), document.get("where", {})
    if answer is None:
        return _clearest_effect(document) + view.few_failures(document)
    stated = {name.casefold() for name in where}
    new = [name for name in document.get("group", ()) if name.casefold() not in stated]
    setting = [f"at {view.conditions(where)}, "] * bool(where)
    setting += [f"for a new level of {listing(new)}, "] * bool(new)
    return "".join(setting) + answer + view.few_failures(document)


def _clearest_effect(document: Document) -> str:
    def clarity(name: str) -> float:
        row = document["quantities"][name]
        size, error = row.get("median", row.get("estimate")), row.get("sd", row.get("se"))
        return abs(size) / error if size and error else 0

    names = [name for name in document["quantities"] if name.startswith("coef[")]
    best = max(names, key=clarity)
    among = f", the clearest of {len(names):,}," if len(names) > 1 else ""
    return f"the effect of {best[5:-1]} on log life{among} is {view.stated(document, best)}"


def forecast(result: Any, document: Document) -> str:
    spares = document["spares"]
    return (
        f"among {plural(document['running'], 'running unit')}, the forecast of failures over "
        f"the next {document['horizon']:,.15g} more is {view.stated(document, 'failures')}; "
        f"{plural(spares, 'spare')} {'is' if spares == 1 else 'are'} enough with probability "
        f"{percent(document['service_level'])}"
    )
