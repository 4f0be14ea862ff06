"""The opening sentence of a life fit, by a posterior or by maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bayesrel._errors import InputError
from bayesrel._input import listing, probability
from bayesrel.distributions.posterior import an_age, in_words
from bayesrel.distributions.quantities import BLife, Reliability, where_field
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.view import Document
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.quantities import Question, ratio_percent
from bayesrel.modelling import versus


def lead(measures: Sequence[Measure], confidence: float | None) -> Measure | None:
    """What the sentence is about: the first reliability asked for, or else B10."""
    found = [m for kind in (Reliability, BLife) for m in measures if isinstance(m, kind)]
    if confidence is not None:
        probability("confidence", confidence)
        if not found:
            raise InputError(
                "A bound needs the unit's conditions. State them with --where COL=VALUE."
            )
    return found[0] if found else None


def repeat(
    document: dict[str, Any],
    definition: LifeDefinition,
    question: Question,
    measure: Measure | None,
    prob_better: float | None,
) -> None:
    """Add the JSON fields that repeat a question, whose answer is `measure`."""
    document |= where_field(question.where)
    if measure:
        document["opening_quantity"] = measure.name
    if question.age is not None:
        document["age"] = question.age
    if question.pair:
        document |= question.pair.fields(prob_better)
        if percent := ratio_percent(definition.part):
            document["notes"].append(
                f"Conditions do not stretch all lives alike, so life_ratio compares B{percent:g}."
            )


def opening(definition: LifeDefinition, document: Document) -> str:
    """The answer, with the conditions that it holds for."""
    name, where = document.get("opening_quantity"), document.get("where", {})
    answers = []
    if "versus" in document:
        claim = "a unit at {one} lasts {ratio} times as long as one at {other}"
        answers.append(versus.sentence(document, "life_ratio", claim))
    if name is None and not answers:
        answers.append(_clearest_effect(definition, document))
    if name and not (answers and name == "b10" and "lower_bound" not in document):
        measure = definition.population(where or None).find(name)
        assert measure is not None
        answer = _answer(measure, document)
        stated = {column.casefold() for column in where}
        if new := [column for column in definition.group if column.casefold() not in stated]:
            answer = f"for a new {listing(new)}, {answer}"
        answers.insert(0, f"at {view.conditions(where)}, {answer}" if where else answer)
    return "; ".join(answers) + view.few_failures(document)


def _answer(measure: Measure, document: Document) -> str:
    name, what, is_age = measure.name, in_words(measure, document), isinstance(measure, BLife)
    row = document.get("exact_quantities", document["quantities"])[name]
    bound = view.signed_bound(document)
    figure = bound["value"] if bound else row.get("median", row.get("estimate"))
    if figure is None and "fraction" in document["quantities"]:
        share = f"the share of units that can fail is {view.stated(document, 'fraction')}"
        never = f"{what} is probably never reached"
        if bound:
            never = f"{view.how_sure(document)} {what} is never reached"
        return f"{share}, so {never}{view.extrapolated(document, name)}"
    if bound:
        return view.bounded(document, what, is_age) + view.extrapolated(document, name)
    if is_age and "remaining_life" in document["quantities"]:
        left = view.stated(document, "remaining_life", is_age=True)
        age = an_age(document["age"], document)
        return f"the remaining life of a unit that works at {age} is {left}"
    return f"{what} is {view.stated(document, name, is_age)}"


def effects(definition: LifeDefinition) -> dict[str, str]:
    """Each coefficient's name in a summary, with its term."""
    found: dict[str, str] = {}
    for part in definition.assembly.families:
        own = part.coef if part.coef.keys else part.shape_coef
        mode = f" in mode {part.setting.mode}" if part.setting.mode else ""
        found |= {name: term + mode for name, term in zip(own.names, own.terms, strict=True)}
    return found


def _clearest_effect(definition: LifeDefinition, document: Document) -> str:
    terms, rows = effects(definition), document.get("exact_quantities", document["quantities"])

    def clarity(name: str) -> float:
        row = rows[name]
        size, ends = row.get("median", row.get("estimate")), (row["lower"], row["upper"])
        return abs(size) / (ends[1] - ends[0]) if None not in ends and ends[1] > ends[0] else 0

    best = max(terms, key=clarity)
    among = f", the clearest of {len(terms):,}," if len(terms) > 1 else ""
    on = "log life" if definition.assembly.families[0].on_log_life else "life"
    if best.startswith("shape_coef"):
        on = f"log {definition.family.shape_name}"
    return f"the effect of {terms[best]} on {on}{among} is {view.stated(document, best)}"
