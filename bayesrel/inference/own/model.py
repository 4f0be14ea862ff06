"""Fit, check, compare and calibrate a PyMC model of the user's own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, label
from bayesrel.inference import compat
from bayesrel.inference import draws as drawing
from bayesrel.inference.laws import LOGIT, Measure
from bayesrel.inference.model import Model
from bayesrel.inference.own import traces
from bayesrel.inference.own.definition import Own, chosen
from bayesrel.inference.own.graph import Graph
from bayesrel.inference.own.kept import Kept
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check

if TYPE_CHECKING:
    import pymc

_HEAVY = 0.35  # a Pareto tail has no variance from 0.5, and the estimate is good to about 0.07


class PyMCPosterior(Posterior):
    """The fit of a `PyMCModel`. Index it by a variable's name, or an element's: ``effect[2]``."""

    definition: Own | Kept

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on this fit. Read them before the numbers."""
        return tuple(map(_qualified, super().checks))

    def stated_for(self, where: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.definition.settings().get("where", {})

    def _find(self, name: str) -> Measure:
        for variable in self.definition.names:
            if name.startswith(variable):
                for measure in self.definition.elements(variable):
                    if measure.name == name:
                        return measure
        return super()._find(name)

    def quantity(self, measure: Measure) -> Quantity:
        if isinstance(self.definition, Kept) and measure.name in self._named:
            heavy = measure.name in self.definition.spec["heavy"]
        else:
            with np.errstate(all="ignore"):
                values = measure.link.value(measure.score(self.draws.for_checks))
                heavy = measure.link is not LOGIT and _heavy_tailed(values)
        return super().quantity(replace(measure, moments=1, diverges=False) if heavy else measure)

    def _extrapolation(self, measures: Iterable[Measure]) -> Check:
        message = "Only you know which of this model's quantities lie beyond the data."
        return Check("extrapolation", "skipped", message)


def _qualified(check: Check) -> Check:
    """A check's verdict, with no more claimed than it can show for a model that we do not know."""
    remark = (
        "This tests the sampler alone: a mistake in the model's density would be on both sides."
    )
    if check.name == "agreement" and check.status != "skipped" and remark not in check.message:
        return replace(check, message=f"{check.message} {remark}")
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

    Its variables are the quantities. It can be sampled, solved exactly, compared and calibrated.
    Its fit can be reported, saved without the code, and made a life fit by `bayesrel.as_life`.

    Parameters
    ----------
    model
        A `pymc.Model` with an observed variable. Later changes to it have no effect here.
    name
        Its name in results. Default: the model's own, or "pymc".
    quantities
        The variables of a summary, the main answer first. Default: deterministic ones of up to 10
        elements and parameters of up to 50, single numbers first.
    where
        The conditions that its quantities are for. A comparison averages them with other models'
        only at the same conditions.
    initvals
        Starting values by parameter, for the sampler and for the search for the peak.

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
        self,
        model: pymc.Model,
        *,
        name: str | None = None,
        quantities: Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        initvals: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(name, str | None):
            raise InputError(f"name must be text, not {type(name).__name__}.")
        if not isinstance(where, Mapping | None):
            raise InputError('where must map columns to values, as in {"kv": 20}.')
        graph = Graph(model)
        self._model: Any = model
        conditions = {str(key): label(value) for key, value in where.items()} if where else None
        own = Own(graph, name or model.name or "pymc", chosen(graph, quantities), None, conditions)
        super().__init__(own.started_at(initvals))

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of a saved fit, of which only the description is left."""
        model = object.__new__(cls)
        Model.__init__(model, Kept.restore(spec, arrays))
        model._model = None
        return model

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        random_seed: int | np.random.Generator | None = None,
        target_accept: float | None = None,
        progressbar: bool | None = None,
        initvals: Mapping[str, Any] | None = None,
    ) -> PyMCPosterior:
        """Sample as any model does. Every chain starts near `initvals`, if they are given."""
        self.definition.require_proper()
        options = (draws, tune, chains, cores, random_seed, target_accept, progressbar)
        return self._fit(drawing.sampled(self.definition.started_at(initvals), *options))

    def from_trace(self, trace: Any) -> PyMCPosterior:
        """Make a fit of draws that exist, as from `pymc.sample`, and check them as `sample` does.

        Parameters
        ----------
        trace
            An InferenceData or a DataTree, with the draws of every parameter.
        """
        self.definition.require_proper()
        chains, notes = traces.read(self.definition, trace)
        shape = chains.statistics["diverging"].shape
        run = {"draws": shape[1], "chains": shape[0]}
        return self._fit(drawing.Draws(self.definition, "sample", 0, run, chains, tuple(notes)))

    @property
    def definition(self) -> Own:
        """What is fitted."""
        return self._definition  # type: ignore[return-value]

    def to_pymc(self) -> pymc.Model:
        """The `pymc.Model` that was given."""
        self.definition.require_proper()  # a saved fit has none
        if isinstance(self._model, bytes):
            self._model = compat.load("cloudpickle").loads(self._model)
        return self._model

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        packed = model if isinstance(model, bytes) else compat.load("cloudpickle").dumps(model)
        return vars(self) | {"_model": packed}
