"""How many failures the replicates of a study had, beside the user's own data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._input import figure
from bayesrel.inference.definition import Definition

_NOUNS = {"failures": "failure", "repairs": "repair", "past_threshold": "failed unit"}


def count(definition: Definition) -> float | None:
    """The failures or repairs in a model's data; None if it counts no such thing."""
    facts = definition.facts()
    return next((float(facts[key]) for key in _NOUNS if key in facts), None)


def counts(outcomes: Sequence[Mapping[str, Any]]) -> list[float]:
    """Those of every replicate that could be simulated."""
    return [item["events"] for item in outcomes if item.get("events") is not None]


def spread(outcomes: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Their median, and the range of the middle 90%. Empty if there are none."""
    if not (found := counts(outcomes)):
        return {}
    values = np.quantile(found, [0.5, 0.05, 0.95], method="inverted_cdf").tolist()
    return dict(zip(("median", "lower", "upper"), values, strict=True))


def in_words(definition: Definition, found: Mapping[str, float]) -> str:
    """Write a `spread`."""
    noun = next(noun for key, noun in _NOUNS.items() if key in definition.facts())
    median, lower, upper = (figure(found[key], 7) for key in ("median", "lower", "upper"))
    return f"a median of {median} {noun}{'s' * (median != '1')} (90% had {lower} to {upper})"
