"""A model's parts with their priors: from the parameters to each unit's life."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference import observed
from bayesrel.inference.laws import Variables
from bayesrel.inference.sampling import Program, Tensors
from bayesrel.inference.whitening import unchanged
from bayesrel.modelling import pooling
from bayesrel.modelling.parts.base import Part
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.parts.several import Pair
from bayesrel.modelling.predictor import PLAIN, Condition, Predictor, Spans
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.priors import Prior


@dataclass(frozen=True)
class Assembly:
    """A part, its priors, and the age at which one on a cumulative hazard is stated."""

    part: Part
    priors: Mapping[str, Prior]
    reference_time: float

    @property
    def predictor(self) -> Predictor | None:
        return self.part.setting.predictor

    @cached_property
    def families(self) -> list[FamilyPart]:
        """The innermost parts."""
        return [part for part in self.part.walk() if isinstance(part, FamilyPart)]

    @cached_property
    def orders(self) -> dict[Pair, str]:
        """The pairs of like parts, the inner ones first, each with what puts it in order."""
        pairs = (part for part in self.part.walk() if isinstance(part, Pair))
        return {pair: order for pair in pairs if (order := pair.order(self.priors))}

    def equations(self) -> list[str]:
        """What the predictor does, written out."""
        if self.predictor is None:
            return []
        groups = self.predictor.groups
        lines = [f"effect[{name}] ~ normal(0, spread[{name}])" for name in groups]
        effects = [f"effect[{name}]" for name in groups]
        return lines + [line for part in self.families for line in part.equations(effects)]

    # In NumPy.

    def located(self, p: Variables) -> Variables:
        """The parameters, with each family's location."""
        found = dict(p)
        for part, delay in self.part.delays(p):
            if isinstance(part, FamilyPart) and part.location not in p:
                found[part.location] = part.location_from(p, self.reference_time - delay)
        return found

    def lives(self, located: Variables, cells: Any) -> Life:
        """The life in each draw (by row) and each of `cells` (by column, if there are any)."""
        condition = self.predictor.conditions(cells) if self.predictor else PLAIN
        return self.part.life({name: x[:, None] for name, x in located.items()}, condition)

    def complete(self, p: Variables) -> Variables:
        """The parameters with all that follows from them, and like parts in order."""
        found = dict(self.located(p))
        for part in self.part.walk():
            found |= part.derived(found)
        for pair, order in self.orders.items():
            swap, mirrored = pair.out_of_order(found, order), pair.mirrored(found)
            found = {
                name: x if mirrored[name] is x else np.where(swap, mirrored[name], x)
                for name, x in found.items()
            }
        return found

    def out_of_order(self, located: Variables) -> Array:
        """The draws in which some like parts must swap places."""
        return np.any([x.out_of_order(located, order) for x, order in self.orders.items()], axis=0)

    # In PyMC.

    def program(self, scheme: Scheme) -> Program:
        """The story, on these data."""
        data = {**scheme.data(), "reference_time": (None, self.reference_time)}
        data |= {k: (None, x) for part in self.part.walk() for k, x in part.inputs.items()}
        for part in self.families[:1]:  # all have the same
            data |= part.exposure.data() if part.exposure else {}
        key: list[Any] = [type(scheme), scheme.variant, self.priors]
        key += [(type(part), part.name, part.setting.label) for part in self.part.walk()]
        key += [part.constants for part in self.part.walk()]
        labels = dict(scheme.labels)
        if predictor := self.predictor:
            data |= _columns(predictor, scheme.unit_cell)
            labels |= dict(pooling.dims(predictor).values())
            for dim, design in [("term", predictor.design), ("shape_term", predictor.shape_design)]:
                labels |= {dim: list(design.terms)} if design.terms else {}
            if any(part.place == "intercept" for part in self.families):
                key.append(predictor.design.centre.tolist())
        story = partial(self._build, scheme)
        return Program(repr([*key, *data]), data, story, unchanged, labels=labels)

    def _build(self, scheme: Scheme, data: Tensors) -> None:
        """Add the model's variables to the PyMC model in context."""
        p = {k: prior.to_pymc(k) for k, prior in self.priors.items() if k != pooling.SPREAD}
        p |= {name: data[name] for part in self.part.walk() for name in part.inputs}
        for part, delay in self.part.delays(p):
            if isinstance(part, FamilyPart):
                location = part.tensor_location_from(p, data["reference_time"] - delay, data)
                if part.family.location_name == "scale" and part.place != "scale":
                    location = observed.positive(part.key("scale"), location)
                p[part.location] = location
        unit = PLAIN
        if predictor := self.predictor:
            if predictor.groups:
                p["effect"] = pooling.build(self.priors[pooling.SPREAD], data)
            unit = _condition(predictor, data)
        scheme.given(p).observe(self.part.life(p, unit), data)


class _InTensors(Condition):
    """The units' conditions in a story. A row is a list of columns."""

    def effect(self, variables: Any) -> Any:
        return sum(variables["effect"][level] for level in self.levels)


def _columns(predictor: Predictor, rows: Any) -> dict[str, tuple[Any, Array]]:
    """What a story needs of the predictor."""
    cells, by_span, spans = predictor.cells_of(rows)
    found = pooling.columns(predictor, cells)
    if spans is not None:
        found |= {f"span_{name}": ("span", x) for name, x in spans._asdict().items()}
    for name, dims, design, at in [
        ("x", ("unit" if spans is None else "span", "term"), predictor.design, by_span),
        ("shape_x", ("unit", "shape_term"), predictor.shape_design, cells),
    ]:
        if design.terms:
            found |= {name: (dims, design.matrix[at]), f"{name}_mean": (dims[1], design.centre)}
    return found


def _condition(predictor: Predictor, data: Tensors) -> Condition:
    def centred(name: str, size: int) -> Any:
        return [data[name][:, i] - data[f"{name}_mean"][i] for i in range(size)]

    return _InTensors(
        centred("x", len(predictor.design.terms)),
        tuple(data[f"level_{i}"] for i in range(len(predictor.groups))),
        shape_row=centred("shape_x", len(predictor.shape_design.terms)),
        spans=predictor.spans and Spans(*(data[f"span_{name}"] for name in Spans._fields)),
    )
