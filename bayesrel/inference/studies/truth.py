"""The truth of a design study: parameters that are fitted, or solved for from stated quantities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural, quote
from bayesrel.inference import draws as drawing
from bayesrel.inference.definition import Definition
from bayesrel.inference.laws import Measure, Variables
from bayesrel.priors import Prior, fixed
from bayesrel.priors._kinds import Fixed

Query = Mapping[str, Any]
_STARTS, _MOST_SHOWN = 8, 12
_CLOSE = 1e-7  # to a stated score, in proportion to it


def measure(definition: Definition, name: str, query: Query) -> Measure:
    """A quantity by its name, under the conditions of `query`."""
    known = {x.name: x for x in (*definition.quantities(), *definition.measures_for(**query))}
    if name not in known and hasattr(definition, "population"):
        try:
            unit = definition.population(query.get("where"))
        except InputError as error:
            raise InputError(f"{quote(name)} is none of {listing(known)}. {error}") from None
        if found := unit.find(name.lower().replace(" ", "")):
            return found  # type: ignore[no-any-return]
    return known[_input.choose("quantity", name, known)]


def value(of: Measure, variables: Variables) -> float:
    """A quantity's value in the first draw."""
    return float(np.ravel(of.link.value(of.score(variables)))[0])


@dataclass(frozen=True)
class Truth:
    """A model, and one of its `points`."""

    definition: Definition
    point: Array

    def draw(self, rng: np.random.Generator) -> Variables:
        """Every variable. Only the levels of a group differ from one draw to the next."""
        return self.definition.truth_at(self.point, rng)

    def constants(self, measures: Sequence[Measure]) -> dict[str, float]:
        """The values of those quantities that are the same in every draw."""
        one, other = (self.draw(np.random.default_rng(seed)) for seed in (0, 1))
        return {x.name: found for x in measures if (found := value(x, one)) == value(x, other)}

    def shown(self, query: Query) -> dict[str, float]:
        """The first few such quantities."""
        found = self.constants(self.definition.measures_for(**query))
        return dict(list(found.items())[:_MOST_SHOWN])


def fitted(definition: Definition) -> Truth:
    """The centre of the posterior. It does not change with the study's seed."""
    definition.require_proper()
    if definition.no_exact:
        fit = drawing.sampled(definition, 1000, 1000, 2, None, 0, None, False)
    else:
        fit = drawing.solved(definition, 10, 0)
    return Truth(definition, definition.central(fit.steady(2000 if definition.dims() else 20_000)))


def stated(definition: Definition, values: Mapping[str, Any], query: Query) -> Truth:
    """The parameters under which some quantities have these values."""
    values = {
        str(name): _input.real(f"The truth of {quote(name)}", x) for name, x in values.items()
    }
    definition = _freed(getattr(definition, "alone", definition), values)
    measures = [measure(definition, name, query) for name in values]
    wanted = np.array(
        [x.link.score(np.array(v)) for x, v in zip(measures, values.values(), strict=True)]
    )
    starts = _starts(definition)
    steady = Truth(definition, starts[0]).constants(measures)
    for each, score in zip(measures, wanted, strict=True):
        if not np.isfinite(score):
            raise InputError(f"The truth of {each.name} is outside its range, or at its very end.")
        if each.name not in steady:
            raise InputError(
                f"{each.name} is drawn anew for every level of the group, so it has no one true "
                f"value. State these instead: {listing(Truth(definition, starts[0]).shown(query))}."
            )

    def misses(point: Array) -> Array:
        variables = definition.truth_at(point, np.random.default_rng(0))
        scores = np.array([np.ravel(x.score(variables))[0] for x in measures])
        return np.nan_to_num((scores - wanted) / np.where(wanted, abs(wanted), 1), nan=1e9).clip(
            -1e9, 1e9
        )

    for start in starts:
        found = optimize.least_squares(
            misses, start, "3-point", x_scale="jac", xtol=1e-14, ftol=1e-14, gtol=None, max_nfev=200
        )
        if abs(found.fun).max() < _CLOSE:
            break
    else:
        raise InputError(
            f"No parameters of the {definition.name} model give those true values of "
            f"{listing(values)}. They may contradict each other, or lie outside what it allows."
        )
    truth, slopes = Truth(definition, found.x), found.jac
    for axis in (1, 0):  # so that no unit decides the rank
        slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=axis, keepdims=True), 1e-300)
    if (free := len(found.x) - np.linalg.matrix_rank(slopes, 1e-6)) > 0:
        others = [name for name in truth.shown(query) if name not in steady]
        raise InputError(
            f"The truth needs {plural(int(free), 'more value')}, to settle all the parameters. "
            f"Choose from: {', '.join(others)}."
        )
    return truth


def _freed(definition: Definition, values: Mapping[str, float]) -> Definition:
    """The model without priors that rule a truth out. What is fixed stays so, unless restated."""
    priors = {name: prior for name, prior in definition.stated_priors().items() if _open(prior)}
    named = {name.casefold(): x for name, x in values.items()}
    for name, prior in definition.priors.items():
        if isinstance(prior, Fixed):
            priors[name] = fixed(named[name.casefold()]) if name.casefold() in named else prior
    return definition.refitted(definition, priors)


def _open(prior: Prior) -> bool:
    """Whether a prior is proper, and reaches every value of its kind."""
    return prior.proper and prior.support in ((-np.inf, np.inf), (0, np.inf))


def _starts(definition: Definition) -> Array:
    """Points to search from: the priors' centre, and then some of their draws."""
    if not all(prior.proper for prior in definition.priors.values()):
        return np.zeros((1, len(definition.free())))
    rng = np.random.default_rng(0)
    points = definition.points(definition.complete(definition.draw_prior(rng, 101), rng))
    return np.vstack([np.median(points, axis=0), points[:_STARTS]])
