"""Replicated data in the forms that ArviZ's predictive checks take."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel.inference import compat
from bayesrel.inference.draws import Draws

_RECORD = "bound"  # the dimension of a life record: the ages between which the unit failed


def add(tree: Any, draws: Draws, model: Any, kind: str) -> Any:
    """Add the group ``posterior_predictive`` of the PyMC `model`, with one age for each life."""
    uncensored = _input.choose("predictive", kind, ["observed", "uncensored"]) == "uncensored"
    pm, seen = compat.load("pymc"), tree["observed_data"].to_dataset()
    if not model.observed_RVs:
        raise InputError("This model has no observed variable to replicate.")
    if draws.size * sum(x.size for x in seen.values()) > _limits.DRAWN_VALUES:
        raise InputError(f"Draws times observations pass the limit of {_limits.DRAWN_VALUES:,}.")
    lives = [name for name, x in seen.items() if "lower" in x.indexes.get(_RECORD, ())]
    if uncensored:
        _require_kaplan_meier(seen, lives, model)
        model = pm.do(model, {"end": np.full(seen[lives[0]].shape[0], np.inf)})
        # Lives that outlast the watch cannot be ranked against the records, as `loo_pit` would.
        tree = tree.drop_nodes("log_likelihood", errors="ignore")
        tree["constant_data"] = (seen[lives].isel({_RECORD: 1}, drop=True) < np.inf).astype(int)
    options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    replicated = pm.sample_posterior_predictive(
        tree["posterior"].to_dataset(), model, random_seed=draws.rng("predictive"), **options
    )["posterior_predictive"]
    replicated = replicated.to_dataset() if hasattr(replicated, "to_dataset") else replicated
    for group, data in [("observed_data", seen), ("posterior_predictive", replicated)]:
        ages = data.assign({name: _age(data[name]) for name in lives})
        tree[group] = ages.drop_vars([_RECORD] if lives else [])
    return tree


def _age(records: Any) -> Any:
    """The age at failure, the middle of its interval, or the age of a survivor."""
    lower, upper = (records.isel({_RECORD: end}, drop=True) for end in (0, 1))
    return lower.where(upper == np.inf, (lower + upper) / 2)


def _require_kaplan_meier(seen: Any, lives: list[str], model: Any) -> None:
    if lives and "end" in model.named_vars and not {"entry_age", "cutoff"} & set(model.named_vars):
        lower, upper = seen[lives[0]].to_numpy().T[:2]
        if ((lower == upper) | (upper == np.inf)).all():
            return
    raise InputError(
        "Uncensored lives are for ArviZ's Kaplan-Meier curve, which needs a LifetimeModel with "
        "exact failure ages and no truncation. Use bayesrel.plots.predictive instead."
    )
