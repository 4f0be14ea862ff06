"""What the public pass/fail and failure-rate models share: the many ways to give them data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, quote
from bayesrel.demonstration.data import Priors, Tally, checked, tally
from bayesrel.demonstration.outcomes import Outcome
from bayesrel.demonstration.posterior import TallyPosterior
from bayesrel.inference.model import Model
from bayesrel.priors._catalogue import PriorLike


class TallyModel(Model[TallyPosterior]):
    """A model of failures counted in trials or over an exposure."""

    fit_type = TallyPosterior
    _single: ClassVar[type[Outcome]]
    _pooled: ClassVar[type[Outcome]]

    def __init__(
        self,
        effort: Any,
        failures: Any,
        group: Any,
        priors: Priors,
        prior: PriorLike | None,
        **options: Any,
    ) -> None:
        data = _tally(self._single.role, effort, failures, group)
        if priors is not None and prior is not None:
            raise InputError("Give prior or priors, not both.")
        given = prior if priors is None else priors
        if not isinstance(given, Mapping | None):
            if data.group is not None:
                raise InputError(
                    "With a group, a prior must name its parameter, such as group_shape or "
                    "group_mean."
                )
            given = {self._single.parameter: given}
        kind = self._single if data.group is None else self._pooled
        Model.__init__(self, kind(data, given, **options))

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        model, kind = object.__new__(cls), cls._single if spec["group"] is None else cls._pooled
        Model.__init__(model, kind.restore(spec, arrays))
        return model

    @property
    def data(self) -> Tally:
        """The failures and the effort: in all, or for each level."""
        return self.definition.data

    @property
    def group(self) -> str | None:
        """The name of the grouping column, if there is one."""
        return self.data.group


def _tally(role: str, effort: Any, failures: Any, group: Any) -> Tally:
    """Make a validated `Tally` of whatever a model was given."""
    reader = "read_trials" if role == "trials" else "read_exposures"
    if isinstance(effort, str | os.PathLike):
        raise InputError(f"{role} must be numbers, not {quote(effort)}. For a file, use {reader}.")
    if not isinstance(effort, Tally) and not hasattr(effort, "columns"):
        if isinstance(group, str):
            raise InputError(
                f"group {quote(group)} names a column, which needs a DataFrame. With arrays, give "
                "one label for each row."
            )
        return tally(role, effort, failures, group, str(getattr(group, "name", None) or "group"))
    if failures is not None:
        raise InputError("The table holds the failures already. Give a prior as priors=.")
    if isinstance(group, list | tuple) and len(group) <= 1:
        group = group[0] if group else None
    if not isinstance(group, str | None):
        raise InputError(
            "With a table, group names one column. To pool by two, join them into one."
        )
    if not isinstance(effort, Tally):
        from bayesrel.demonstration import reading

        return getattr(reading, reader)(effort, group=group)
    if group is not None and group.casefold() != (effort.group or "").casefold():
        raise InputError(f"These data are summed already. Give group={quote(group)} to {reader}.")
    if np.size(effort.effort) != (1 if effort.group is None else len(effort.levels)):
        raise InputError("The data must hold one total, or one for each level of their group.")
    return checked(role, effort)
