"""What a PyMC model is made of, in plain values; and the models that cannot be fitted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, printable, quote
from bayesrel.inference import compat, export
from bayesrel.inference.indirect import Improper, Stated
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Link, Measure, Variables
from bayesrel.inference.own import structure
from bayesrel.inference.own.evaluation import lowered
from bayesrel.inference.sampling.plain import require_continuous
from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors import Prior

_MOST_WRITTEN = 8  # values of an array in an equation


class Observed(NamedTuple):
    """An observed variable.

    Attributes
    ----------
    table, row
        If it holds life records: the data as our own models list them, and each unit's row.
    records, alike
        Those `LifetimeData`, and whether all their units have the same life.
    """

    name: str
    values: Array
    table: Mapping[str, Array] | None = None
    row: Array | None = None
    records: Any = None
    alike: bool = False


class Outline(NamedTuple):
    """A model without its mathematics.

    Attributes
    ----------
    priors, ranges
        For each parameter: its prior, and whether it is "positive", a "probability" or "real".
    shapes, axes
        For each parameter and deterministic variable: its shape, and each axis's name and labels.
        `axes` has the observed variables' too.
    not_generative
        Why the density is not that of the model's own random draws, if it is not.
    latent, with_atoms
        The parameters that are latent effects; and those whose prior has a point mass.
    inputs
        The values of each `pm.Data`.
    """

    priors: dict[str, Prior]
    ranges: dict[str, str]
    shapes: dict[str, tuple[int, ...]]
    axes: dict[str, export.Axes]
    observed: list[Observed]
    equations: list[str]
    not_generative: str | None
    latent: list[str]
    with_atoms: list[str]
    inputs: dict[str, Array]


def link(ranges: Mapping[str, str], name: str) -> Link:
    """The scale that suits a variable."""
    return {"positive": LOG, "probability": LOGIT}.get(ranges.get(name, ""), IDENTITY)


def elements(
    variable: str, axes: export.Axes, link: Link, values: Callable[[Variables], Array]
) -> Iterator[Measure]:
    """A quantity for each element of a variable, such as ``effect[north]``."""

    def element(index: tuple[int, ...]) -> Measure:
        labels = ",".join(str(axis[1][i]) for axis, i in zip(axes, index, strict=True))
        name = f"{variable}[{labels}]" if index else variable
        at: Any = (..., *index)
        return Measure(name, lambda v: link.score(values(v)[at]), link)

    return map(element, np.ndindex(*(len(labels) for _, labels in axes)))


def require_suitable(model: Any) -> None:
    """Refuse what is not a PyMC model with continuous parameters and some data."""
    if not isinstance(model, pm.Model):
        raise InputError(f"PyMCModel takes a pymc.Model, not {quote(type(model).__name__)}.")
    require_continuous(model)
    if not model.observed_RVs:
        raise InputError(
            "The PyMC model has no observed variable, so there are no data to fit. Give a variable "
            "observed=..., or add life data with bayesrel.lifetime.observe."
        )


def observed_in(model: Any) -> list[Any]:
    """The observed variables, once each: posterior predictive sampling can list one again."""
    return list(dict.fromkeys(model.observed_RVs))


def inputs_of(model: Any) -> dict[str, Array]:
    """The values of each `pm.Data`."""
    return {x.name: np.array(x.get_value()) for x in model.data_vars if hasattr(x, "get_value")}


def of(
    model: Any, shapes: dict[str, tuple[int, ...]], data: Sequence[Array], latent: list[str]
) -> Outline:
    """The outline of a model, given its variables' shapes and its observed values."""
    kinds = {"log": "positive", "logodds": "probability"}
    transforms = {
        rv.name: getattr(model.rvs_to_transforms[rv], "name", "") for rv in model.free_RVs
    }
    observed = [
        Observed(rv.name, x, *getattr(rv.tag, "life_data", ()))
        for rv, x in zip(observed_in(model), data, strict=True)
    ]
    named = model.free_RVs + model.deterministics + model.potentials + observed_in(model)
    improper, atoms = _improper(model), structure.with_atoms(model)
    every = shapes | {seen.name: seen.values.shape for seen in observed}
    return Outline(
        {rv.name: (Improper if rv in improper else Stated)(_law(rv)) for rv in model.free_RVs},
        {name: kinds.get(transform, "real") for name, transform in transforms.items()},
        shapes,
        {name: export.axes_of(model, name, shape) for name, shape in every.items()},
        observed,
        [f"{printable(variable.name)} ~ {_law(variable)}" for variable in named],
        structure.not_generative(model, atoms),
        latent,
        atoms,
        inputs_of(model),
    )


def _law(variable: Any) -> str:
    """PyMC's own words for a variable, without its name."""
    words = variable.str_repr() if hasattr(variable, "str_repr") else "a function of the others"
    words = " ".join(words.removeprefix(variable.name).lstrip(" ~=").split())
    op, family = variable.owner.op, words.partition("(")[0]
    if isinstance(op, pt.random.op.RandomVariable) and family != "Deterministic":
        # PyMC writes "<constant>" for an array, which would hide the priors from a report.
        arguments = [_argument(x) for x in op.dist_params(variable.owner)]
        if isinstance(op, pt.random.basic.GammaRV | pt.random.basic.ExponentialRV):
            arguments[-1] = f"scale={arguments[-1]}"
        words = f"{family.removesuffix(f'_{variable.name}')}({', '.join(arguments)})"
    return printable(words)


def _argument(tensor: Any) -> str:
    """A distribution's parameter: its few values, or the variables that it is made from."""
    graph = compat.load("pytensor.graph")
    named = [x for x in graph.ancestors([tensor]) if x.owner and hasattr(x, "str_repr")]
    if tensor in named:
        return tensor.name
    if nearest := [x.name for x in graph.ancestors([tensor], named) if x in named]:
        return f"f({', '.join(sorted(nearest))})"
    values = np.ravel(tensor.eval())
    text = ", ".join(f"{x:g}" for x in values[:_MOST_WRITTEN])
    return "data" if len(values) > _MOST_WRITTEN else text if len(values) == 1 else f"[{text}]"


def _improper(model: Any) -> list[Any]:
    """The parameters that cannot be drawn, given their parents."""
    found = []
    ancestors = compat.load("pytensor.graph").ancestors
    for rv in model.free_RVs:
        if any(parent in found for parent in ancestors([rv])):
            continue
        try:
            pm.draw(lowered([rv]), random_seed=0)
        except (NotImplementedError, InputError):
            found.append(rv)
        except ValueError:  # a parent was drawn outside this one's range
            continue
    return found
