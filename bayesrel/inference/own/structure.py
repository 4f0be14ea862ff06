"""What the shape of a PyMC graph shows: latent effects, and a density that is not its draws'."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from bayesrel._input import quote
from bayesrel.inference import compat
from bayesrel.inference.symbolic import pm, pt

RESTRICTS = "the transform of {} restricts it, which its prior draws ignore"
# Operations go by name, since PyMC 5, PyMC 6 and pymc.dims keep them in different modules.
_MOVING = (
    *("DimShuffle", "Subtensor", "Reshape", "SpecifyShape", "Cast", "Identity", "ViewOp"),
    *("Index", "Transpose", "FromTensor", "FromXTensor", "CumOp"),
)
_SCALING = ("Mul", "TrueDiv", "Dot")
_ATOMS = ("Censored", "Hurdle", "DiracDelta")
_CLIPPING = ("Clip", "Maximum", "Minimum")


def not_generative(model: Any, atoms: Sequence[str]) -> str | None:
    """Why the density is not that of the model's own random draws, if the graph shows it."""
    if model.potentials:
        return (
            f"the potential {quote(model.potentials[0].name)} may be prior or likelihood, and "
            "cannot be drawn from"
        )
    if atoms:
        return f"the prior of {quote(atoms[0])} has a point mass, which its density leaves out"
    for rv in model.basic_RVs:
        if _is(rv, ["Minibatch"]):
            return f"total_size scales the density of {quote(rv.name)}"
        transform = getattr(model.rvs_to_transforms[rv], "name", "")
        if transform == "ordered":
            return RESTRICTS.format(quote(rv.name))
        if transform == "circular":
            return f"the transform of {quote(rv.name)} repeats its density without end"
    return None


def unusual(model: Any) -> list[str]:
    """The parameters whose transform is not the one that their distribution brings."""
    usual = vars(pm.distributions.transforms)["_default_transform"]  # PyMC's hook for extensions

    def is_usual(rv: Any, given: Any) -> bool:
        own = usual(rv.owner.op, rv)
        # Two intervals differ only in the function that gives their ends.
        ends = [getattr(getattr(x, "args_fn", None), "__code__", None) for x in (given, own)]
        return given is None or (type(given) is type(own) and ends[0] is ends[1])

    return [rv.name for rv in model.free_RVs if not is_usual(rv, model.rvs_to_transforms[rv])]


def with_atoms(model: Any) -> list[str]:
    """The parameters whose prior gives some single value a probability of its own."""

    def has_one(rv: Any) -> bool:
        # A mixture's components are among its inputs; a CustomDist keeps its recipe inside.
        own = _ancestors(rv, [other for other in model.free_RVs if other is not rv])
        inner = getattr(rv.owner.op, "inner_outputs", ()) if _is(rv, ["Custom"]) else ()
        return any(_is(x, _ATOMS) for x in own if x is rv or x not in model.free_RVs) or any(
            _is(x, _ATOMS + _CLIPPING) for x in inner
        )

    return [rv.name for rv in model.free_RVs if has_one(rv)]


def latent_effects(model: Any) -> list[str]:
    """The vectors drawn from a population that has parameters of its own, centred or not."""
    free = model.free_RVs

    def is_random(x: Any, but: Any) -> bool:
        return any(parent in free and parent is not but for parent in _ancestors(x, free))

    latent = {rv for rv in free if rv.ndim and any(is_random(x, rv) for x in rv.owner.inputs)}
    for x in compat.load("pytensor.graph").ancestors(model.observed_RVs + model.potentials):
        for factor in x.owner.inputs if _is(x, _SCALING) else ():
            # Not centred: a standard vector, times a spread.
            rv = _moved(factor, free)
            transform = getattr(model.rvs_to_transforms.get(rv), "name", None)
            if rv in free and rv.ndim and transform in (None, "zerosum"):
                spreads = (y for y in x.owner.inputs if y is not factor)
                if any(is_random(y, rv) and _is_a_spread(y, model) for y in spreads):
                    latent.add(rv)
    return [rv.name for rv in free if rv in latent]


def _is_a_spread(x: Any, model: Any) -> bool:
    """Whether a factor is more than another plain coefficient, which may have either sign."""
    rv = _moved(x, model.free_RVs)
    return rv not in model.free_RVs or model.rvs_to_transforms[rv] is not None


def _moved(x: Any, free: Sequence[Any]) -> Any:
    """The variable of which `x` is a copy, a selection or another arrangement."""
    while x not in free and _is(x, _MOVING):
        x = x.owner.inputs[0]
    return x


def _ancestors(x: Any, blockers: Sequence[Any]) -> Iterator[Any]:
    return compat.load("pytensor.graph").ancestors([x], blockers)


def _is(x: Any, kinds: Sequence[str]) -> bool:
    """Whether the name of the operation that makes `x` holds one of `kinds`."""
    if x.owner is None:
        return False
    op = getattr(x.owner.op, "core_op", x.owner.op)
    name = " ".join(kind.__name__ for kind in type(getattr(op, "scalar_op", op)).__mro__[:2])
    if isinstance(op, pt.random.op.RandomVariable) and kinds is _SCALING:  # as in MultinomialRV
        return False
    return any(kind in name for kind in kinds)
