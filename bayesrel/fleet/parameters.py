"""The attributes that a pooled fleet model uses, and its priors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import listing
from bayesrel.fleet import banding
from bayesrel.fleet.banding import Bands, Factor
from bayesrel.fleet.data import FleetData, default_attributes
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.priors._catalogue import Prior, parse, parse_all
from bayesrel.priors._kinds import Fixed, Normal

MOST_ATTRIBUTES = 100


def pooled_factors(data: FleetData, attributes: Any, bands: Bands) -> list[Factor]:
    """The attributes to pool over. By default, all that vary and are not serial numbers."""
    names = default_attributes(data)[0] if attributes is None else np.ravel(attributes).tolist()
    if not 0 < len(names) <= MOST_ATTRIBUTES:
        raise InputError(f"Name from 1 to {MOST_ATTRIBUTES} attributes, not {len(names):,}.")
    found = banding.factors(data, names, bands)
    constant = [factor.name for factor in found if np.ptp(factor.codes) == 0]
    if constant and (attributes is not None or len(constant) == len(found)):
        raise InputError(
            f"Every row has the same level of {listing(constant)}, so there is nothing to pool. "
            "Name only attributes that vary."
        )
    return [factor for factor in found if factor.name not in constant]


def bind(
    parameters: Sequence[Parameter], priors: Priors, factors: Sequence[Factor]
) -> dict[str, Prior]:
    """Check the priors' names and kinds, and fill in the defaults."""
    found = {name: parse(default).on(domain, name) for name, domain, default in parameters}
    given = set()
    for name, prior in parse_all(priors).items():
        alias = len(factors) == 1 and name == f"spread[{factors[0].name}]"
        key = "spread" if alias else _input.choose("parameter", name, found)
        if key in given:
            raise InputError(f"There are two priors on {key}. Keep one.")
        given.add(key)
        found[key] = _on_intercept(prior) if key == "intercept" else prior.on("positive", key)
        if isinstance(found[key], Fixed) or not found[key].proper:
            raise InputError(
                f"The prior on {key} must be proper and not fixed. Give a range, between(lo,hi)."
            )
    return found


def _on_intercept(prior: Prior) -> Prior:
    try:
        bound = prior.on("real")
    except InputError:
        bound = prior
    if not isinstance(bound, Normal):
        raise InputError(
            "The prior on intercept, the logarithm of the typical value, must be normal(mu,sigma) "
            "or between(lo,hi)."
        )
    return bound
