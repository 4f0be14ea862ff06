"""Whether life data decide a model's parameters, or leave them to the prior."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.result import Check
from bayesrel.modelling import identification
from bayesrel.modelling.parts.wrappers import Defective
from bayesrel.modelling.predictor import PLAIN
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes


def verdicts(model: Any, draws: Variables) -> Iterator[Check]:
    """Each finding on a `LifeDefinition`, given some posterior draws."""
    predictor, cut = model.predictor, model.rows.cutoff is not None
    if predictor is not None:
        yield from identification.slopes(predictor)
        shape = model.assembly.families[0].key(str(model.family.shape_name))
        if predictor.spans is not None and shape in model.space.free:
            yield from identification.one_stair(predictor, model.data.time)
    if model.shortcut or model.each_mode:
        return
    few, scheme = {k: x[:, None] for k, x in thinned(draws, 400).items()}, model.search.scheme
    assert isinstance(scheme, Lifetimes)
    rows = scheme.rows if len(scheme.count) < 5000 else scheme.some(2000).rows
    units = predictor.conditions(rows.cell) if predictor else PLAIN
    for part, delay in model.part.delays(few):
        if isinstance(part, Defective) and part.parameter in model.space.free:
            life = part.base.life(few, units._replace(delay=delay))
            seen = np.exp(life.log_cdf(np.maximum(rows.time - delay, 0)))
            yield _plateau(part.shown(part.stem), seen)
            cut = False
    if cut and (last := model.data.cutoff.max()) < np.inf:
        seen = np.exp(model.life(few, units).log_cdf(last))
        yield _beyond_the_cutoff(seen)
    if model.choices.shape_formula or any(form.inner for form in model.form.inner):
        yield from identification.narrowed(model.defaults(), draws)


def _plateau(name: str, seen: Array) -> Check:
    """Judge a defective fraction, from the share of defectives that could have failed."""
    doubt = (
        f"The data do not identify the {name}: the failures have not levelled off, so many "
        "defectives that fail late fit as well as a few that fail early. The prior decides it."
    )
    return _mostly_seen(seen, f"The failures level off, which shows the {name}.", doubt)


def _beyond_the_cutoff(seen: Array) -> Check:
    """Judge a fit to failed units alone, from the share that fail by the cutoff."""
    doubt = (
        "The data do not identify the scale: only units that failed by the cutoff are known, and "
        "most lives may lie beyond it. The prior decides B-lives and reliabilities."
    )
    return _mostly_seen(seen, "Most lives end before the cutoff.", doubt)


def _mostly_seen(seen: Array, passed: str, doubt: str) -> Check:
    """Pass if, in nearly every draw (row), some unit (column) has a share of at least a half."""
    least = float(np.quantile(seen.max(axis=1), 0.05))
    values = {"least_share_seen": least}
    if least >= 0.5:
        return Check(identification.NAME, "pass", passed, values)
    return Check(identification.NAME, "warn", doubt, values)
