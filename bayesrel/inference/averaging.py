"""The average of several models' fits, as a fit."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import Any, ClassVar

import numpy as np

from bayesrel._input import Array, choose, listing, plural
from bayesrel.inference import view
from bayesrel.inference.definition import State
from bayesrel.inference.draws import Draws
from bayesrel.inference.exact.answer import Exact, uniforms
from bayesrel.inference.export import storable
from bayesrel.inference.indirect import Indirect
from bayesrel.inference.laws import IDENTITY, Blend, Measure, Variables
from bayesrel.inference.model import Model
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check, plain
from bayesrel.inference.sampling import Chains
from bayesrel.inference.view import Document, Table
from bayesrel.priors import Prior

_WITH_FORMULAS = ("passfail", "rate", "repairs", "imperfect_repairs", "degradation")


def side_by_side(
    fits: Mapping[str, Posterior], query: Mapping[str, Any]
) -> dict[str, dict[str, Quantity]]:
    """For each quantity that all the fits have, each fit's own."""
    takes = {name: inspect.signature(fit.compared).parameters for name, fit in fits.items()}
    for key in query:
        choose("argument", key, {key: 0 for known in takes.values() for key in known})
    _require_known_columns(fits.values(), query.get("where"))
    own = {}
    for name, fit in fits.items():
        asked = {key: value for key, value in query.items() if key in takes[name]}
        own[name] = {quantity.name: quantity for quantity in fit.compared(**asked)}
    shared = [key for key in next(iter(own.values())) if all(key in x for x in own.values())]
    return {key: {name: found[key] for name, found in own.items()} for key in shared}


def _require_known_columns(fits: Iterable[Posterior], where: Any) -> None:
    """Each model passes over the columns that it does not use, so refuse one that none has."""
    known: dict[str, str] = {}
    for definition in (fit.definition for fit in fits):
        if getattr(definition, "kind", None) not in _WITH_FORMULAS:
            return  # it checks `where` itself, or takes none
        predictor = getattr(definition, "predictor", None)
        known |= {name.casefold(): name for name in (predictor.values if predictor else ())}
    for column in where if isinstance(where, Mapping) else ():
        choose("column", column, known.values())


def of_model(number: int, variables: Variables) -> Variables:
    """One model's variables, from among an average's."""
    prefix = f"{number}:"
    return {k.removeprefix(prefix): x for k, x in variables.items() if k.startswith(prefix)}


def chosen(model: Array, each: Iterable[Array]) -> Array:
    """In each draw, the value under that draw's `model`."""
    found: Any = np.nan
    for number, values in enumerate(each):
        found = np.where(model == number, values, found)
    return found


@dataclass(frozen=True)
class _Either:
    """The score of a quantity that each model defines in its own way."""

    measures: Sequence[Measure]

    def __call__(self, variables: Variables) -> Array:
        each = (x.score(of_model(i, variables)) for i, x in enumerate(self.measures))
        return chosen(variables["model"], each)


def either(measures: Sequence[Any]) -> Any:
    """One quantity of an average, from each model's own. Its tail is the heaviest of theirs."""
    if any(measure.link != measures[0].link for measure in measures):
        measures = list(map(_unscored, measures))
    heaviest = min(measures, key=lambda measure: (measure.moments, not measure.diverges))
    remark = next((measure.remark for measure in measures if measure.remark), None)
    return replace(heaviest, score=_Either(measures), remark=remark, level=None)


def _unscored(measure: Measure) -> Measure:
    return replace(measure, score=lambda v: measure.link.value(measure.score(v)), link=IDENTITY)


class Averaged(Indirect):
    """Each draw is from one of the `fits`, with the probabilities `weights`.

    Attributes
    ----------
    query
        The ages and conditions of its summary, in JSON's types.
    """

    kind, name, title = "average", "model average", "Model average"
    instead = "Use one of the comparison's fits."

    def __init__(
        self, fits: Mapping[str, Posterior], weights: Sequence[float], query: Mapping[str, Any]
    ) -> None:
        self.fits, self.weights, self.query = dict(fits), np.array(weights), dict(query)
        self.first = next(iter(fits.values())).definition
        self.origin, self.data, self.options = self.first.origin, self.first.data, {}
        self.priors: dict[str, Prior] = {
            f"{name}: {key}": prior
            for name, fit in fits.items()
            for key, prior in fit.priors.items()
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fits, self.weights, self.query)

    def quantities(self) -> Sequence[Measure]:
        shared = side_by_side(self.fits, self.query).values()
        return [either([quantity.measure for quantity in each.values()]) for each in shared]

    def mixed(self, each: Iterable[Variables], size: int, rng: np.random.Generator) -> Variables:
        """Every model's draws, with the one that counts in each draw."""
        model = np.searchsorted(np.cumsum(self.weights)[:-1], uniforms(rng, size))
        found = {"model": model}
        for number, variables in enumerate(each):
            found |= {f"{number}:{k}": x[np.arange(size) % len(x)] for k, x in variables.items()}
        return found

    def solve(self) -> Exact:
        answers = [fit.definition.answer for fit in self.fits.values()]
        answer = Exact()
        answer.how = listing(dict.fromkeys(x.how for x in answers))
        answer.error = max(x.error for x in answers)
        answer.tolerance = max(x.tolerance for x in answers)
        return answer

    def facts(self) -> dict[str, float]:
        return self.first.facts()

    def described(self) -> dict[str, Any]:
        return self.first.described()

    def settings(self) -> dict[str, Any]:
        return {"weights": dict(zip(self.fits, self.weights.tolist(), strict=True))}

    def equations(self) -> list[str]:
        return [
            line
            for (name, fit), weight in zip(self.fits.items(), self.weights, strict=True)
            for line in (
                f"with weight {weight:.3f}, {name}:",
                *(f"    {line}" for line in fit.definition.equations()),
            )
        ]

    def notes(self) -> Iterable[str]:
        return dict.fromkeys(note for fit in self.fits.values() for note in fit.notes)

    def state(self) -> State:
        """All but the fits, which are saved each as a fit."""
        spec = {"names": list(self.fits), "weights": self.weights, "query": self.query}
        return plain(spec | {"of": [fit.draws.identity for fit in self.fits.values()]}), {}


class _Mixed(Draws):
    definition: Averaged

    @cached_property
    def variables(self) -> Variables:
        each = (fit.draws.variables for fit in self.definition.fits.values())
        return self.definition.mixed(each, self.size, self.rng("model"))

    @property
    def by_chain(self) -> Chains:
        """Only the model and the quantities mean the same in every draw."""
        with np.errstate(all="ignore"):
            found = {
                x.name: x.link.value(x.score(self.variables)) for x in self.definition.quantities()
            }
        found = {"model": self.variables["model"]} | {storable(k): x for k, x in found.items()}
        return Chains({name: x.reshape(self.shape) for name, x in found.items()}, {})

    def steady(self, size: int) -> Variables:
        each = (fit.draws.steady(size) for fit in self.definition.fits.values())
        return self.definition.mixed(each, size, np.random.default_rng(1))

    def quantity(self, measure: Measure) -> Quantity:
        assert isinstance(measure.score, _Either)
        pairs = zip(self.definition.fits.values(), measure.score.measures, strict=True)
        each, weights = [fit.quantity(own) for fit, own in pairs], self.definition.weights
        sampled = any(quantity.sampled for quantity in each)
        # An average of draws says little of a mean where the variance is infinite.
        if sampled and 1 < measure.moments <= 2:
            measure = replace(measure, moments=1, diverges=False)
        exact = Blend([quantity.settled.law for quantity in each], weights)
        scores = super().quantity(measure).scores
        found = Quantity(measure, scores, lambda: exact, sampled, self.basis, True)
        if sampled:
            found.law = Blend([quantity.law for quantity in each], weights)
        return found


class Average(Posterior):
    """The average of the models in a comparison. It also reads as a mapping of its quantities.

    Attributes
    ----------
    fits, weights
        The models' own fits, and each one's share, by name.
    """

    definition: Averaged
    definition_type: ClassVar[type[Averaged]] = Averaged
    draws_type = _Mixed
    _internal = "definition_type of"

    def __init__(self, *fields: Any) -> None:
        super().__init__(*fields)
        self.fits, self.weights = self.definition.fits, self.definition.settings()["weights"]
        self.draws.basis.fits += tuple(self.fits.values())

    @classmethod
    def of(
        cls,
        fits: Mapping[str, Posterior],
        weights: Sequence[float],
        query: Mapping[str, Any],
        verdicts: Iterable[Check],
        remarks: Iterable[str] = (),
    ) -> Any:
        """The average that suits these fits."""
        kinds = {average_type(fit) for fit in fits.values()}
        kind = kinds.pop() if len(kinds) == 1 else Average
        like = max(fits.values(), key=lambda fit: (fit.method == "sample", fit.draws.size))
        model: Model[Any] = Model(kind.definition_type(fits, weights, query))
        return kind(model, like.method, like.seed, like.draws.run, None, remarks, verdicts)

    def __len__(self) -> int:
        return len(self._named)

    def keys(self) -> list[str]:
        """The names of the summary's quantities."""
        return list(self)

    def values(self) -> list[Quantity]:
        """Those quantities."""
        return [self[name] for name in self]

    def items(self) -> list[tuple[str, Quantity]]:
        """Both, in pairs."""
        return [(name, self[name]) for name in self]

    def get(self, name: str, default: Any = None) -> Any:
        """One of those quantities, if there is one of that name."""
        return self[name] if name in self._named else default

    def _sentence(self, document: Document) -> str:
        if not document["quantities"]:
            return "the models have no quantity of the same name to average"
        return f"averaged over {plural(len(self.fits), 'model')}, {super()._sentence(document)}"

    def _tables(self, document: Document) -> Iterable[Table]:
        yield from view.usual_tables(document)
        yield Table(["model", "weight"], list(self.weights.items()))


@singledispatch
def average_type(fit: Posterior) -> type[Average]:
    """The kind of average that fits like this one have. A subject may register its own."""
    return Average
