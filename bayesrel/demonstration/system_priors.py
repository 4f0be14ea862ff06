"""The priors of a system's components.

A uniform prior is as cautious as one failure, and in series those failures add up: twenty clean
parts would count as twenty failures. The default is ``beta(1, share)``, with the shares chosen so
that the system as a whole counts one failure, in the place where its tests are weakest.

The whole system's share is 1. Of a block's share w, k equally tested parts in series get w/k each,
and k in parallel (2w)^(1/k), with 2w at most 1. In k of n each gets (2w / C(n,f))^(1/f), where
f = n−k+1 failures fail the block. A part with twice the trials gets an eighth as much. With a
repeated part, the shares add as much unreliability as the one failure that would matter most. No
share is below 0.01, or 1/k among more than 100 components.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, quote
from bayesrel.demonstration import structure
from bayesrel.demonstration.data import Priors
from bayesrel.demonstration.structure import Block, Node
from bayesrel.priors._catalogue import Prior, beta, parse, parse_all
from bayesrel.priors._kinds import Beta

# A part with twice the trials of the weakest gets an eighth of its share. In inverse proportion,
# many well-tested parts would take away the caution that one poorly tested part calls for.
_STEEPNESS = 3
_LEAST_SHARE = 0.01
# Once one branch of a redundant block has failed often, the block rests on the other's small
# share. Doubling the block's share keeps the bound's coverage there.
_LOG_REDUNDANT = math.log(2)


def named(given: Priors, names: Sequence[str]) -> dict[str, Prior]:
    """The user's priors, under ``reliability[NAME]``, or ``reliability`` for all the rest."""
    typed = parse_all(given) if isinstance(given, Mapping | None) else {"reliability": parse(given)}
    keys = {name: f"reliability[{name}]" for name in names}
    chosen: dict[str, Prior] = {}
    for name, prior in typed.items():
        key = keys.get(name) or _input.choose("parameter", name, ["reliability", *keys.values()])
        if key in chosen:
            raise InputError(f"There are two priors on {quote(key)}. Keep one.")
        chosen[key] = _as_beta(prior)
    return chosen


def _as_beta(prior: Prior) -> Beta:
    with contextlib.suppress(InputError):
        if isinstance(bound := prior.on("probability"), Beta):
            return bound
    raise InputError(
        f"The prior {prior} does not suit a component. Choose from: beta(a,b), "
        "between(lo,hi) with both ends above 0 and below 1, jeffreys, flat."
    )


def defaults(root: Node, trials: Array) -> list[Prior]:
    """Each component's default prior. It depends on the trials, but not on the failures."""

    def hazard(share: Array) -> Array:
        return np.logaddexp(0, -structure.log_odds(root, np.log((trials[:, None] + 1) / share)))

    found: Any
    if list(structure.repeated(root)):
        found = shares(hazard, len(trials))
    else:
        found = dict(_shares(root, 0.0, trials))
    least = _least(len(trials))
    return [beta(1, float(f"{max(found[i], least):.4g}")) for i in range(len(trials))]


def shares(hazard: Callable[[Array], Array], size: int) -> Array:
    """Share one failure among `size` priors, for a system of any kind.

    `hazard` gives the system's cumulative hazard for each column of shares. Together the shares
    add as much to it as the one whole failure that matters most.
    """
    with np.errstate(all="ignore"):
        ends = hazard(np.column_stack([np.ones(size), np.zeros(size), 1 - np.eye(size)]))
        doubts = np.maximum(ends[0] - ends[2:], 0)
        if not 0 < doubts.max() < np.inf:
            return np.ones(size)
        factors = np.geomspace(1 / size, 1e3, 200)
        tried = np.minimum(np.outer((doubts / doubts.max()) ** _STEEPNESS, factors), 1)
        factor = np.interp(doubts.max(), hazard(tried) - ends[1], factors)
    return np.clip(factor * (doubts / doubts.max()) ** _STEEPNESS, _least(size), 1)


def _least(size: int) -> float:
    return min(_LEAST_SHARE, 1 / size)


def _doubt(node: Any, trials: Array) -> float:
    """The log chance that the least tested cut set fails, if each of its parts had failed once."""
    if isinstance(node, int):
        return -math.log1p(trials[node])
    return sum(sorted(_doubt(part, trials) for part in node.parts)[-node.fatal :])


def _shares(node: Any, log_share: float, trials: Array) -> Iterator[tuple[int, float]]:
    """Share out, so that after clean tests `node` fails with about its share of its `_doubt`."""
    if not isinstance(node, Block):
        yield node, math.exp(log_share)
        return
    if node.fatal > 1:
        log_share = min(log_share + _LOG_REDUNDANT, 0)
    doubts = np.array([_doubt(part, trials) for part in node.parts])
    weakest = np.sort(doubts)[-node.fatal :]
    weights = _STEEPNESS * np.minimum(doubts - weakest[0], 0)
    # Add up the chances of every set of parts, by size. Those of size `fatal` fail the block.
    by_size = np.append(0.0, np.full(node.fatal, -np.inf))
    for chance in weights + doubts:
        by_size[1:] = np.logaddexp(by_size[1:], by_size[:-1] + chance)
    common = (log_share + weakest.sum() - by_size[-1]) / node.fatal
    for part, weight in zip(node.parts, weights, strict=True):
        yield from _shares(part, common + weight, trials)
