"""A life model in words: its equations, and what a reader must know."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayesrel._input import listing, plural
from bayesrel.inference.definition import Definition
from bayesrel.lifetime.parameters import HAZARD

if TYPE_CHECKING:
    from bayesrel.lifetime.model import LifetimeModel


def equations(model: LifetimeModel) -> list[str]:
    """The model written out, from the priors down to the records."""
    lines, place, family = (
        Definition.equations(model),
        model._parameters.location_name,
        model._family,
    )
    if place == HAZARD:
        lines.append(f"{HAZARD} = log(-log R({model.reference_time:.15g}))")
    if model.formula and place != "intercept":
        lines.append(f"the prior on {place} applies at the mean of the covariates")
    lines += [f"effect[{name}] ~ normal(0, spread[{name}])" for name in model.group]
    if model._design:
        terms = [f"coef · ({model.formula})"] * bool(model.formula)
        terms += [f"effect[{name}]" for name in model.group]
        lines.append(f"log(scale) = {' + '.join(['intercept', *terms])}")
    law = f"{family.title}({', '.join(filter(None, [family.shape_name, 'scale']))})"
    return [*lines, f"life ~ {law}, given survival to entry, censored as recorded"]


def notes(model: LifetimeModel) -> Iterator[str]:
    """How the data were read, and where they leave the answer to the prior."""
    yield from model.data.notes
    failures, design = model.data.failures, model._design
    if failures == 0:
        yield "With no failures the data only rule out short lives: the prior decides the rest."
    elif failures <= 2:
        yield f"With only {plural(failures, 'failure')}, the prior decides much of the answer."
    elif design is None and model._parameters.free_shape and model._tails.one_age_fits:
        yield "The data allow every unit to fail at the same age, so the prior decides the shape."
    if design is None:
        return
    yield from design.notes
    if failures and (empty := design.without_failures(model._cell_failures)):
        yield (
            f"There are no failures at {listing(empty, 6)}: the data only rule out short lives "
            "there, and the prior decides the rest."
        )
    if failures and (empty := design.without_failures(model._cell_failures, pooled=True)):
        yield (
            f"There are no failures at {listing(empty, 6)}: how long life is there rests on the "
            "other levels."
        )
    if model.group:
        yield (
            "Unless a level is named, scale is that of the typical level, and new_scale and the "
            "other life quantities are predictions for a new level."
        )
