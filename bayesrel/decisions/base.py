"""What decisions share: the fits that they rest on, and one document for several of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, listing, plural, quote
from bayesrel.demonstration.posterior import TallyPosterior
from bayesrel.distributions.life import Life
from bayesrel.distributions.posterior import LifePosterior
from bayesrel.distributions.quantities import Population, Where, valid_where, where_field
from bayesrel.inference import checks, view
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, summary_rows
from bayesrel.inference.result import WORST_FIRST, Check, Result, announce, plain
from bayesrel.inference.view import Table, View

DRAWS = 8000
Fit = Posterior | tuple[Posterior, Where]  # alone, or with its own conditions


def require_life(fit: Any, what: str) -> LifePosterior:
    """Refuse anything but the posterior of a life distribution."""
    if isinstance(fit, MaximumFit):
        raise InputError(
            f"{what} is a maximum-likelihood fit, which has no uncertainty to carry through. Fit "
            "it with the method sample or exact."
        )
    if not isinstance(fit, LifePosterior):
        raise InputError(
            f"{what} must be a fit of life data or of degradation, not {type(fit).__name__}."
        )
    return fit


def from_draws(measure: Measure, variables: Variables, basis: Basis | None = None) -> Quantity:
    """A quantity whose figures come from these draws."""
    with np.errstate(all="ignore"):
        scores = measure.score(variables)
    return Quantity(measure, lambda: scores, None, True, basis)


@dataclass(frozen=True)
class Source:
    """One of several fits: its units of interest, and its draws in an order of their own."""

    fit: Posterior
    population: Population
    draws: Variables
    timed: bool = True  # a demand takes no time

    def life(self, index: Array) -> Life:
        """The life in the draws `index`. A column of indices goes with a row of ages."""
        return self.population.life({name: x[index] for name, x in self.draws.items()})

    @property
    def failures(self) -> float | None:
        """How many failures the fit saw, if they alone speak for it."""
        definition = self.fit.definition
        return None if "earlier" in vars(definition) else definition.facts().get("failures")


def life_source(fit: Any, what: str, where: Where, draws: Callable[[], Variables]) -> Source:
    """A fit of a life distribution, for its units under these conditions."""
    fit = require_life(fit, what)
    try:
        return Source(fit, fit.population(where), draws())
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def sources(fits: Mapping[str, Fit], where: Where, source: Any) -> dict[str, Source]:
    """Pair up the draws of independent fits at random. One fit under two names keeps one order."""
    pairs = with_conditions(fits, where)
    orders: dict[int, Array] = {}
    drawn: dict[int, Variables] = {}
    alike: Counter[int] = Counter()  # two fits of equal data are still two

    def draws(fit: Posterior) -> Variables:
        if id(root := fit.draws.root) not in orders:  # lives made from one fit share its order
            orders[id(root)] = root.order(DRAWS, alike[root.identity])
            alike[root.identity] += 1
        if id(fit) not in drawn:
            order = orders[id(root)]
            drawn[id(fit)] = {k: x[order % len(x)] for k, x in fit.draws.steady(DRAWS).items()}
        return drawn[id(fit)]

    found = {}
    for name, (fit, conditions) in sorted(pairs.items()):
        found[name] = source(fit, quote(name), conditions, partial(draws, fit))
    return {name: found[name] for name in fits}


def with_conditions(fits: Mapping[str, Fit], where: Where) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each fit with its own conditions, and those of `where` that it has a column for."""
    pairs = {k: x if isinstance(x, tuple) and len(x) == 2 else (x, None) for k, x in fits.items()}
    known = {x.casefold(): x for fit, _ in pairs.values() for x in columns_of(fit)}
    if valid_where(where) and not known:
        raise InputError("where needs a formula or a group, and none of these fits has one.")
    found = {name: (fit, dict(valid_where(own))) for name, (fit, own) in pairs.items()}
    for typed, value in valid_where(where).items():
        folded = choose("column", typed, known.values()).casefold()
        for fit, conditions in found.values():
            if alike := [x for x in columns_of(fit) if x.casefold() == folded]:
                conditions[choose("column", typed, alike)] = value
    return found


def columns_of(fit: Any) -> Iterable[str]:
    """The columns that `where` may name for a fit."""
    if isinstance(fit, LifePosterior):
        return fit.columns
    definition: Any = getattr(fit, "definition", None)
    definition = getattr(definition, "inner", definition)  # of a fit of the priors alone
    if predictor := getattr(definition, "predictor", None):
        return predictor.values
    if isinstance(fit, TallyPosterior):
        return definition.groupings()
    return getattr(getattr(definition, "layout", None), "attributes", ())  # of a fleet


def common_unit(units: Mapping[str, str]) -> str:
    """The unit of measure of some named fits, where any is known."""
    known = {name: unit for name, unit in units.items() if unit}
    if len(set(known.values())) > 1:
        each = listing(f"{quote(name)} in {unit}" for name, unit in known.items())
        raise InputError(
            f"The fits are in different units: {each}. Convert the data to one unit, and fit them "
            "again."
        )
    return next(iter(known.values()), "")


class Joint(Result):
    """A result that rests on several fits, and carries their checks, priors and notes."""

    model: str

    def __init__(self, fits: Mapping[str, Fit], where: Where, source: Any = life_source) -> None:
        self.sources, self._where = sources(fits, where, source), dict(where or {})
        self._basis = Basis(tuple(x for y in self.sources.values() for x in y.fit.draws.basis.fits))
        self._units = {
            name: each.fit.definition.origin.unit
            for name, each in self.sources.items()
            if each.timed
        }
        self.unit = common_unit(self._units)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Each check's worst verdict among the fits, and whether this result extrapolates."""
        return tuple(Check(**check) for check in self.to_dict()["checks"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result must know."""
        notes = [
            f"{name}: {note}"
            for name, each in self.sources.items()
            for note in each.fit.notes
            if note not in each.fit.definition.origin.notes
        ]
        for (a, one), (b, other) in combinations(self.sources.items(), 2):
            ours, theirs = one.fit.draws, other.fit.draws
            if ours.root is not theirs.root and {*ours.basis.fits} & {*theirs.basis.fits}:
                notes.append(f"{a} and {b} rest on one fit in part, but are taken as independent.")
        unknown = [name for name, unit in self._units.items() if not unit]
        if unknown and len(self._units) > 1:
            notes.append(
                f"No unit of measure is known for {listing(unknown)}. Check that all the fits are "
                f"in {self.unit or 'the same one'}."
            )
        return tuple(notes)

    def _document(
        self, quantities: Sequence[Quantity], ci_prob: float, confidence: float | None
    ) -> dict[str, Any]:
        """The JSON of some quantities. The first is that of the opening sentence."""
        announce(quantities)
        fits = {name: each.fit for name, each in self.sources.items()}
        found: dict[str, Any] = {
            "model": self.model,
            "method": "sample" if any(f.definition.no_exact for f in fits.values()) else "exact",
            "seed": None,
            "data": {},
            "priors": {
                f"{name}: {parameter}": str(prior)
                for name, fit in fits.items()
                for parameter, prior in fit.priors.items()
            },
            "fits": {
                name: {"model": fit.definition.name, **fit.definition.facts()}
                for name, fit in fits.items()
            },
        }
        if self.unit:
            found["unit"] = self.unit
        found |= where_field(self._where)
        found |= {"ci_prob": ci_prob, "quantities": summary_rows(quantities, ci_prob)}
        if confidence is not None:
            main = quantities[0]
            bound = {"quantity": main.name, "confidence": confidence}
            found["lower_bound"] = bound | {"value": main.lower_bound(confidence)}
        found["checks"] = [*self._verdicts(), checks.extrapolation(q.measure for q in quantities)]
        return plain(found | {"notes": self.notes})

    def _verdicts(self) -> Iterator[Check]:
        by_check: dict[str, dict[str, Check]] = {}
        for name, each in self.sources.items():
            for check in each.fit.checks:
                if check.name != "extrapolation":
                    by_check.setdefault(check.name, {})[name] = check
        for verdicts in by_check.values():
            worst = min(verdicts.values(), key=lambda check: WORST_FIRST.index(check.status))
            named = [name for name, check in verdicts.items() if check.status == worst.status]
            if worst.status in ("fail", "warn"):
                message = " ".join(f"{name}: {verdicts[name].message}" for name in named)
            else:
                verb = "Passed" if worst.status == "pass" else "Not run"
                message = f"{verb} for {listing(named)}."
            statuses = {name: check.status for name, check in verdicts.items()}
            yield replace(worst, message=message, values={"fits": statuses})

    def _view(self, title: str, sentence: str, tables: Sequence[Table], document: Any) -> View:
        few = [
            f"{quote(name, 30)} ({plural(each.failures, 'failure')})"
            for name, each in self.sources.items()
            if each.failures is not None and each.failures <= 2
        ]
        if few:
            sentence += f"; the prior decides much of the fit of {listing(few, 3)}"
        equations = {name: each.fit.definition.equations() for name, each in self.sources.items()}
        fits = view.Detail(*view.records("fit", document["fits"]))
        return View(title, sentence, [*tables, fits], equations)
