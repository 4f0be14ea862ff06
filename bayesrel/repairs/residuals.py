"""Checks of a model with virtual ages, from each gap's repair less the hazard that it used up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from bayesrel._input import Array, listing, quote
from bayesrel.inference.checks import UNLIKELY, chance, passed
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.result import Check
from bayesrel.modelling import conditions, identification
from bayesrel.modelling.assembled import Assembled
from bayesrel.modelling.schemes.histories import Histories, Step
from bayesrel.repairs import checks

_REPLICATES, _MOST_GAPS = 300, 2_000
_FAULTS = {
    "systems": "Some systems have more repairs than the fit allows, so the intervals are too "
    "narrow. Give the column of the systems' names as --group, and check any prior.",
    "ages": "The repairs do not follow the fit over age. Try another --repair, and ask whether an "
    "overhaul does make a system new.",
    "gaps": "The times between repairs are more even, or more bunched, than the fit allows. Try "
    "another --repair.",
}


def run(model: Assembled, scheme: Histories, draws: Variables) -> Iterator[Check]:
    """Every check, given posterior draws."""
    data, few = model.data, thinned(draws, _REPLICATES)
    some = scheme.take(slice(None, None, math.ceil(scheme.work / _MOST_GAPS)))
    yield predictive(model, some, few)
    yield from identification.joined(_identification(model, draws))
    if model.part.name == "minimal":
        yield checks.renewal(data)[0]
    few, cycles = thinned(draws, 50), data.gaps.take(data.gaps.place == 0)
    life = model.lives(few, scheme.cells(cycles.system))
    start = life.kept * cycles.since  # type: ignore[attr-defined]
    unrepaired = life.hazard_until(start + cycles.left) - life.hazard_until(start)
    first = np.flatnonzero(np.diff(cycles.system, prepend=-1))
    yield checks.records(data, np.add.reduceat(unrepaired, first, axis=1), None)


def predictive(model: Assembled, scheme: Histories, draws: Variables) -> Check:
    """Set the worst of several departures against the worst in each replicate."""
    gaps, lives = scheme.gaps, partial(model.lives, draws)
    if gaps.place.max() > _MOST_GAPS:
        return Check("predictive", "skipped", "A system has too many repairs to simulate.")
    used = scheme.hazards(lives)[1]
    size, edges = len(used), np.unique(np.quantile(gaps.start, [0.2, 0.4, 0.6, 0.8]))
    by_system = {"systems": np.arange(len(scheme.count))}
    for each in islice(conditions.classes(model.predictor), 4) if model.predictor else ():
        if each.name not in model.group:
            by_system[quote(each.name)] = each.code[scheme.cell]

    def departures(draw: Array, system: Array, step: Step) -> Array:
        used = np.clip(np.nan_to_num(step.used, posinf=0), 0, 1e6)

        def pearson(code: Array, classes: int) -> Array:
            seen, due = (
                np.bincount(draw * classes + code, x, size * classes).reshape(size, -1)
                for x in (step.repaired, used)
            )
            return ((seen - due) ** 2 / (due + 1)).sum(axis=1)

        found = [pearson(code[system], code.max() + 1) for code in by_system.values()]
        found.append(pearson(np.searchsorted(edges, step.start), len(edges) + 1))
        # The score of a Weibull shape for the hazards used up, which should be exponential.
        log = np.log(used + 0.01)
        score = np.bincount(draw, step.repaired * (1 + log) - used * log, size)
        return np.sqrt([*found, score**2 / (np.bincount(draw, used, size) + 1)])

    draw, at = np.divmod(np.arange(used.size), scheme.work)
    seen = Step(at, gaps.start[at], gaps.length[at], gaps.repaired[at], used.ravel())
    theirs = departures(*scheme.replicates(lives, np.random.default_rng(0)))
    both = np.array([departures(draw, gaps.system[at], seen), theirs]).transpose(0, 2, 1)
    ours, theirs = (both - theirs.mean(axis=1)) / np.maximum(theirs.std(axis=1), 1e-9)
    p_value = float(((theirs.max(axis=1) >= ours.max(axis=1)).sum() + 1) / (size + 1))
    worst = [*by_system, "ages", "gaps"][ours.mean(axis=0).argmax()]
    values = {"p_value": p_value, "worst": worst, "replicates": size}
    if p_value > UNLIKELY:
        return passed("Simulated histories match the repairs by system, age and spacing", values)
    fault = _FAULTS.get(worst, f"The repairs do not follow the formula across {worst}.")
    return Check("predictive", "warn", f"{fault} ({chance(p_value)})", values)


def _identification(model: Assembled, draws: Variables) -> Iterator[Check]:
    name, predictor = identification.NAME, model.predictor
    if "restoration" in model.space.free:
        if 0.05 < (draws["shape"] > 1).mean() < 0.95:
            message = (
                "The data do not identify the restoration: the shape may be 1, and then age makes "
                "no difference, nor does taking some of it away."
            )
            yield Check(name, "warn", message, {"parameters": ["restoration"]})
        else:
            yield from identification.narrowed({"restoration": model.part.own(1)[0].default}, draws)  # type: ignore[dict-item]
    if predictor:
        yield from identification.slopes(predictor)
        if model.data.repairs and (clean := predictor.without_failures()):
            message = (
                f"There are no repairs at {listing(clean, 6)}, so the prior decides how much "
                "better that is, and may flatter it. For a bound to sign, fit those systems alone."
            )
            yield Check(name, "warn", message, {"levels": clean})
