"""How many failures the replicates of a study had, beside the user's own data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel.inference.definition import Definition

_NOUNS = {"failures": "failures", "repairs": "repairs", "past_threshold": "failed units"}


def count(definition: Definition) -> float | None:
    """The failures or repairs in a model's data; None if it counts no such thing."""
    facts = definition.facts()
    return next((float(facts[key]) for key in _NOUNS if key in facts), None)


def counts(outcomes: Sequence[Mapping[str, Any]]) -> list[float]:
    """Those of every replicate that could be simulated."""
    return [item["events"] for item in outcomes if item.get("events") is not None]


def beside(definition: Definition, outcomes: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Their median and middle 90%, and the share near the data's own. Empty if there are none."""
    own, found = count(definition), np.array(counts(outcomes))
    if own is None:
        return {}
    median, lower, upper = np.quantile(found, [0.5, 0.05, 0.95], method="inverted_cdf").tolist()
    alike = float((np.maximum(found, own) + 1 <= 2 * (np.minimum(found, own) + 1)).mean())
    return {"observed": own, "median": median, "lower": lower, "upper": upper, "share_alike": alike}


def noun(definition: Definition) -> str:
    """What is counted."""
    return next(word for key, word in _NOUNS.items() if key in definition.facts())
