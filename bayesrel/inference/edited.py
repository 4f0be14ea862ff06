"""A model whose `to_pymc` was overridden, and of which only the PyMC graph can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import compat, export, sampling
from bayesrel.inference.definition import Definition
from bayesrel.inference.laws import Variables
from bayesrel.inference.sampling import Chains, Settings

_WHY = (
    "The model overrides to_pymc, and the NumPy likelihood describes only the unedited one. "
    "bayesrel.PyMCModel(model.to_pymc()) can check, compare and calibrate it."
)
_INSTEAD = (
    "This kind of model cannot work out its quantities then. Fit "
    "bayesrel.PyMCModel(model.to_pymc()), whose quantities are its own variables."
)
_UNEDITED = (
    "solve",
    "target",
    "total",
    "pointwise",
    "replicate",
    "draw_prior",
    "as_design",
    "independent_parts",
)


def edited(original: Definition, to_pymc: Callable[[], Any]) -> Definition:
    """A copy that samples ``to_pymc()``, and refuses whatever rests on the unedited model."""
    model = cache(to_pymc)

    def refuse(*args: Any, **options: Any) -> NoReturn:
        raise NoAnswerError(_WHY)

    def run_nuts(settings: Settings) -> Chains:
        _require_no_intervention(original, model())
        chains = sampling.run_any(model(), settings)
        _require_quantities(original, {name: x[0] for name, x in chains.variables.items()})
        return chains

    def axes() -> dict[str, export.Axes]:
        declared = {
            name: export.axes_of(model(), name, [len(model().coords[dim]) for dim in dims])
            for name, dims in model().named_vars_to_dims.items()
            if all(model().coords.get(dim) is not None for dim in dims)
        }
        return {**{name: [axis] for name, axis in original.dims().items()}, **declared}

    remark = "The model overrides to_pymc: the priors and equations shown are the unedited ones."
    # A subject's results ask its own kind of definition for more than the core knows of.
    copy = object.__new__(type(original))
    vars(copy).update(
        {name: value for name, value in vars(original).items() if name != "_solved"},
        is_edited=True,
        edits=lambda: _contents(model()),
        run_nuts=run_nuts,
        monitored=lambda variables: [variables[rv.name] for rv in model().free_RVs],
        axes=axes,
        observed_variables=lambda: export.observed_in(model()),
        notes=lambda: (*original.notes(), remark),
        log_prior=lambda variables: None,
        prior_of=lambda name: None,
        require_proper=lambda: None,
        checks=lambda draws: (),
        **dict.fromkeys(_UNEDITED, refuse),
    )
    return copy


def require_unedited(definition: Definition) -> None:
    """Refuse an edited model, for a method that has its own way to the unedited likelihood."""
    if "is_edited" in vars(definition):
        raise NoAnswerError(_WHY)
    if "earlier" in vars(definition):
        raise NoAnswerError("Maximum likelihood takes no prior from an earlier fit.")


def _contents(model: Any) -> list[str | Array]:
    """The operations and numbers of a PyMC model, which tell one edit from another."""
    found: list[str | Array] = []
    for x in compat.load("pytensor.graph").ancestors(model.basic_RVs + model.potentials):
        value = x.get_value() if hasattr(x, "get_value") else getattr(x, "data", None)
        if isinstance(value, np.ndarray):
            found.append(value)
        elif x.owner:
            found.append(type(getattr(x.owner.op, "scalar_op", x.owner.op)).__name__)
    return found


def _require_no_intervention(original: Definition, model: Any) -> None:
    """A variable that `pm.do` has set is not drawn, and would be recomputed from stale ones."""
    before = original.program().to_pymc()
    drawn = {variable.name for variable in model.free_RVs + model.deterministics}
    for variable in before.free_RVs + before.deterministics:
        if variable.name in model.named_vars and variable.name not in drawn:
            raise InputError(f"The edited to_pymc sets {variable.name}. {_INSTEAD}")


def _require_quantities(original: Definition, variables: Variables) -> None:
    try:
        with np.errstate(all="ignore"):
            completed = original.complete(variables, np.random.default_rng(0))
            for measure in original.quantities():
                measure.score(completed)
    except KeyError as error:
        raise InputError(f"The edited to_pymc has no variable {error}. {_INSTEAD}") from None
