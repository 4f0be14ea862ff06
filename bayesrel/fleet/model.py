"""The pooled fleet model: every attribute's levels shift the logarithm of the value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, listing, quote
from bayesrel.fleet import parameters, programs
from bayesrel.fleet.banding import DEFAULT_BANDS, Bands
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.exact import Linear, OneAttribute
from bayesrel.fleet.posterior import KINDS, FleetPosterior, Where
from bayesrel.inference import checks
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Measure, Variables, thinned
from bayesrel.inference.model import Model
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program
from bayesrel.priors._catalogue import PriorLike

__all__ = ["FleetModel"]

_REPLICATES, _REPLAYED_ROWS = 400, 2000
_RESIDUAL_BANDS = np.array([0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1])


class FleetModel(Model[FleetPosterior], Definition):
    """Lognormal values with a partially pooled effect for each level of each attribute.

    Parameters
    ----------
    data
        The fleet table. Its rows must be independent, complete observations above zero.
    attributes
        The columns to pool over. Default: all that vary, but for text that no two rows share.
    priors
        On ``intercept`` (the logarithm of the typical value; normal), ``sigma`` (the scatter of
        like rows) and ``spread`` (of each attribute's effects).
    bands
        How numeric attributes are cut into bands, as for `classify`.

    Examples
    --------
    >>> data = FleetData([3.1, 4.0, 3.4, 9.5, 8.1, 11.0], {"maker": list("AAABBB")})
    >>> fit = FleetModel(data).exact()
    >>> round(fit.predict({"maker": "B"}, "median").median)
    9
    """

    name = kind = "fleet"
    title = "A mixed fleet, partially pooled"
    fit_type = FleetPosterior

    def __init__(
        self,
        data: FleetData,
        attributes: str | Sequence[str] | None = None,
        priors: Mapping[str, PriorLike] | None = None,
        *,
        bands: Bands = DEFAULT_BANDS,
    ) -> None:
        if not isinstance(data, FleetData):
            raise InputError("data must be FleetData. For a file or a DataFrame, use read_fleet.")
        data.origin.refuse(
            data.values <= 0,
            data.name,
            lambda i: (
                f"{data.values[i]:g} is not above zero, and this model takes logarithms. Correct "
                "the value, or use classify, which takes any numbers."
            ),
        )
        self.data, self.origin, self._logs = data, data.origin, np.log(data.values)
        self._factors = parameters.pooled_factors(data, attributes, bands)
        self.attributes = tuple(factor.name for factor in self._factors)
        self.priors = parameters.bind(priors, self._factors, self._logs)
        unused = [name for name in data.attributes if name not in self.attributes]
        self._left_out = unused if attributes is None else []
        sizes = [len(factor.levels) for factor in self._factors]
        self._attribute_of_level = np.repeat(np.arange(len(sizes)), sizes)
        self._first_level = np.cumsum([0, *sizes[:-1]])

    @cached_property
    def _levels(self) -> Array:
        """Each row's level of each attribute, as an index into all the effects."""
        return np.column_stack([factor.codes for factor in self._factors]) + self._first_level

    @cached_property
    def _labels(self) -> list[str]:
        return [f"{factor.name}={level}" for factor in self._factors for level in factor.levels]

    def _log_medians(self, variables: Variables, rows: Any) -> Array:
        """The logarithm of the median, of shape (draws, rows)."""
        effects = (variables["effect"][:, column] for column in self._levels[rows].T)
        return sum(effects, variables["intercept"][:, None])

    # Sampling and the exact answer.

    def program(self) -> Program:
        return programs.by_row(self)

    def tuned(self) -> Program:
        return programs.by_cell(self)

    def require_proper(self) -> None:
        for factor in self._factors:
            one = np.zeros(len(factor.levels))
            one[factor.codes] = self._logs
            repeats = len(self.data) > np.unique(factor.codes).size
            if np.ptp(self._logs) == 0 or (repeats and (one[factor.codes] == self._logs).all()):
                raise NoAnswerError(
                    f"{quote(self.data.name)} never varies within a level of {quote(factor.name)}, "
                    "so there is no scatter to estimate. Leave that attribute out, or remove "
                    "repeated rows."
                )

    def solve(self) -> Exact:
        if len(self._factors) > 1:
            raise NoAnswerError("The spreads of several attributes are too many for quadrature.")
        return OneAttribute(self._logs, self._factors[0].codes, len(self._labels), self.priors)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "new_effect" in variables:
            return variables
        new = {"new_effect": variables["spread"], "new_noise": variables["sigma"]}
        return {**variables, **{name: rng.normal(0, scale) for name, scale in new.items()}}

    # Quantities and checks.

    def _prediction(self, where: Where, kind: str) -> Measure:
        if not isinstance(where, Mapping | None):
            raise InputError('where must give levels by attribute, as in {"maker": "B"}.')
        known: dict[int, int] = {}
        beyond = []
        for name, value in (where or {}).items():
            index = self.attributes.index(_input.choose("attribute", name, self.attributes))
            if index in known:
                raise InputError(f"where names {quote(name)} twice. Keep one.")
            level, outside = self._factors[index].locate(value)
            known[index] = int(self._first_level[index]) + level
            beyond += [self.attributes[index]] * outside
        new = [index for index in range(len(self.attributes)) if index not in known]

        def score(v: Variables) -> Array:
            effects = v["effect"][:, list(known.values())].sum(1) + v["new_effect"][:, new].sum(1)
            noise = {"value": v["new_noise"], "mean": v["sigma"] ** 2 / 2}.get(kind, 0.0)
            return v["intercept"] + effects + noise

        remark = f"{listing(beyond)} lies beyond the table's values" if beyond else None
        # The exponential of a normal variable whose variance is itself uncertain has no mean.
        options: Any = {"moments": 1, "diverges": False, "level": known.get(0, -1), "noise": kind}
        return Linear(f"predicted_{kind}", score, remark=remark, **options)

    def vet(self, **query: Any) -> None:
        self._prediction(query.get("where"), "value")

    def _parameters(self) -> list[Measure]:
        def spread(index: int, name: str) -> Measure:
            return Measure(f"spread[{name}]", lambda v: np.log(v["spread"][..., index]))

        return [
            *(spread(index, name) for index, name in enumerate(self.attributes)),
            Linear("intercept", lambda v: v["intercept"], IDENTITY),
            Measure("sigma", lambda v: np.log(v["sigma"])),
        ]

    def _effect(self, level: int) -> Measure:
        name, options = f"effect[{self._labels[level]}]", {"level": level, "intercept": False}
        return Linear(name, lambda v: v["effect"][:, level], IDENTITY, **options)  # type: ignore[arg-type]

    def quantities(self) -> Sequence[Measure]:
        predictions = [self._prediction(None, kind) for kind in KINDS]
        return [*predictions, *self._parameters(), *map(self._effect, range(len(self._labels)))]

    def probes(self) -> Sequence[Measure]:
        first_row = {factor.name: factor.levels[factor.codes[0]] for factor in self._factors}
        median = replace(self._prediction(first_row, "median"), name="the first row's median")
        found = [*self._parameters(), self._effect(0), median]
        return [replace(measure, link=IDENTITY) for measure in found]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return (variables[name] for name in ("intercept", "sigma", "spread", "effect"))

    def log_prior(self, variables: Variables) -> Array:
        logs = {
            k: prior.real_logpdf(prior.to_real(variables[k])) for k, prior in self.priors.items()
        }
        return logs["intercept"] + logs["sigma"] + logs["spread"].sum(axis=1)

    def checks(self, draws: Variables) -> Iterator[Check]:
        rng, size = np.random.default_rng(0), min(len(self.data), _REPLAYED_ROWS)
        rows = rng.choice(len(self.data), size, replace=False)
        draws = thinned(draws, _REPLICATES)
        z = (self._logs[rows] - self._log_medians(draws, rows)) / draws["sigma"][:, None]
        below = (z[:, :, None] < special.ndtri(_RESIDUAL_BANDS)).sum(axis=1)
        replicated = rng.multinomial(size, np.diff(_RESIDUAL_BANDS), len(z))
        yield checks.predictive(np.diff(below), replicated, "the scatter of like rows")

    def notes(self) -> Iterator[str]:
        yield from self.data.notes
        for factor in self._factors:
            yield from factor.notes
        if self._left_out:
            candidates, notes = self.data._candidates()
            yield from notes
            if constant := [name for name in self._left_out if name in candidates]:
                yield f"Left out, since every row has the same level: {listing(constant)}."
        if few := [factor.name for factor in self._factors if len(factor.levels) < 5]:
            yield f"With under 5 levels, the prior decides much of the spread of {listing(few)}."
        if own := [f.name for f in self._factors if np.bincount(f.codes).max() == 1]:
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
            "attributes": len(self._factors),
            "levels": len(self._labels),
        }

    def described(self) -> dict[str, Any]:
        return {f"Range of {self.data.name}": _input.span(self.data.values)}

    def settings(self) -> dict[str, Any]:
        return {"value": self.data.name, "attributes": list(self.attributes)}

    def equations(self) -> list[str]:
        effects = " + ".join(f"effect[{name}]" for name in self.attributes)
        return [
            *Definition.equations(self),
            *(f"effect[{name}] ~ normal(0, spread[{name}])" for name in self.attributes),
            f"log({self.data.name}) ~ normal(intercept + {effects}, sigma)",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        along = ("attribute", list(self.attributes))
        return {"spread": along, "new_effect": along, "effect": ("level", self._labels)}

    # Comparison, calibration and storage.

    def observed(self) -> Mapping[str, Array]:
        return {"value": self.data.values, "count": np.ones(len(self.data))}

    def kinds(self) -> Sequence[Array]:
        return [self._logs, *self._levels.T]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        logs, sigma = self._logs[rows], variables["sigma"][:, None]
        z = (logs - self._log_medians(variables, rows)) / sigma
        return -0.5 * z**2 - np.log(sigma * math.sqrt(2 * math.pi)) - logs

    @property
    def _bands(self) -> dict[str, Any]:
        return {f.name: None if f.edges is None else f.edges.tolist() for f in self._factors}

    def _with(self, values: Array, rows: Any) -> Self:
        """The same priors and bands, on new values for `rows`."""
        columns = {name: self.data.attributes[name][rows] for name in self.attributes}
        data = FleetData(values, columns, name=self.data.name)
        return type(self)(data, self.attributes, self.priors, bands=self._bands)

    def without(self, row: int) -> Self | None:
        keep = np.arange(len(self.data)) != row
        return self._with(self.data.values[keep], keep)

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        shapes = {"intercept": 1, "sigma": 1, "spread": (1, len(self._factors))}
        truth = {k: self.priors[k].quantile(rng.uniform(size=shape)) for k, shape in shapes.items()}  # type: ignore[call-overload]
        truth["effect"] = rng.normal(0, truth["spread"][:, self._attribute_of_level])
        values = rng.lognormal(self._log_medians(truth, slice(None))[0], truth["sigma"])
        return self._with(values, slice(None)), self.complete(truth, rng)

    def state(self) -> State:
        data = self.data
        spec = {
            "value": data.name,
            "columns": list(data.attributes),
            "attributes": None if self._left_out else list(self.attributes),
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "bands": self._bands | dict.fromkeys(self._left_out),
            **data.origin.stored(),
        }
        columns = {f"attribute_{i}": column for i, column in enumerate(data.attributes.values())}
        return spec, {"value": data.values, **columns}

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls.restore(spec, arrays)

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        columns = {name: arrays[f"attribute_{i}"] for i, name in enumerate(spec["columns"])}
        origin = Origin.restored(spec)
        data = FleetData(arrays["value"], columns, name=spec["value"], _origin=origin)
        return cls(data, spec["attributes"], spec["priors"], bands=spec["bands"])
