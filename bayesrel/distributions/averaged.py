"""The average of several life fits, which is a life fit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesrel._input import Array, plural
from bayesrel.distributions.life import Life
from bayesrel.distributions.posterior import IndirectLife, LifePosterior
from bayesrel.distributions.quantities import BLife, Population, Reliability, Where, valid_where
from bayesrel.inference.averaging import Average, Averaged, average_type, chosen, either, of_model
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.view import Document


def _by_model(method: str) -> Callable[..., Array]:
    def ask(self: Chosen, *arguments: Any) -> Array:
        return chosen(self.model, (getattr(life, method)(*arguments) for life in self.lives))

    return ask


@dataclass(frozen=True, eq=False)
class Chosen(Life):
    """In each draw, the one of `lives` that `model` names. It holds for all units alike."""

    model: Array
    lives: Sequence[Life]

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return all(life.positive for life in self.lives)

    log_survival, log_cdf = _by_model("log_survival"), _by_model("log_cdf")
    log_density, log_hazard = _by_model("log_density"), _by_model("log_hazard")
    log_cumulative_hazard = _by_model("log_cumulative_hazard")
    log_added_hazard = _by_model("log_added_hazard")
    log_age_at, age_at = _by_model("log_age_at"), _by_model("age_at")
    log_mean, mean = _by_model("log_mean"), _by_model("mean")


@dataclass(frozen=True)
class _Populations(Population):
    """Each model defines a quantity itself, so that its exact answer and its tail rules apply."""

    each: Sequence[Population] = ()

    def b_life(self, percent: float) -> BLife:
        return either([x.b_life(percent) for x in self.each])

    def mean_life(self) -> Measure:
        return either([x.mean_life() for x in self.each])

    def reliability(self, time: float, age: float = 0.0) -> Reliability:
        return either([x.reliability(time, age) for x in self.each])

    def hazard(self, time: float) -> Measure:
        return either([x.hazard(time) for x in self.each])


class AveragedLives(Averaged):
    """An average of life models."""

    fits: Any

    @property
    def oldest(self) -> float:
        """The age beyond which an answer is an extrapolation."""
        return min(fit.definition.oldest for fit in self.fits.values())

    @property
    def columns(self) -> list[str]:
        """What `where` may name."""
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.columns))

    def population(self, where: Where = None) -> Population:
        """The life under those conditions, of which each model takes the ones that it uses."""
        given = valid_where(where) or valid_where(self.query.get("where"))
        each = [fit.population(fit.own_conditions(given)) for fit in self.fits.values()]

        def life(variables: Variables) -> Life:
            lives = [x.life(of_model(i, variables)) for i, x in enumerate(each)]
            return Chosen(variables["model"], lives)

        remark = next((x.remark for x in each if x.remark), None)
        positive = all(x.positive for x in each)
        return _Populations(life, self.oldest, remark, positive=positive, each=each)

    def remarks(self, draws: Variables) -> Iterable[str]:
        """Each model's notes that depend on its posterior."""
        own = (fit for fit in self.fits.values() if hasattr(fit.definition, "remarks"))
        return dict.fromkeys(x for fit in own for x in fit.definition.remarks(fit.draws.for_checks))


class AveragedLife(IndirectLife, Average):
    """The average of several life fits. It answers all that a life fit does."""

    definition: AveragedLives
    definition_type = AveragedLives

    def _default_query(self) -> dict[str, Any]:
        return self.definition.query

    def _sentence(self, document: Document) -> str:
        return f"averaged over {plural(len(self.fits), 'model')}, {super()._sentence(document)}"


average_type.register(LifePosterior, lambda fit: AveragedLife)
