"""A life without a shape, whose default priors are stated at a few of the tested conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayesrel._input import Array, label
from bayesrel.distributions.families import LogLocationScale
from bayesrel.distributions.life import Life
from bayesrel.distributions.standard import Standard
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.parts.base import Part, Setting, Values, index_of
from bayesrel.modelling.parts.family import Coefficients
from bayesrel.modelling.predictor import Condition
from bayesrel.priors import Prior, normal

INTERCEPT = "intercept"


class Anchored(Part):
    """The log scale is linear in the covariates, and has a prior of its own at each anchor.

    This is a conditional means prior. There are as many anchors as coefficients that the user gave
    no prior, so each level of a factor gets the prior that it would have alone. A prior at the mean
    of the covariates would instead let the other levels vouch for one that had few tests.

    Parameters
    ----------
    stem
        The name of the log scale.
    default
        The prior at an anchor, given which of the predictor's cells lie nearest to it.

    Attributes
    ----------
    keys
        The parameters: the coefficients with a prior of the user's, then the `anchors`.
    slopes
        The derivative of each cell's log scale in each parameter.
    """

    name = "anchored"

    def __init__(
        self, setting: Setting, standard: Standard, stem: str, default: Callable[[Array], Prior]
    ) -> None:
        super().__init__(setting)
        self.standard, self.stem, predictor = standard, stem, setting.predictor
        self.coef = Coefficients("coef", predictor.design.terms if predictor else (), "")
        rows, shares, self._means, units = np.ones((1, 1)), np.ones(1), np.zeros(0), np.ones(1)
        if predictor:
            self._means, units = predictor.design.means, np.append(1, predictor.design.units)
            rows = np.insert(predictor.design.matrix - self._means, 0, 1, axis=1) / units
            shares = predictor.weights
        # Each parameter is a linear function of the central log scale and the scaled coefficients.
        names = [INTERCEPT, *self.coef.keys]
        stated = np.array([bool({k, k.partition("[")[0]} & set(setting.given)) for k in names])
        own = np.diag(1 / units)
        own[0, 1:] = -self._means / units[1:]
        central = rows * np.append(True, ~stated[1:])
        # An anchor where little was tested would tilt the slope in the others' favour.
        cells = _far_apart(central * np.sqrt(shares)[:, None], own[stated])
        inverse = np.linalg.inv(np.vstack([own[stated], central[cells]]))
        inverse[np.abs(inverse) < 1e-12 * np.abs(inverse).max(axis=0)] = 0
        self._weights, self.slopes = inverse / units[:, None], rows @ inverse

        terms = [term for term, given in zip(self.coef.terms, stated[1:], strict=True) if not given]
        self.anchors = [stem + index_of(self._conditions(cell, terms)) for cell in cells]
        self.keys = [k for k, given in zip(names, stated, strict=True) if given] + self.anchors
        pulls = central @ inverse[:, stated.sum() :]
        nearest = (pulls >= pulls.max(axis=1, initial=-np.inf)[:, None] - 1e-9).T
        self._defaults = dict(zip(self.anchors, map(default, nearest), strict=True))

    def _conditions(self, cell: int, terms: list[str]) -> str:
        """A cell's value of each column that the `terms` use."""
        if not (predictor := self.setting.predictor):
            return ""
        used = (f.column for f in predictor.factors if any(str(f) in term for term in terms))
        row = predictor.first[cell]
        return ",".join(f"{k}={label(predictor.values[k][row])}" for k in dict.fromkeys(used))

    @property
    def constants(self) -> Any:
        return self._weights.tolist()

    def own(self, age: float) -> list[Parameter]:
        # A coefficient is a parameter only if the user gave it a prior, so it needs no default.
        return [Parameter(k, "real", self._defaults.get(k, normal(0, 1))) for k in self.keys]

    def _solved(self, p: Values) -> tuple[Any, dict[str, Any]]:
        """The log scale at the mean of the covariates, and the coefficients."""
        centre, *others = (
            sum(p[key] * weight for key, weight in zip(self.keys, row, strict=True) if weight)
            for row in self._weights
        )
        return centre, dict(zip(self.coef.keys, others, strict=True))

    def log_scale(self, p: Values, unit: Condition) -> Any:
        """That of a unit, from the intercept and the coefficients."""
        return p[INTERCEPT] + self.coef.times(p, unit.row + self._means) + unit.effect(p)

    def slopes_at(self, unit: Condition) -> Array:
        """The derivative of a unit's log scale in each parameter."""
        return np.append(1, unit.row) @ self._weights

    def life(self, p: Values, unit: Condition) -> Life:
        centre, coefficients = self._solved(p)
        location = centre + self.coef.times(coefficients, unit.row) + unit.effect(p)
        return LogLocationScale(self.standard, location, np.float64(1))

    def derived(self, p: Variables) -> Variables:
        centre, found = self._solved(p)
        found[INTERCEPT] = centre - self.coef.times(found, self._means)
        return {name: x for name, x in found.items() if name not in self.keys}

    def measures(self, condition: Condition | None) -> Iterator[Measure]:
        yield Measure(INTERCEPT, lambda v: v[INTERCEPT], IDENTITY)
        yield from self.coef.measures()


def _far_apart(rows: Array, taken: Array) -> list[int]:
    """Rows that complete `taken` to a basis, each the furthest from the span of those before."""
    basis = np.linalg.qr(taken.T)[0]
    rest, found = rows - rows @ basis @ basis.T, []
    for _ in range(rows.shape[1] - len(taken)):
        size = np.linalg.norm(rest, axis=1)
        found.append(int(np.argmax(size > size.max() * (1 - 1e-9))))  # of ties, always the first
        step = rest[found[-1]] / size[found[-1]]
        rest = rest - np.outer(rest @ step, step)
    return found
