"""Validated tests of a system's components, and their classical bound."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel import _beta, _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.demonstration.data import Tally, checked, tally

_USAGE = (
    "components must map each name to (trials, failures), or be a DataFrame with the columns "
    "component, trials and failures. For a file, use read_components."
)


def component_tests(given: Any) -> Tally:
    """Make a `Tally` with one level a component of whatever a model was given."""
    if hasattr(given, "columns"):
        from bayesrel.demonstration.reading import read_components

        given = read_components(given)
    elif isinstance(given, Mapping) and given:
        _require_few(len(given))
        names = [_input.label(name) for name in given]
        if len(set(names)) < len(names) or "" in names:
            raise InputError("Each component needs a name of its own.")
        trials, failures = zip(*map(_pair, names, given.values()), strict=True)
        given = tally("trials", trials, failures, names, "component")
    if not isinstance(given, Tally) or not 0 < len(given.levels) == np.size(given.effort):
        raise InputError(_USAGE)
    _require_few(len(given.levels))
    return checked("trials", given)


def _require_few(components: int) -> None:
    if components > _limits.COMPONENTS:
        raise InputError(f"There are {components:,} components; the limit is {_limits.COMPONENTS}.")


def _pair(name: str, tests: Any) -> tuple[int, int]:
    if isinstance(tests, Mapping | set | str) or not hasattr(tests, "__len__") or len(tests) != 2:
        raise InputError(_USAGE)
    trials, failures = tests
    try:
        if _input.whole("trials", trials) or _input.whole("failures", failures):
            tally("trials", trials, failures)
    except InputError as error:
        raise InputError(f"Component {quote(name)}: {error}") from None
    return trials, failures


def lindstrom_madden(data: Tally, confidence: float) -> float:
    """The classical lower bound for components in series; 0 if one has never passed."""
    if (data.failures == data.effort).any():
        return 0.0
    trials, log_share = data.effort.min(), np.log1p(-data.failures / data.effort).sum()
    passes, failures = trials * np.exp(log_share), -trials * np.expm1(log_share)
    return float(_beta.isf(passes, failures + 1, confidence)) if passes else 0.0
