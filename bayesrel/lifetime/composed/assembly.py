"""How a unit's life is put together from its parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.combined import Competing, Defective, Mixture, Threshold
from bayesrel.distributions.life import Life
from bayesrel.inference import observed
from bayesrel.inference.laws import Variables
from bayesrel.inference.sampling import Tensors
from bayesrel.lifetime.composed.parts import Part
from bayesrel.lifetime.composed.structure import Form
from bayesrel.lifetime.design import Condition
from bayesrel.lifetime.observing import Recording
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Fixed


@dataclass(frozen=True)
class Assembly:
    """Parts, the form that combines them, and their priors. Without an operator they compete.

    Attributes
    ----------
    reference_time
        The age at which a prior on a cumulative hazard is stated.
    """

    form: Form
    parts: list[Part]
    priors: Mapping[str, Prior]
    reference_time: float

    def combined(self, *values: Any) -> Life:
        """The unit's life, from each part's location and shape, and then the form's parameter."""
        lives = [part.family.life(*values[2 * i : 2 * i + 2]) for i, part in enumerate(self.parts)]
        if self.form.operator == "defective":
            return Defective(lives[0], values[-1])
        if self.form.operator == "threshold":
            return Threshold(lives[0], values[-1])
        if self.form.operator == "mixture":
            return Mixture(lives, [values[-1], 1 - values[-1]])
        return Competing(lives) if len(lives) > 1 else lives[0]

    def tell(self, recording: Recording, data: Tensors) -> None:
        """The story, added to the PyMC model in context."""
        p = {name: prior.to_pymc(name) for name, prior in self.priors.items()}
        values = []
        for part in self.parts:
            location = part.tensor_location_from(p, data["reference_time"] - p.get("threshold", 0))
            if part.family.location_name == "scale" and part.place != "scale":
                location = observed.positive(part.key("scale"), location)
            for column, stem in enumerate(part.coefficients):
                location += p[part.key(stem)] * (data["x"][:, column] - data["x_mean"][column])
            values += [location, part.shape_in(p)]
        if self.form.parameter:
            values.append(p[self.form.parameter])
        recording.observe("observed", self.combined, values, data, dims=("unit", "bound"))

    def located(self, p: Variables) -> Variables:
        """The parameters, with each part's location."""
        age = self.reference_time - p.get("threshold", 0.0)
        return {**p, **{part.location: part.location_from(p, age) for part in self.parts}}

    def life(self, located: Variables, condition: Condition) -> Life:
        """The life of a unit under those conditions."""
        values = []
        for part in self.parts:
            values += [part.location_under(located, condition), part.shape_in(located)]
        if self.form.parameter:
            values.append(located[self.form.parameter])
        return self.combined(*values)

    def complete(self, p: Variables) -> Variables:
        """The parameters with each part's location and scale, and like parts in order."""
        found = dict(self.located(p))
        for part in self.parts:
            if part.family.location_name == "scale":
                found.setdefault(part.key("scale"), np.exp(found[part.location]))
        if self.form.operator == "mixture":
            found["fraction[2]"] = 1 - found["fraction[1]"]
        if self.order is None:
            return found
        swap, mirrored = self.out_of_order(found), self.mirrored(found)
        return {name: np.where(swap, mirrored[name], x) for name, x in found.items()}

    # Like parts can swap places. They are sampled freely, and put in order afterwards.

    @cached_property
    def order(self) -> str | None:
        """The parameter by which two like parts are numbered. None if they can be told apart."""
        if len(self.form.families) != 2 or not self._alike():
            return None
        first = self.parts[0]
        shape = first.family.shape_name
        if self.form.operator == "mixture" or shape is None:
            return first.family.location_name
        fixed = isinstance(self.priors[first.key(shape)], Fixed)
        return first.family.location_name if fixed else shape

    def out_of_order(self, located: Variables) -> Array:
        """The draws in which like parts must swap places."""
        one, two = self.parts
        if self.order == one.family.shape_name:
            return one.shape_in(located) > two.shape_in(located)
        return located[one.location] > located[two.location]

    def mirrored(self, variables: Variables) -> Variables:
        """The same life, with the two like parts swapped."""
        one, two = self.parts
        found = dict(variables)
        for stem in (one.family.shape_name, one.place, "mu", "scale", "log_scale", "fraction"):
            if stem and one.key(stem) in variables and two.key(stem) in variables:
                found[one.key(stem)] = variables[two.key(stem)]
                found[two.key(stem)] = variables[one.key(stem)]
        if "fraction[1]" in variables:
            found["fraction[1]"] = 1 - variables["fraction[1]"]
        return found

    def _alike(self) -> bool:
        """Whether the two parts have the same family and priors."""
        one, two = self.parts
        if one.family is not two.family or one.place != two.place:
            return False
        for stem in filter(None, (one.family.shape_name, one.place)):
            if self.priors[one.key(stem)].formula != self.priors[two.key(stem)].formula:
                return False
        split = self.priors.get("fraction[1]")
        if split is None:
            return True
        shares = np.linspace(0.05, 0.95, 7)
        return split.proper and np.allclose(split.quantile(shares), 1 - split.quantile(1 - shares))
