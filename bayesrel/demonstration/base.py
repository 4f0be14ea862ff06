"""What the public pass/fail and failure-rate models share: the many ways to give them data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, quote
from bayesrel.demonstration.data import Priors, Rows, Tally, checked, tally
from bayesrel.demonstration.outcomes import Outcome
from bayesrel.demonstration.posterior import TallyPosterior
from bayesrel.demonstration.regression import Regression
from bayesrel.demonstration.regression_fits import RegressionPosterior, TallyMaximum
from bayesrel.inference.definition import Definition
from bayesrel.inference.model import Model
from bayesrel.modelling import formula as formulas
from bayesrel.priors._catalogue import PriorLike


class TallyModel(Model[Any]):
    """A model of failures counted in trials or over an exposure."""

    _single: ClassVar[type[Outcome]]
    _pooled: ClassVar[type[Outcome]]
    _regression: ClassVar[type[Regression]]

    def __init__(
        self,
        effort: Any,
        failures: Any,
        group: Any,
        priors: Priors,
        prior: PriorLike | None,
        formula: str | None,
        **options: Any,
    ) -> None:
        columns = None if formula is None else formulas.read(formula).columns
        data = _tally(self._single.role, effort, failures, group, columns)
        if priors is not None and prior is not None:
            raise InputError("Give prior or priors, not both.")
        given = prior if priors is None else priors
        if formula is not None:
            if not isinstance(given, Mapping | None):
                raise InputError(
                    "With a formula, a prior must name its parameter: intercept or coef[TERM]."
                )
            assert data.rows is not None
            self._hold(self._regression(data.rows, formula, data.group, given, **options))
            return
        if not isinstance(given, Mapping | None):
            if data.group is not None:
                raise InputError(
                    "With a group, a prior must name its parameter, such as group_shape or "
                    "group_mean."
                )
            given = {self._single.parameter: given}
        kind = self._single if data.group is None else self._pooled
        self._hold(kind(data, given, **options))

    def _hold(self, definition: Definition) -> None:
        Model.__init__(self, definition)
        linear = isinstance(definition, Regression)
        self.fit_type = RegressionPosterior if linear else TallyPosterior  # type: ignore[misc]

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        model, kind = object.__new__(cls), cls._single if spec["group"] is None else cls._pooled
        model._hold((cls._regression if "formula" in spec else kind).restore(spec, arrays))
        return model

    def mle(self) -> TallyMaximum:
        """Fit by maximum likelihood. Of the priors, only fixed coefficients count.

        Raises
        ------
        NoAnswerError
            With a group; or if the likelihood has no maximum, as with no failures at some level.
        """
        return TallyMaximum(self)

    def as_regression(self) -> Regression:
        """The definition; or, if that has no formula, its twin with the formula ``1``."""
        if isinstance(own := self.definition, Regression):
            return own
        data, columns = own.data, {own.data.group: np.array(own.data.levels, object)}
        rows = Rows(data.effort, data.failures, columns if data.group else {}, data.origin)
        return self._regression(rows, "1", data.group, **own.options)

    @property
    def formula(self) -> str | None:
        """The formula, if there is one."""
        return getattr(self.definition, "formula", None)

    @property
    def data(self) -> Tally:
        """The failures and the effort: in all, or for each level."""
        if not isinstance(own := self.definition, Regression):
            return own.data
        rows, group = own.data, next(iter(own.group), None)
        labels = own.predictor.values[group] if own.predictor and group else None
        found = tally(own.scheme.role, rows.effort, rows.failures, labels, str(group), rows.origin)
        return replace(found, rows=rows)

    @property
    def group(self) -> str | None:
        """The name of the grouping column, if there is one."""
        return self.data.group


def _tally(role: str, effort: Any, failures: Any, group: Any, columns: Any) -> Tally:
    """Make a validated `Tally` of whatever a model was given. `columns` are any formula's."""
    reader = "read_trials" if role == "trials" else "read_exposures"
    if isinstance(effort, str | os.PathLike):
        raise InputError(f"{role} must be numbers, not {quote(effort)}. For a file, use {reader}.")
    if not isinstance(effort, Tally) and not hasattr(effort, "columns"):
        if columns is not None:
            raise InputError(f"A formula needs a DataFrame, or what {reader} returns.")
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

        return getattr(reading, reader)(effort, group=group, covariates=columns or [])
    if columns is not None:
        if (rows := effort.rows) is None:
            raise InputError(f"These data are summed already. A formula needs what {reader} read.")
        tally(role, rows.effort, rows.failures)
        return replace(effort, group=group or effort.group)
    if group is not None and group.casefold() != (effort.group or "").casefold():
        raise InputError(f"These data are summed already. Give group={quote(group)} to {reader}.")
    if np.size(effort.effort) != (1 if effort.group is None else len(effort.levels)):
        raise InputError("The data must hold one total, or one for each level of their group.")
    return checked(role, effort)
