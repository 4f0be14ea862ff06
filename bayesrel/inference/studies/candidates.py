"""The models in a comparison: their names, and whether they can be compared at all."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, listing
from bayesrel.inference import export
from bayesrel.inference.definition import Definition
from bayesrel.inference.indirect import Indirect
from bayesrel.inference.model import Model
from bayesrel.inference.own.definition import Own
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.own.outline import inputs_of
from bayesrel.inference.posterior import Posterior

Candidate = Posterior | Model[Any]
_MOST, _MOST_GROUPS = 100, 1000
# The data that say how the observations were made, as our own stories name them.
_SCHEME = ("entry_age", "cutoff", "weight", "effort", "entry", "end", "span")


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
    for model in models.values():
        if isinstance(model.definition, Indirect):
            model.definition.refuse()
        if "count" not in model.definition.observed():
            raise NoAnswerError(f"A {model.name} model has no likelihood to compare.")
    (first, ours), *others = ((name, model.definition) for name, model in models.items())
    for name, theirs in others:
        if not _same_data(ours, theirs):
            raise InputError(
                f"{_input.quote(first)} and {_input.quote(name)} are fits of different data, so "
                "they cannot be compared. Fit both to the same rows, in the same order and unit."
            )


def _same_data(one: Definition, other: Definition) -> bool:
    tables, own = (one.observed(), other.observed()), [isinstance(x, Own) for x in (one, other)]
    exported = all(own) and all("observed" in _as_in_pymc(x) for x in (one, other))
    if tables[0].keys() == tables[1].keys() and not exported:
        return _equal(*tables)
    # A model from `to_pymc` has lost its table, but has the original's variables.
    return any(own) and _equal(_as_in_pymc(one), _as_in_pymc(other))


def _as_in_pymc(definition: Definition) -> dict[str, Array]:
    """The observed variables, with the data that say how they were observed."""
    if isinstance(definition, Own):
        observed, inputs = definition.observed_variables(), definition.outline.inputs
    else:
        model = definition.program().to_pymc()
        observed, inputs = export.observed_in(model), inputs_of(model)
    found = {name: values for name, (_, values) in observed.items()}
    return found | {name: inputs[name] for name in _SCHEME if name in inputs}


def _equal(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


def footing(models: Mapping[str, Model[Any]]) -> tuple[bool, dict[str, float]]:
    """Whether the models can be cross-validated; if not, what to add to their log evidence.

    A story may divide the data into other units than its model's likelihood does, and differ from
    it by a constant, such as the number of orders in which the failures could have come.
    """
    definitions = {name: model.definition for name, model in models.items()}
    units = {float(x.observed()["count"].sum()) for x in definitions.values()}
    possible = len(units) == 1 and all(
        min(units) >= x.fewest_to_cross_validate for x in definitions.values()
    )
    ours = next((x for x in definitions.values() if not isinstance(x, Own)), None)
    exported = [
        name
        for name, x in definitions.items()
        if ours and x.observed().keys() != ours.observed().keys()
    ]
    if ours is None or not exported:
        return possible, {}
    twin = Own(Graph(ours.program().to_pymc()), "", None)
    with contextlib.suppress(KeyError), np.errstate(all="ignore"):
        point = twin.target().variables(twin.graph.start[None])
        if possible and np.allclose(twin.total(point), ours.total(point), rtol=1e-7):
            return True, {}
    if (
        ours.no_exact
        or twin.no_exact
        or None in (ours.answer.log_evidence, twin.answer.log_evidence)
    ):
        raise NoAnswerError(
            f"The {ours.name} model and its PyMC form divide the data into different units, and "
            "have no marginal likelihoods to go by. Use PyMCModel(model.to_pymc()) for both."
        )
    evidence = next(m for m in models.values() if m.definition is ours).exact()
    constant = (evidence.log_marginal_likelihood or 0.0) - (twin.answer.log_evidence or 0.0)
    return False, dict.fromkeys(exported, constant)


def groups(models: Mapping[str, Model[Any]], leave_out: Any) -> dict[str, Array]:
    """For each model, the number of each row's group."""
    import pandas as pd

    definitions = {name: model.definition for name, model in models.items()}
    labels = leave_out
    if isinstance(leave_out, str):
        tables = (getattr(x.data, "covariates", None) for x in definitions.values())
        if not (columns := next(filter(None, tables), None)):
            raise InputError(
                "Leaving out a column's groups needs life data with that column. For other data, "
                "give leave_out a label for each row."
            )
        labels = columns[_input.choose("column", leave_out, columns)]
    code, levels = pd.factorize(np.ravel(np.asarray(labels, dtype=object)))
    if (code < 0).any():
        raise InputError(f"Record {np.argmax(code < 0) + 1} has no group to be left out with.")
    _input.whole("The number of groups to leave out", len(levels), 3, _MOST_GROUPS)
    counts = {name: x.observed()["count"] for name, x in definitions.items()}
    count = next((x for x in counts.values() if len(x) == len(code)), None)
    if count is None:
        rows = len(next(iter(counts.values())))
        raise InputError(f"leave_out has {len(code):,} labels, but the data have {rows:,} rows.")
    return {
        name: code if len(own) == len(code) else np.repeat(code, count.astype(int))
        for name, own in counts.items()
    }


def alike_but_for_priors(models: Mapping[str, Model[Any]]) -> tuple[str, str] | None:
    """The first two models that differ only in their priors, if any do."""
    for (a, one), (b, other) in itertools.combinations(models.items(), 2):
        pair = one.definition, other.definition
        priors = [{k: str(prior) for k, prior in x.priors.items()} for x in pair]
        alone = [getattr(x, "alone", x) for x in pair]  # an earlier fit is a prior too
        differ = priors[0] != priors[1] or any(hasattr(x, "alone") for x in pair)
        if differ and _same_likelihood(*alone):
            return a, b
    return None


def _same_likelihood(one: Definition, other: Definition) -> bool:
    if isinstance(one, Own) and isinstance(other, Own):
        if [*map(one.outline.shapes.get, one.priors)] != [
            *map(other.outline.shapes.get, one.priors)
        ]:
            return False
        if one.priors.keys() != other.priors.keys():
            return False
        some = one.graph.start + np.random.default_rng(0).normal(0, 0.1, (3, len(one.graph.start)))
        variables = one.target().variables(some)
        return bool(np.allclose(one.total(variables), other.total(variables)))
    forms = [{**x.settings(), "reference_time": None} for x in (one, other)]
    return type(one) is type(other) and one.name == other.name and forms[0] == forms[1]
