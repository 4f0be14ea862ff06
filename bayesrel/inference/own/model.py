"""Fit, check, compare and calibrate a PyMC model of the user's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.inference import compat
from bayesrel.inference.laws import LOGIT, Measure
from bayesrel.inference.model import Model
from bayesrel.inference.own.definition import Own, chosen
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.result import Check

_HEAVY = 0.35  # a Pareto tail has no variance from 0.5, and the estimate is good to about 0.07


class PyMCPosterior(Posterior):
    """The fit of a `PyMCModel`. Index it by a variable's name, or an element's: ``effect[2]``."""

    definition: Own

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on this fit. Read them before the numbers."""
        return tuple(map(_qualified, super().checks))

    def document(self, *args: Any, **options: Any) -> dict[str, Any]:
        found = super().document(*args, **options)
        found["checks"] = [
            vars(_qualified(Check(**c))) if c["name"] == "extrapolation" else c
            for c in found["checks"]
        ]
        return found

    def _find(self, name: str) -> Measure:
        for variable in self.definition.outline.shapes:
            if name.startswith(variable):
                for measure in self.definition.elements(variable):
                    if measure.name == name:
                        return measure
        return super()._find(name)

    def quantity(self, measure: Measure) -> Any:
        with np.errstate(all="ignore"):
            values = measure.link.value(measure.score(self.draws.for_checks))
            if measure.link is not LOGIT and _heavy_tailed(values):
                measure = replace(measure, moments=1, diverges=False)
        return super().quantity(measure)


def _qualified(check: Check) -> Check:
    """A check's verdict, with no more claimed than it can show for a model that we do not know."""
    if check.name == "agreement" and check.status != "skipped":
        remark = (
            "This tests the sampler alone: a mistake in the model's density would be on both sides."
        )
        return replace(check, message=f"{check.message} {remark}")
    if check.name == "extrapolation":
        message = "Only you know which of this model's quantities lie beyond the data."
        return Check(check.name, "skipped", message)
    return check


def _heavy_tailed(values: Array) -> bool:
    """Whether the draws suggest an infinite variance, by Hill's estimate from the farthest 5%."""
    distances = np.sort(np.abs(values - np.median(values)))[-max(len(values) // 20, 3) :]
    if distances[-1] == 0:
        return False
    index = np.log(distances[1:] / distances[0]).mean()
    return not (math.isfinite(index) and index < _HEAVY)


class PyMCModel(Model[PyMCPosterior]):
    """Any PyMC model with continuous parameters, to be used like one of ours.

    Its variables are the quantities. `sample`, `exact`, `bayesrel.compare`, `bayesrel.calibrate`
    and `bayesrel.report` take it; `bayesrel.save` does not, since a saved fit holds no code.

    Parameters
    ----------
    model
        A `pymc.Model` with an observed variable. Later changes to it have no effect here.
    name
        Its name in results. Default: the model's own, or "pymc".
    quantities
        The variables of a summary, the main answer first. Default: deterministic ones of up to 10
        elements and parameters of up to 50, single numbers first.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     rate = pm.Gamma("rate", 1, 1)
    ...     failures = pm.Poisson("failures", rate, observed=[2, 0, 1])
    >>> round(PyMCModel(model).exact()["rate"].mean, 3)
    1.0
    """

    fit_type = PyMCPosterior
    definition_type = Own

    def __init__(
        self, model: Any, *, name: str | None = None, quantities: Sequence[str] | None = None
    ) -> None:
        if not isinstance(name, str | None):
            raise InputError(f"name must be text, not {type(name).__name__}.")
        graph, self._model = Graph(model), model
        super().__init__(Own(graph, name or model.name or "pymc", chosen(graph, quantities)))

    @property
    def definition(self) -> Own:
        """What is fitted."""
        return self._definition  # type: ignore[return-value]

    def to_pymc(self) -> Any:
        """The `pymc.Model` that was given."""
        if isinstance(self._model, bytes):
            self._model = compat.load("cloudpickle").loads(self._model)
        return self._model

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        packed = model if isinstance(model, bytes) else compat.load("cloudpickle").dumps(model)
        return vars(self) | {"_model": packed}
