"""What a life model's answer would be under other priors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._errors import BayesrelError
from bayesrel._input import figure, percent
from bayesrel.inference.laws import Law
from bayesrel.inference.quantity import Quantity
from bayesrel.lifetime.choices import Choices
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.priors._kinds import Fixed

_NEGLIGIBLE = 0.1  # of the width of the 80% interval, which is a quarter of a standard deviation


def restate(
    document: dict[str, Any],
    definition: LifeDefinition,
    answer: Quantity,
    query: Mapping[str, Any],
    confidence: float | None,
) -> None:
    """Turn a warning that the prior matters into the figure under two other priors."""
    check = next((x for x in document["checks"] if x["name"] == "prior_sensitivity"), None)
    if check is None or check["status"] != "warn":
        return
    if not (laws := refitted(definition, answer.name, query)):
        return
    link, p = answer.measure.link, 1 - (0.5 if confidence is None else confidence)
    at = np.array([p if link.increasing else 1 - p, 0.1, 0.9])
    ours, low, high = answer.settled.law.quantile(at)
    found = [(name, options, law.quantile(at[:1])[0]) for name, options, law in laws]
    if not np.isfinite([ours, low, high, *(x[2] for x in found)]).all():
        return
    what = "median of" if confidence is None else f"{percent(confidence)} lower bound on"
    others = " and ".join(
        f"{figure(float(link.value(score)), 3)} under {name} ({options or 'no --prior'})"
        for name, options, score in found
    )
    matters = max(abs(score - ours) for _, _, score in found) > _NEGLIGIBLE * (high - low)
    check["status"] = "warn" if matters else "pass"
    check["message"] = (
        f"The prior {'matters' if matters else 'hardly matters'}: the {what} {answer.name} is "
        f"{figure(float(link.value(ours)), 3)} here, {others}."
    )
    check["values"]["alternatives"] = [
        {"name": name, "options": options, "value": float(link.value(score))}
        for name, options, score in found
    ]


def refitted(
    definition: LifeDefinition, quantity: str, query: Mapping[str, Any]
) -> list[tuple[str, str, Law]]:
    """Two other priors, each with its options and the law that it gives a quantity; or none."""
    if (
        definition.no_exact
        or definition.form.inner
        or definition.group
        or len(definition.free()) > 5
    ):
        return []  # each would take as long again
    found = []
    for name, priors in list(_others(definition))[:2]:
        try:
            other = LifeDefinition(definition.data, _as_typed(definition.choices), priors)
            other.require_proper()
            measures = {m.name: m for m in other.asked(other.question(**query))}
            law = other.answer.law(measures[quantity])
        except (BayesrelError, KeyError):
            return []
        options = " ".join(f'--prior "{key}={prior}"' for key, prior in priors.items())
        found.append((name, options, law))
    return found


def _others(definition: LifeDefinition) -> Iterator[tuple[str, dict[str, str]]]:
    """Priors to set beside the model's. A fixed value is part of the model, so it stays."""
    family = definition.family
    held = {k: str(p) for k, p in definition.priors.items() if isinstance(p, Fixed)}
    if definition.own_priors():
        yield "the default priors", held
    if family.location_name != "scale":
        return
    centre = round(math.log(definition.reference_time), 1)
    yield "a prior that is vague in log life", held | {"scale": f"lognormal({centre:g},3)"}
    if family.has_z and family.shape_name and not held:
        wear = "between(1.5,5)" if family.shape_name == "shape" else "between(0.2,0.7)"
        yield "one that expects wear-out", {family.shape_name: wear}


def _as_typed(choices: Choices) -> Choices:
    """The choices, less what the data and the priors settled."""
    return replace(choices, reference_time=None, centres=Choices.centres, exposure=None)
