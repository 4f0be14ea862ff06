"""A fitted degradation model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import plural, quote
from bayesrel.degradation.forecast import crossings
from bayesrel.degradation.paths import Paths
from bayesrel.degradation.remaining import Outlook
from bayesrel.distributions.posterior import LifePosterior, in_words
from bayesrel.distributions.quantities import (
    BLife,
    Times,
    Where,
    is_life_quantity,
    several,
    valid_where,
    where_field,
)
from bayesrel.inference import maximum, view
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.view import Document, Table, View, chance
from bayesrel.modelling import versus as contrast

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 1000  # remaining lives in a summary
_NOTABLE = 0.005  # a chance of never failing that is worth a note


class DegradationPosterior(LifePosterior):
    """The posterior of a `DegradationModel`.

    The life quantities are those of a new unit. ``fit["remaining_life[UNIT]"]`` is the time that
    one of the measured units has left after its last reading.
    """

    definition: Paths

    @cached_property
    def prob_never_fails(self) -> float:
        """The chance that the model gives a new unit of never reaching the threshold."""
        with np.errstate(all="ignore"):
            life = self.definition.population_at(self.definition.pace.typical).life(self._steady)
            return float(np.exp(life.log_survival(np.inf)).mean())

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        return (*super().notes, *self._own_notes())

    def life_ratio(self, where: Where = None, *, versus: Where = None) -> Quantity:
        """Life at `where` over life at `versus`, such as an acceleration factor."""
        _, pair = contrast.compared(self.definition.predictor, where, versus)
        if pair is None:
            raise InputError('State what to compare with, as in versus={"celsius": 150}.')
        return self.quantity(self.definition.life_ratio(pair))

    def forecast(self, horizon: float) -> Quantity:
        """How many working units reach the threshold within `horizon` of their last reading."""
        count = crossings(self.definition, self._steady, horizon)[0]
        count.basis = Basis(self.draws.basis.fits)
        return count

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The life quantities, the parameters, and the remaining lives with the shortest first.

        `at` adds the reliability at those ages, and `b_lives` those percentages besides B10. With a
        formula, `where` states the conditions, and `versus` others to compare them with.
        """
        return summary_frame(self._asked(at, b_lives, where, versus), ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        confidence: float = 0.9,
        where: Where = None,
        versus: Where = None,
        horizon: float | None = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it; see `summary`.

        `confidence` is that of the lower bound on the first life quantity. `horizon` adds
        `failures`, and in ``by_unit`` each unit's chance of being among them.
        """
        stated, pair = contrast.compared(self.definition.predictor, where, versus)
        quantities, more = self._asked(at, b_lives, where, versus), where_field(stated)
        if horizon is not None:
            count, records = crossings(self.definition, self._steady, horizon)
            quantities.insert(len(quantities) - len(self.remaining_lives), count)
            more |= {"horizon": horizon, "by_unit": records}
        if pair:
            more |= pair.fields(self.life_ratio(where, versus=versus).settled.prob_above(1))
        found = self.document(quantities, ci_prob, quantities[:1]) | more
        found["prob_never_fails"] = self.prob_never_fails
        if not is_life_quantity(quantities[0].name):
            return found
        return found | self.bounds_on(quantities[0], confidence)

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        found = super().view(document)
        if "by_unit" not in document:
            return found
        listed = (record.values() for record in document["by_unit"][:_MOST_LISTED])
        rows = [[unit, age, chance(value)] for unit, age, value in listed]
        title = "Each unit's chance of reaching the threshold within the horizon"
        return replace(found, tables=[*found.tables, Table(["unit", "age", "chance"], rows, title)])

    @cached_property
    def remaining_lives(self) -> dict[str, Quantity]:
        """By unit, the remaining lives of the summary, the shortest first."""
        names, own = self.definition.names, self._named.values()
        lives = {names[m.level]: self[m.name] for m in own if m.level is not None}
        return dict(sorted(lives.items(), key=lambda item: item[1].median))

    def compared(self, *, at: Times = (), where: Where = None) -> list[Quantity]:
        """What a comparison sets side by side. Parameters mean other things on other scales."""
        predictor = self.definition.pace.predictor
        if predictor and not where:
            return []
        used = [name.casefold() for name in predictor.columns] if predictor else []
        population = self.population(
            {k: x for k, x in valid_where(where).items() if k.casefold() in used}
        )
        ages = several(at) or [float(f"{self.definition.oldest:.3g}")]
        return [self.quantity(m) for m in (population.b_life(10), *population.reliabilities(ages))]

    def quantity(self, measure: Measure) -> Quantity:
        """The posterior of any function of the model's variables."""
        if measure.level is None:
            return super().quantity(measure)
        return self._outlook.quantity(measure, measure.level)

    def _asked(self, at: Times, b_lives: Times, where: Where, versus: Where) -> list[Quantity]:
        measures, named = self.definition.asked(at, b_lives, where, versus), not (where or versus)
        found = (self[m.name] if named else self.quantity(m) for m in measures)
        return [*found, *self.remaining_lives.values()]

    @cached_property
    def _steady(self) -> Variables:
        """The more units there are, the less the parameters' uncertainty adds to a unit's own."""
        return self.draws.steady(int(np.clip(120_000 // len(self.definition.names), 200, 8000)))

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.definition, self.draws, self._steady)

    @cached_property
    def _named(self) -> dict[str, Measure]:
        own = map(self._outlook.measure, self._outlook.soonest(_MOST_LISTED))
        return {measure.name: measure for measure in (*self.definition.quantities(), *own)}

    def _find(self, name: str) -> Measure:
        paths = self.definition
        for unit, label in enumerate(paths.names if name.startswith("remaining_life[") else ()):
            if name == f"remaining_life[{label}]":
                if paths.destructive:
                    raise NoAnswerError("A unit that was read once has no remaining life.")
                if paths.failed[unit]:
                    raise NoAnswerError(
                        f"Unit {quote(label)} has already reached the threshold, so it has no "
                        "remaining life."
                    )
                return self._outlook.measure(unit)
        return super()._find(name)

    def _own_notes(self) -> Iterator[str]:
        if self.prob_never_fails > _NOTABLE:
            yield (
                f"The model gives a new unit a chance of {self.prob_never_fails:.1%} of never "
                "reaching the threshold, since its rate may point away from it. That chance is in "
                "every figure. If all units must wear out, long lives are overstated."
            )
        working = np.count_nonzero(~self.definition.failed) * (not self.definition.destructive)
        if working:
            yield "A remaining life counts from that unit's last reading."
        if working > _MOST_LISTED:
            yield (
                f"Of {working:,} working units, the {_MOST_LISTED:,} nearest to failure are "
                'listed. In Python, fit["remaining_life[UNIT]"] gives any other.'
            )

    def _sentence(self, document: Document) -> str:
        sentence = _opening(self.definition, document)
        if "horizon" in document:
            time = view.with_unit(f"{document['horizon']:,.15g}", document)
            sentence += (
                f"; of {plural(len(document['by_unit']), 'working unit')}, the number that reach "
                f"it within {time} of their last reading is {view.stated(document, 'failures')}"
            )
        if (lives := self.remaining_lives) and "where" not in document:
            unit, life = next(iter(lives.items()))
            if document["quantities"][life.name]["median"] is not None:
                left = view.stated(document, life.name, is_age=True)
                sentence += f"; unit {quote(unit, 30)} is next, with a remaining life of {left}"
        heading = next(check for check in self.checks if check.name == "threshold")
        if heading.values["prob_towards"] < 0.5:
            sentence = (
                f"the paths do not clearly move towards the threshold, so check it; {sentence}"
            )
        units = document["data"]["units"]
        if units <= 2 and "spread" in self.definition.space.free:
            sentence += f"; with only {plural(units, 'unit')}, the prior decides much of this"
        return sentence


class DegradationMaximum(MaximumFit):
    """The maximum-likelihood fit of a `DegradationModel`."""

    definition: Paths

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        notes = [
            *super().notes,
            "Remaining lives and the predictive check need a posterior: use the method sample or "
            "exact.",
        ]
        if len(self.definition.names) < 20 and not self.definition.one_drift:
            notes.append("With so few units, the spread and the intervals come out too small.")
        return tuple(notes)

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        where: Where = None,
        versus: Where = None,
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """Each quantity's estimate, standard error and likelihood-ratio interval."""
        return self.frame(self.definition.asked(at, b_lives, where, versus), ci_prob, confidence)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        confidence: float = 0.9,
        where: Where = None,
        versus: Where = None,
        horizon: float | None = None,
    ) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        if horizon is not None:
            raise NoAnswerError("A horizon needs a posterior: use the method sample or exact.")
        measures = self.definition.asked(at, b_lives, where, versus)
        where, pair = contrast.compared(self.definition.predictor, where, versus)
        found = self.document(measures, ci_prob) | where_field(where)
        found |= pair.fields(None) if pair else {}
        if not is_life_quantity(measures[0].name):
            return found
        return found | self.bounds_on(measures[0], confidence)

    def _maximise(self) -> maximum.Maximum:
        return maximum.find(self.definition, self.definition.first_guess)

    def _find(self, name: str) -> Measure:
        found = self.definition.population().find(name) if is_life_quantity(name) else None
        return found or super()._find(name)

    def _flagged(self, measure: Measure) -> Measure:
        oldest = self.definition.oldest
        if isinstance(measure, BLife) and self.maximum.estimate(measure).estimate > oldest:
            remark = f"the estimate lies beyond the oldest observed age, {oldest:,.6g}"
            return replace(measure, remark=remark)
        return measure

    def _sentence(self, document: Document) -> str:
        return _opening(self.definition, document)


def _opening(paths: Paths, document: Document) -> str:
    name, answers = next(iter(document["quantities"])), []
    if measure := paths.population_at(paths.pace.typical).find(name):
        is_age = isinstance(measure, BLife)
        at = f"at {view.conditions(document['where'])} and " if "where" in document else ""
        answers.append(
            f"{at}with the threshold at {document['threshold']:,.15g}, "
            f"{in_words(measure, document)} is {view.stated(document, name, is_age)}; "
            f"{view.bounded(document, 'it', is_age)}"
        )
    if "versus" in document:
        claim = "a unit at {one} lasts {ratio} times as long as one at {other}"
        answers.append(contrast.sentence(document, "life_ratio", claim))
    return "; ".join(answers) or (
        f"the effect {name} is {view.stated(document, name)}; for lives, state the conditions "
        "(--where)"
    )
