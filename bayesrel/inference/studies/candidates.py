"""The models in a comparison: their names, and whether they can be compared at all."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import listing
from bayesrel.inference.model import Model
from bayesrel.inference.posterior import Posterior

Candidate = Posterior | Model[Any]
_MOST = 100


def model_of(item: Candidate) -> Model[Any]:
    """The model itself, or a fit's."""
    return item.model if isinstance(item, Posterior) else item


def named(fits: Any) -> dict[str, Candidate]:
    """What the user gave, under distinct names."""
    several = isinstance(fits, Iterable) and not isinstance(fits, Posterior)
    items = list(fits.values() if isinstance(fits, Mapping) else fits) if several else []
    if len(items) < 2 or not all(isinstance(item, Posterior | Model) for item in items):
        raise InputError(
            "A comparison needs two or more models, or their fits by the method sample or exact."
        )
    _input.whole("The number of models", len(items), most=_MOST)
    names = (
        list(map(str, fits)) if isinstance(fits, Mapping) else _names(list(map(model_of, items)))
    )
    unique = [
        f"{name} #{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    return dict(zip(unique, items, strict=True))


def _names(models: Sequence[Model[Any]]) -> list[str]:
    """Each model's name, with whatever sets it apart from others of that name."""
    names = [model.name for model in models]
    settings = [model.definition.settings() for model in models]
    for traits in (
        [{"formula": f"~ {found.get('formula', 1)}"} for found in settings],
        [{"group": f"by {listing(np.ravel(found.get('group', 'nothing')))}"} for found in settings],
        [{key: f"{key}={prior}" for key, prior in model.priors.items()} for model in models],
    ):
        longer = []
        for name, own in zip(names, traits, strict=True):
            alike = [other for same, other in zip(names, traits, strict=True) if same == name]
            apart = [text for key, text in own.items() if any(o.get(key) != text for o in alike)]
            longer.append(" ".join([name, *apart]))
        names = longer
    return names


def require_same_data(models: Mapping[str, Model[Any]]) -> None:
    """Refuse models whose likelihoods are not of the same observations."""
    (first, ours), *others = ((name, model.definition.observed()) for name, model in models.items())
    for name, observed in [(first, ours), *others]:
        if "count" not in observed:
            raise NoAnswerError(f"A {models[name].name} model has no likelihood to compare.")
    for name, theirs in others:
        if ours.keys() != theirs.keys() or not all(
            np.array_equal(ours[key], theirs[key]) for key in ours
        ):
            raise InputError(
                f"{_input.quote(first)} and {_input.quote(name)} are fits of different data, so "
                "they cannot be compared. Fit both to the same rows, in the same order and unit."
            )
