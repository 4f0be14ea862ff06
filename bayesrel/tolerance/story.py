"""The distribution-free model in PyMC."""

from __future__ import annotations

from typing import Any

from bayesrel.inference import compat
from bayesrel.inference.sampling import Tensors, coordinates

pm = compat.load("pymc")


def tell(data: Tensors) -> None:
    """Add the model's variables to the PyMC model in context.

    Nothing is observed: the shares have this distribution whatever the failure times are.
    """
    # The failures cut the population into gaps with Dirichlet(1, ..., 1) shares, which are
    # normalised gamma variables. Merging neighbouring gaps adds their parameters.
    weight = pm.Gamma("weight", data["merged"], 1.0, dims="gap")
    share = pm.Deterministic("share", weight / weight.sum(), dims="gap")

    # The reliability at a failure is the share of all the gaps after it.
    after = coordinates.sum_by(share[data["pair_gap"]], data["pair_order"], data["rank"])
    pm.Deterministic("reliability", after, dims="order")


def move(data: Tensors, u: Tensors) -> tuple[Tensors, Any]:
    """The sampler's coordinates, in which each weight is close to normal."""
    log_weight, log_jacobian = coordinates.log_gamma(u["weight"], data["merged"])
    return {"weight": log_weight}, log_jacobian
