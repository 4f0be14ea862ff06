"""The pooled fleet model: every attribute's levels shift the logarithm of the value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, Origin, listing, quote
from bayesrel.fleet import coordinates, parameters, quantities
from bayesrel.fleet.banding import Bands
from bayesrel.fleet.data import FleetData, default_attributes
from bayesrel.fleet.layout import Cells, Layout
from bayesrel.fleet.one_attribute import OneAttribute
from bayesrel.fleet.several_attributes import SeveralAttributes
from bayesrel.inference import checks, observed, offers
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Measure, Variables, thinned
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Data, Program, Tensors
from bayesrel.inference.sampling.coordinates import sum_by
from bayesrel.inference.symbolic import pm, pt
from bayesrel.priors._catalogue import exponential, lognormal, normal

_REPLICATES, _REPLAYED_ROWS = 400, 2000
_RESIDUAL_BANDS = np.array([0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1])


class FleetDefinition(Definition):
    """Lognormal values about an intercept and one normal effect for each of a row's levels."""

    name = kind = "fleet"
    title = "A mixed fleet, partially pooled"
    data: FleetData

    def __init__(self, data: FleetData, attributes: Any, priors: Priors, bands: Bands) -> None:
        self.data, self.origin, self.options = data, data.origin, {}
        factors = parameters.pooled_factors(data, attributes, bands)
        self.layout = Layout(np.log(data.values), tuple(factors))
        self.priors = parameters.bind(self.parameters(), priors, factors)
        unused = [name for name in data.attributes if name not in self.layout.attributes]
        self._left_out = unused if attributes is None else []

    def parameters(self) -> Sequence[Parameter]:
        return [
            Parameter("intercept", "real", normal(round(float(self.layout.logs.mean()), 3), 5)),
            Parameter("sigma", "positive", lognormal(-0.4, 1)),
            Parameter("spread", "positive", exponential(1)),  # one for each attribute
        ]

    def story(self, data: Tensors, p: Tensors) -> None:
        effect = pm.Normal("effect", 0, p["spread"][data["attribute_of_level"]], dims="level")
        shift = sum_by(effect[data["member_level"]], data["member_row"], data["weight"])
        observed.custom(
            "observed",
            p["intercept"] + shift,
            p["sigma"],
            data["weight"],
            data["squares"],
            logp=_logp,
            random=_random,
            observed=data["recorded"],
            dims="unit",
        )

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        scale = np.log(variables["sigma"][:, None] * math.sqrt(2 * math.pi))
        return -0.5 * self._standardised(variables, rows) ** 2 - scale - self.layout.logs[rows]

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        values = rng.lognormal(self._log_medians(truth, slice(None))[0], truth["sigma"])
        return self._with(values, slice(None))

    def points(self, variables: Variables) -> Array:
        logs = (np.log(variables[name]) for name in ("sigma", "spread"))
        return np.column_stack([variables["intercept"], *logs])

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        spread = np.exp(point[None, 2:])
        truth = {"intercept": point[:1], "sigma": np.exp(point[1:2]), "spread": spread}
        effect = rng.normal(0, spread[:, self.layout.attribute_of_level])
        return self.complete(truth | {"effect": effect}, rng)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        return type(self)(data_of.data, self.layout.attributes, priors, self._bands)

    def quantities(self) -> Sequence[Measure]:
        layout = self.layout
        return [
            *(quantities.prediction(layout, None, kind) for kind in quantities.KINDS),
            *quantities.parameters(layout),
            *(quantities.effect(layout, level) for level in range(len(layout.labels))),
        ]

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        shapes = {
            "intercept": (size,),
            "sigma": (size,),
            "spread": (size, len(self.layout.factors)),
        }
        truth = {k: self.priors[k].quantile(rng.uniform(size=shape)) for k, shape in shapes.items()}
        return truth | {"effect": rng.normal(0, truth["spread"][:, self.layout.attribute_of_level])}

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "new_effect" in variables:
            return variables
        new = {"new_effect": variables["spread"], "new_noise": variables["sigma"]}
        return {**variables, **{name: rng.normal(0, scale) for name, scale in new.items()}}

    def _log_medians(self, variables: Variables, rows: Any) -> Array:
        """The logarithm of the median, of shape (draws, rows)."""
        effects = (variables["effect"][:, column] for column in self.layout.rows.levels[rows].T)
        return sum(effects, variables["intercept"][:, None])

    def _standardised(self, variables: Variables, rows: Any) -> Array:
        gaps = self.layout.logs[rows] - self._log_medians(variables, rows)
        return gaps / variables["sigma"][:, None]

    # Sampling and the exact answer.

    def program(self) -> Program:
        return self._program(self.layout.rows, {})

    def tuned(self) -> Program:
        return self._program(self.layout.cells, coordinates.hints(self.layout, self.priors))

    def _program(self, cells: Cells, hints: Data) -> Program:
        priors: Any = self.priors
        count, width = cells.levels.shape
        data = {
            # The default prior follows the table. As data, it lets all tables share compiled code.
            "prior_mean": (None, priors["intercept"].mu),
            "prior_sd": (None, priors["intercept"].sigma),
            "attribute_of_level": ("level", self.layout.attribute_of_level),
            "recorded": ("unit", np.exp(cells.means) if hints else self.data.values),
            "weight": ("unit", cells.rows),
            "squares": ("unit", cells.squares),
            "member_level": ("member", cells.levels.ravel()),
            "member_row": ("member", np.repeat(np.arange(count), width)),
        }

        def build(tensors: Tensors) -> None:
            p = {
                "intercept": pm.Normal("intercept", tensors["prior_mean"], tensors["prior_sd"]),
                "sigma": priors["sigma"].to_pymc("sigma"),
                "spread": priors["spread"].to_pymc("spread", dims="attribute"),
            }
            self.story(tensors, p)

        key = repr(("fleet", priors["sigma"], priors["spread"]))
        move = partial(coordinates.move, priors)
        return Program(key, data, build, move, hints, dict(self.dims().values()))

    def require_proper(self) -> None:
        logs = self.layout.logs
        for factor in self.layout.factors:
            one = np.zeros(len(factor.levels))
            one[factor.codes] = logs
            repeats = len(self.data) > np.unique(factor.codes).size
            if np.ptp(logs) == 0 or (repeats and (one[factor.codes] == logs).all()):
                raise NoAnswerError(
                    f"{quote(self.data.name)} never varies within a level of {quote(factor.name)}, "
                    "so there is no scatter to estimate. Leave that attribute out, or remove "
                    "repeated rows."
                )

    def solve(self) -> Exact:
        layout = self.layout
        if len(layout.factors) > 1:
            return SeveralAttributes(layout, self.priors)
        return OneAttribute(layout.logs, layout.factors[0].codes, len(layout.labels), self.priors)

    # Checks, plots and words.

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        asked = [
            quantities.prediction(self.layout, query.get("where"), x) for x in quantities.KINDS
        ]
        return [*asked, *self.quantities()[len(asked) :]]

    def probes(self) -> Sequence[Measure]:
        layout = self.layout
        first_row = {factor.name: factor.levels[factor.codes[0]] for factor in layout.factors}
        median = quantities.prediction(layout, first_row, "median")
        found = [*quantities.parameters(layout), quantities.effect(layout, 0)]
        found.append(replace(median, name="the first row's median"))
        return [replace(measure, link=IDENTITY) for measure in found]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return (variables[name] for name in ("intercept", "sigma", "spread", "effect"))

    def log_prior(self, variables: Variables) -> Array:
        logs = {
            k: prior.real_logpdf(prior.to_real(variables[k])) for k, prior in self.priors.items()
        }
        return logs["intercept"] + logs["sigma"] + logs["spread"].sum(axis=1)

    def residuals(self, draws: Variables) -> Array:
        """In sigmas, of shape (draws, rows); for some of the rows if there are many."""
        size = min(len(self.data), _REPLAYED_ROWS)
        rows = np.random.default_rng(0).choice(len(self.data), size, replace=False)
        return self._standardised(draws, rows)

    def checks(self, draws: Variables) -> Iterator[Check]:
        z = self.residuals(thinned(draws, _REPLICATES))
        below = (z[:, :, None] < special.ndtri(_RESIDUAL_BANDS)).sum(axis=1)
        replicated = np.random.default_rng(0).multinomial(
            z.shape[1], np.diff(_RESIDUAL_BANDS), len(z)
        )
        yield checks.predictive(np.diff(below), replicated, "the scatter of like rows")

    def groupings(self) -> offers.Groupings:
        """The names of each attribute's levels."""
        return {factor.name: factor.levels for factor in self.layout.factors}

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        """What to draw of one attribute."""
        return offers.effects(self.groupings(), column, draws, self.data.name)

    def notes(self) -> Iterator[str]:
        yield from self.data.notes
        for factor in self.layout.factors:
            yield from factor.notes
        if self._left_out:
            candidates, notes = default_attributes(self.data)
            yield from notes
            if constant := [name for name in self._left_out if name in candidates]:
                yield f"Left out, since every row has the same level: {listing(constant)}."
        if few := [factor.name for factor in self.layout.factors if len(factor.levels) < 5]:
            yield f"With under 5 levels, the prior decides much of the spread of {listing(few)}."
        if own := [f.name for f in self.layout.factors if np.bincount(f.codes).max() == 1]:
            yield (
                f"No two rows share a level of {listing(own)}, so only the priors tell its spread "
                "from sigma. Leave it out if it is a serial number."
            )
        yield (
            "Spreads, effects, the intercept and sigma are in the logarithm of the value. "
            "Predictions take a new level of any attribute whose level is not stated."
        )

    def facts(self) -> dict[str, float]:
        return {
            "rows": len(self.data),
            "attributes": len(self.layout.factors),
            "levels": len(self.layout.labels),
        }

    def described(self) -> dict[str, Any]:
        return {f"Range of {self.data.name}": _input.span(self.data.values)}

    def settings(self) -> dict[str, Any]:
        return {"value": self.data.name, "attributes": list(self.layout.attributes)}

    def equations(self) -> list[str]:
        effects = " + ".join(f"effect[{name}]" for name in self.layout.attributes)
        return [
            *super().equations(),
            *(f"effect[{name}] ~ normal(0, spread[{name}])" for name in self.layout.attributes),
            f"log({self.data.name}) ~ normal(intercept + {effects}, sigma)",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        along = ("attribute", list(self.layout.attributes))
        return {"spread": along, "new_effect": along, "effect": ("level", self.layout.labels)}

    # Comparison, calibration and storage.

    def observed(self) -> Mapping[str, Array]:
        return {"value": self.data.values, "count": np.ones(len(self.data))}

    def kinds(self) -> Sequence[Array]:
        return [self.layout.logs, *self.layout.rows.levels.T]

    @property
    def _bands(self) -> dict[str, Any]:
        return {f.name: None if f.edges is None else f.edges.tolist() for f in self.layout.factors}

    def _with(self, values: Array, rows: Any) -> Self:
        """The same priors and bands, on new values for `rows`."""
        columns = {name: self.data.attributes[name][rows] for name in self.layout.attributes}
        data = FleetData(values, columns, name=self.data.name)
        return type(self)(data, self.layout.attributes, self.priors, self._bands)

    def without(self, row: int) -> Self | None:
        keep = np.arange(len(self.data)) != row
        return self._with(self.data.values[keep], keep)

    def state(self) -> State:
        data = self.data
        spec = {
            "value": data.name,
            "columns": list(data.attributes),
            "attributes": None if self._left_out else list(self.layout.attributes),
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "bands": self._bands | dict.fromkeys(self._left_out),
            **data.origin.stored(),
        }
        columns = {f"attribute_{i}": column for i, column in enumerate(data.attributes.values())}
        return spec, {"value": data.values, **columns}

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        columns = {name: arrays[f"attribute_{i}"] for i, name in enumerate(spec["columns"])}
        origin = Origin.restored(spec)
        data = FleetData(arrays["value"], columns, name=spec["value"], _origin=origin)
        return cls(data, spec["attributes"], spec["priors"], spec["bands"])


def _logp(value: Any, mu: Any, sigma: Any, weight: Any, squares: Any) -> Any:
    """Of `weight` like rows: their geometric mean, and the `squares` of their logs about it."""
    z = (pt.log(value) - mu) / sigma
    one = -0.5 * z * z - pt.log(sigma) - pt.log(value) - 0.5 * math.log(2 * math.pi)
    return weight * one - 0.5 * squares / (sigma * sigma)


def _random(mu: Array, sigma: Array, *unused: Any, rng: np.random.Generator, size: Any) -> Array:
    return rng.lognormal(mu, sigma, size)
