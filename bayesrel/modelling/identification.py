"""Whether the data can decide a model's parameters, or leave them to the prior."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bayesrel._input import Array, label, listing
from bayesrel.inference.laws import Variables
from bayesrel.inference.result import Check
from bayesrel.modelling.predictor import Predictor
from bayesrel.priors import Prior

NAME = "identification"
_UNMOVED = 0.7  # of the prior's width


def joined(verdicts: Iterable[Check]) -> Iterator[Check]:
    """Several verdicts as one check, if there are any. Its message has only the warnings."""
    if found := list(verdicts):
        worst = [check for check in found if check.status == "warn"] or found
        values = {name: x for check in found for name, x in check.values.items()}
        yield Check(NAME, worst[0].status, " ".join(check.message for check in worst), values)


def slopes(predictor: Predictor) -> Iterator[Check]:
    """Warn of a slope for which every failure lies at one value."""
    failed = predictor.first[predictor.failures > 0]
    numeric = [name for name in predictor.columns if name not in predictor.categories]
    if not numeric or not len(failed):
        return
    flat = {
        name: predictor.values[name][failed[0]]
        for name in numeric
        if np.ptp(predictor.values[name][failed]) == 0
    }
    if flat:
        where = listing(f"{name} = {label(value)}" for name, value in flat.items())
        message = (
            f"The data do not identify the slope on {listing(flat)}: every failure is at {where}. "
            "The survivors elsewhere only limit it, and the prior decides the rest."
        )
        yield Check(NAME, "warn", message, {"columns": list(flat)})
    else:
        yield Check(NAME, "pass", "There are failures at several values of every stress.")


def separated(slopes: Array, signs: Array) -> Array:
    """Which cells' fit improves without end along some direction that harms no other cell.

    `slopes` are those of the linear predictor, by cell and parameter. A sign is 1 where the
    likelihood always rises with it, -1 where it always falls, and 0 where it has a peak.
    """
    slopes = slopes / np.maximum(np.abs(slopes).max(axis=0), 1e-300)
    pinned, found = slopes[signs == 0], np.zeros(len(signs), bool)
    values, vectors = np.linalg.eigh(pinned.T @ pinned)
    free = vectors[:, values <= 1e-13 * values.max(initial=0)]
    gains = signs[:, None] * (slopes @ free)
    gains[np.abs(gains) < 1e-9] = 0
    while gains[~found].any():  # one direction may not show every such cell
        from scipy.optimize import linprog

        best = linprog(-gains[~found].sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
        if best.x is None or not (more := ~found & (gains @ best.x > 1e-6)).any():
            break
        found |= more
    return found


def named(predictor: Predictor, cells: Array) -> str:
    """Some cells in words: by one column if that sets them apart, or else by all."""
    rows, tested = predictor.first[cells], predictor.first[predictor.weights > 0]
    columns = {name: predictor.values[name] for name in predictor.columns}
    for name, values in columns.items():
        own = np.unique(values[rows])
        if np.isin(values[tested], own).sum() == len(rows):
            return f"{name} = {listing(map(label, own), 6)}"
    each = (", ".join(f"{k} = {label(x[row])}" for k, x in columns.items()) for row in rows[:100])
    return listing((f"({text})" for text in dict.fromkeys(each)), 4)


def one_stair(predictor: Predictor, ages: Array) -> Iterator[Check]:
    """Warn if a stress changed with age in the same way for all units, last seen at `ages`."""
    assert predictor.spans is not None
    unit, start, stop = predictor.spans
    stop = np.minimum(stop, ages[unit])
    order = np.flatnonzero(start < stop)
    order = order[np.argsort(start[order], kind="stable")]
    overlaps = start[order][1:] < np.maximum.accumulate(stop[order])[:-1]
    differs = {name: x[order][1:] != x[order][:-1] for name, x in predictor.values.items()}
    if shared := [name for name, x in differs.items() if x.any() and not (x & overlaps).any()]:
        message = (
            f"The data hardly separate the shape from the slope on {listing(shared)}: every unit "
            "followed the same steps, so wear-out and a higher stress look alike. Use a prior on "
            "one of them, or test some units on other steps."
        )
        yield Check(NAME, "warn", message, {"one_stair": shared})


def narrowed(priors: Mapping[str, Prior], draws: Variables) -> Iterator[Check]:
    """Warn of parameters whose posterior is about as wide as their default prior."""
    ends, unmoved = np.array([0.1, 0.9]), []
    for name, prior in priors.items():
        before = prior.to_real(prior.quantile(ends))
        after = prior.to_real(np.quantile(draws[name], ends))
        if min(before[1], after[1]) - max(before[0], after[0]) > _UNMOVED * np.ptp(before):
            unmoved.append(name)
    if unmoved:
        message = (
            f"The data do not identify {listing(unmoved, 6)}: the posterior is nearly as wide as "
            "the default prior. Try a simpler model, or state a prior that you can defend."
        )
        yield Check(NAME, "warn", message, {"parameters": unmoved})
    elif priors:
        yield Check(NAME, "pass", "The data narrow every parameter.")
