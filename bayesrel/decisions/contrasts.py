"""One fit against another: which product is better, and by how much."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bayesrel import _input
from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import listing, quote
from bayesrel.decisions.base import Fit, columns_of, common_unit, with_conditions
from bayesrel.distributions.posterior import LifePosterior, an_age
from bayesrel.distributions.quantities import Where, percent_of, valid_where, where_field
from bayesrel.inference import checks, direction, view
from bayesrel.inference.laws import SURVIVAL, Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Derived, Quantity, summary_frame, summary_rows
from bayesrel.inference.result import Check, Result, plain, worst_verdicts
from bayesrel.inference.view import Document, View
from bayesrel.modelling.parts.family import age_in

if TYPE_CHECKING:
    import pandas as pd

# What to contrast by default, best first. The names in one row mean the same.
_USUAL = (
    ("b10",),
    ("new_mtbf", "mtbf", "current_mtbf"),
    ("new_reliability", "reliability"),
    ("predicted_median",),
)


def contrast(
    a: Fit,
    b: Fit,
    quantity: str | None = None,
    *,
    at: float | None = None,
    b_life: float | None = None,
    where: Where = None,
    names: Sequence[str] = ("A", "B"),
) -> Contrast:
    """Set a quantity of one fit against the same quantity of another.

    Parameters
    ----------
    a, b
        Posteriors of any subject, or pairs of one and its own conditions. Two fits are independent;
        one fit under two conditions is joint.
    quantity
        Its name. Default: B10, the MTBF or the reliability, or else the first that both have.
    at, b_life
        In its place: the reliability at this age, or the age by which this percentage fails.
    where
        Conditions, for each fit whose formula or groups use those columns.
    names
        What to call the two.

    Examples
    --------
    >>> import bayesrel as br
    >>> new, old = (br.PassFailModel(30, failures).exact() for failures in (2, 3))
    >>> round(contrast(new, old).prob_better, 2)
    0.66
    """
    asked = [] if quantity is None else [str(quantity)]
    asked += [] if at is None else [f"reliability({_input.positive('The age', at):.15g})"]
    asked += [] if b_life is None else [f"b{_input.positive('The percentage', b_life):.15g}"]
    if len(asked) > 1:
        raise InputError(f"A contrast is of one quantity. Choose between {listing(asked)}.")
    if isinstance(names, str) or len(set(map(str, names))) != 2 or len(names) != 2:
        raise InputError('names must be two different ones, as in ("new", "old").')
    return Contrast(dict(zip(map(str, names), (a, b), strict=True)), next(iter(asked), None), where)


class Contrast(Result):
    """A against B. Index it by ``ratio`` (A over B), ``difference`` (A less B), or a side's name.

    Attributes
    ----------
    names, quantity
        What the two are called, and what is contrasted.
    prob_better
        The probability that A is the better. For a failure rate that is the lower; for a quantity
        of unknown meaning it is taken to be the higher.
    """

    _internal = "main"

    def __init__(self, sides: Mapping[str, Fit], quantity: str | None, where: Where) -> None:
        pairs = with_conditions(sides, where)
        self._fits = {name: _require_posterior(fit, name) for name, (fit, _) in pairs.items()}
        self.names, self._where = tuple(self._fits), valid_where(where)
        self._conditions = {name: conditions for name, (_, conditions) in pairs.items()}
        for fit, conditions in pairs.values():
            # A life fit refuses an unknown column itself; others would pass it over.
            for column in () if isinstance(fit, LifePosterior) else conditions:
                _input.choose("column", column, columns_of(fit))
        self._unit = common_unit({k: fit.definition.origin.unit for k, fit in self._fits.items()})
        self._sides = self._common(quantity)
        one, other = self._sides.values()
        (first, second), (here, there) = self._fits.values(), self._conditions.values()
        if first is second and here == there:
            raise InputError("Both sides are the same fit, under the same conditions.")
        self.quantity, self._direction = quantity or one.name, direction.of(one.name)
        self._quantities = {"ratio": one / other, "difference": one - other}
        if not (one.positive and other.positive) and not percent_of(one.name):
            del self._quantities["ratio"]  # it means nothing where a sign can change
        for name, found in self._quantities.items():
            cast(Derived, found).rename(name)
        try:
            self._quantities["difference"].median  # noqa: B018
        except NoAnswerError:
            raise NoAnswerError(
                f"{one.name} may be infinite on both sides, as when few units can fail, so it "
                "cannot be contrasted. Ask for the reliability at an age, with --at."
            ) from None
        better = one.prob_below if self._direction < 0 else one.prob_above
        self.prob_better = better(other)

    def _common(self, asked: str | None) -> dict[str, Quantity]:
        """Each side's quantity, from the exact answer where there is one."""
        first, second = self._fits.values()
        both = [(name,) for name in first if name in set(second)]
        problem = None
        for names in [(asked,)] if asked else [*_USUAL, *both]:
            try:
                return {side: self._find(side, names).settled for side in self._fits}
            except InputError as error:
                if asked or all(isinstance(fit, LifePosterior) for fit in (first, second)):
                    raise
                problem = error if names == ("b10",) and self._where else problem
        raise problem or InputError(
            f"The fits have no quantity in common. One has {listing(first, 6)}, and the other "
            f"{listing(second, 6)}. For a life fit against a failure rate, give an age with --at."
        )

    def _find(self, side: str, names: Sequence[str]) -> Quantity:
        fit, where = self._fits[side], self._conditions[side]
        for name in names:
            try:
                return _quantity(fit, name, where)
            except BayesrelError as error:
                problem = error
        raise InputError(f"{quote(side)}: {problem}")

    @property
    def main(self) -> Quantity:
        """The ratio; or the difference, of probabilities and of what may be negative."""
        plain_sum = "reliability" in self.quantity or "ratio" not in self._quantities
        return self._quantities["difference" if plain_sum else "ratio"]

    def __getitem__(self, name: str) -> Quantity:
        known = self._sides | self._quantities
        return known[_input.choose("quantity", name, known)]

    @property
    def checks(self) -> tuple[Check, ...]:
        """Each check's worst verdict on the two fits, and whether either side extrapolates."""
        own = (check for check in worst_verdicts(self._fits) if check.name != "extrapolation")
        return (*own, checks.extrapolation(x.measure for x in self._quantities.values()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this contrast must know."""
        return tuple(self._notes())

    def _notes(self) -> Iterator[str]:
        for name, fit in self._fits.items():
            yield from (f"{name}: {x}" for x in fit.notes if x not in fit.definition.origin.notes)
        unknown = [name for name, fit in self._fits.items() if not fit.definition.origin.unit]
        if unknown and not self.quantity.endswith("reliability"):
            yield (
                f"No unit of measure is known for {listing(unknown)}. Check that both fits are in "
                f"{self._unit or 'the same one'}."
            )
        if not self._direction:
            yield f"prob_better takes a higher {self.quantity} to be better."

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the ratio and the difference."""
        return summary_frame(self._quantities.values(), ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """The contrast in strict JSON's types, as the command line prints it."""
        fits, rows = self._fits, summary_rows(self._quantities.values(), ci_prob)
        errors = [getattr(x.law, "error", 0.0) for x in self._quantities.values()]
        exact = not any(fit.definition.no_exact for fit in fits.values())
        notes = list(self.notes)
        if exact:
            notes.append(f"These probabilities are good to about {max(*errors, 1e-4):.0e}.")
        found = {
            "model": "contrast",
            "method": "exact" if exact else "sample",
            "seed": None,
            "data": {},
            "priors": {f"{k}: {p}": str(x) for k in fits for p, x in fits[k].priors.items()},
            **({"unit": self._unit} if self._unit else {}),
            **where_field(self._where),
            "ci_prob": ci_prob,
            "quantity": self.quantity,
            "quantities": rows,
            "prob_better": self.prob_better,
            "fits": {
                name: {"model": fit.definition.name, **fit.definition.facts()}
                | where_field(self._conditions[name])
                | self._sides[name].figures(ci_prob)
                for name, fit in fits.items()
            },
        }
        return plain(found | {"checks": self.checks, "notes": notes})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        keys = ("model", "median", "lower", "upper")
        sides = {name: {key: row[key] for key in keys} for name, row in document["fits"].items()}
        a, b = self._fits
        rows = dict(document["quantities"])
        if self._leading[0] == b:  # the sentence has it the other way round
            turned = summary_rows([self._leading[2]], document["ci_prob"])
            rows[f"{self.main.name}, {b} against {a}"] = plain(*turned.values())
        for name, row in rows.items():  # to the three digits that they are good for
            rows[name] = {k: x and view.Rounded(_input.figure(x, 3), x) for k, x in row.items()}
        tables = [view.records(f"{a} against {b}", rows)]
        tables.append(view.records(self.quantity, sides))
        equations = {name: fit.definition.equations() for name, fit in self._fits.items()}
        return View("Contrast", self._sentence(document), tables, equations)

    def _remarks(self) -> Iterator[str]:
        yield f"Answer: {self._sentence(self.to_dict())}."
        yield from super()._remarks()

    @cached_property
    def _leading(self) -> tuple[str, str, Quantity, float]:
        """The side that is more likely the better, the other, their contrast, and that chance."""
        a, b = self._fits
        if self.prob_better >= 0.5:
            return a, b, self.main, self.prob_better
        one, other = self._sides.values()
        chance = other.prob_below(one) if self._direction < 0 else other.prob_above(one)
        return b, a, other - one if self.main.name == "difference" else other / one, chance

    def _sentence(self, document: Document) -> str:
        (a, b, figure, chance), name = self._leading, self.quantity
        probability = self.main.name == "difference"
        median, *ends = (
            _input.figure(x, 3) for x in figure.median_and_interval(document["ci_prob"])
        )
        span = f"{_input.percent(document['ci_prob'])} interval {ends[0]} to {ends[1]}"
        if probability:
            what, sides = _in_words(name, document), document["fits"]
            own, theirs = (view.number(sides[x]["median"]) for x in (a, b))
            text = (
                f"{what} is {own} for {a} and {theirs} for {b}, a difference of {median} ({span})"
            )
        elif percent_of(name) or "mtbf" in name or name in ("mean_life", "mttf", "scale"):
            what = "MTBF" if "mtbf" in name else name.upper() if percent_of(name) else name
            text = f"by {what}, {a} lasts {median} times as long as {b} ({span})"
        else:
            text = f"the {name} of {a} is {median} times that of {b} ({span})"
        odds = "over 99%" if chance > 0.995 else f"{chance:.0%}"
        text += view.extrapolated(document, "difference")
        text += f", and {a} is {'better' if self._direction else 'higher'} with probability {odds}"
        if self._where:
            text = f"at {view.conditions(document['where'])}, {text}"
        few = [k for k, row in document["fits"].items() if row.get("failures", 3) <= 2]
        return text + (
            f"; with so few failures, the prior decides much for {listing(few)}" if few else ""
        )


def _in_words(name: str, document: Document) -> str:
    age = age_in(name)
    return f"reliability at {an_age(age, document)}" if age else f"the {name}"


def _require_posterior(fit: Any, name: str) -> Posterior:
    if not isinstance(fit, Posterior):
        raise InputError(
            f"{quote(name)} must be a fit by the method sample or exact, not {type(fit).__name__}."
        )
    return fit


def _quantity(fit: Posterior, name: str, where: Mapping[str, Any]) -> Quantity:
    if isinstance(fit, LifePosterior) and (where or name not in set(fit)):
        measure = fit.population(where).find(name)
        if measure is not None:
            return fit.quantity(measure)
    if (age := age_in(name)) and fit.definition.kind == "rate":  # a constant rate gives any age's
        rate = _quantity(fit, "new_rate" if "new_rate" in set(fit) and not where else "rate", where)
        survival = Measure(name, rate.measure.score, SURVIVAL)
        return Derived(survival, lambda values: np.log(values * age), [rate])
    if not where:
        return fit[name]
    if "where" not in inspect.signature(fit.compared).parameters:
        raise InputError("this fit has no formula, so it takes no conditions.")
    found = {quantity.name: quantity for quantity in fit.compared(where=where)}  # type: ignore[call-arg]
    return found[_input.choose("quantity", name, found)]
