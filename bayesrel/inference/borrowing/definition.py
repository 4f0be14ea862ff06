"""An earlier fit as the prior: Ibrahim and Chen's power prior, mixed with a doubt.

earlier ∝ its priors × its likelihood ** weight
prior   = (1 - doubt) × earlier + doubt × the priors that would otherwise apply
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, cast

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference import streams
from bayesrel.inference.borrowing import doubts
from bayesrel.inference.borrowing.terms import Mixture, Term
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program, Settings

PREFIX = "earlier_"  # of its arrays in a saved fit
_ANCHORS = ("typical", "age_range")  # the ages to which a repair model's parameters refer
_WORTH = ("failures", "repairs", "units", "systems", "trials", "exposure")


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier fit's definition, and how far it is trusted."""

    definition: Definition
    weight: float
    doubt: float

    @property
    def chain(self) -> list[tuple[Definition, float]]:
        """Each earlier set of data with its weight, the oldest first."""
        if isinstance(last := self.definition, Borrowing):
            return [*last.earlier.chain, (last.alone, self.weight)]
        return [(last, self.weight)]

    @cached_property
    def belief(self) -> Mixture:
        """What it says of the parameters."""
        if isinstance(last := self.definition, Borrowing):
            return last.before.given(last.alone, self.weight)
        return Mixture([Term(last)], [0.0]).given(last, self.weight)

    @property
    def worth(self) -> dict[str, float]:
        """The failures and the effort that it counts for."""
        facts = [(each.facts(), weight) for each, weight in self.chain]
        names = [name for name in _WORTH if name in facts[0][0]]
        return {name: float(f"{sum(w * x[name] for x, w in facts):.12g}") for name in names}


def borrowing(alone: Definition, earlier: Definition, weight: float, doubt: float) -> Definition:
    """The definition `alone`, with an earlier fit's definition as its prior."""
    weight, doubt = _input.real("The prior weight", weight), _input.real("The prior doubt", doubt)
    if not (0 < weight <= 1 and 0 <= doubt < 1):
        raise InputError(
            "The prior weight must be above 0 and at most 1, and the prior doubt at least 0 and "
            f"below 1, not {weight:g} and {doubt:g}."
        )
    link = Earlier(earlier, weight, doubt)
    if len(link.chain) > _limits.CHAINED_FITS:
        raise InputError(
            f"At most {_limits.CHAINED_FITS} fits can be chained. Fit the older data together."
        )
    for definition in (alone, earlier):
        doubts.require_simple(definition, "A prior from an earlier fit")
    for each, _ in link.chain:
        doubts.require_alike(each, alone)
    if doubt and (improper := [name for name, prior in alone.priors.items() if not prior.proper]):
        raise InputError(
            f"A doubt needs a proper prior for the case that the earlier fit does not apply, and "
            f"that on {improper[0]} is improper. Give one, such as between(lo,hi)."
        )
    return _made(alone, link)


def _made(alone: Definition, earlier: Earlier) -> Definition:
    first = earlier.chain[0][0]
    carried = _restated(first, alone, first).with_data(alone.data)
    # A subject's results ask its own kind of definition for more than the core knows of.
    made = object.__new__(_kind(cast(Any, type(carried))))
    vars(made).update(vars(carried), alone=alone, earlier=earlier)
    if "oldest" in vars(made):  # what the earlier units reached is no extrapolation
        made.oldest = max(made.oldest, *(vars(each)["oldest"] for each, _ in earlier.chain))
    # The rules for moments look at the new data alone. Their base class claims no moment.
    if "moments" in vars(made):
        made.moments = type(made.moments).__mro__[-2]()
    return made


def _restated(definition: Definition, asked: Definition, first: Definition) -> Definition:
    """A definition with the options of `asked`, but for those that define `first`'s parameters."""
    if "options" not in vars(definition) or definition.kind == "lifetime":
        return definition
    anchors = [*_ANCHORS, *(["reference_time"] if "expected" in first.priors else [])]
    options = asked.options | {name: x for name, x in first.options.items() if name in anchors}
    if options == definition.options:
        return definition
    return type(definition)(definition.data, definition.priors, **options)


@cache
def _kind(subject: type) -> Any:
    return type(subject.__name__, (Borrowing, subject), {})


class Borrowing(Definition):
    """A subject's definition on the new data, with the oldest fit's parameters and priors.

    Attributes
    ----------
    alone
        The model of the new data without the earlier fit.
    """

    alone: Definition
    earlier: Earlier

    @cached_property
    def before(self) -> Mixture:
        """The prior. With a doubt, its last term is the priors that would otherwise apply."""
        belief, doubt = self.earlier.belief, self.earlier.doubt
        if not doubt:
            return belief
        weights = [*belief.log_weights + math.log1p(-doubt), math.log(doubt)]
        return Mixture([*belief.terms, Term(self._otherwise)], weights)

    @cached_property
    def _otherwise(self) -> Definition:
        return _restated(self.alone, self.alone, self.earlier.chain[0][0])

    def solve(self) -> Mixture:
        posterior = self.before.given(self._otherwise)
        for term in posterior.terms[1:]:
            self._require_same_variables(term)
        return posterior

    def _require_same_variables(self, term: Term) -> None:
        draws, last = term.draw(np.random.default_rng(0), 10), term.evidence[-1][0]
        draws = {name: x for name, x in draws.items() if "cumulative_hazard" not in name}
        try:
            for ours, theirs in zip(
                self.quantities(), _restated(last, self, self).quantities(), strict=True
            ):
                if ours.name == theirs.name:
                    np.testing.assert_allclose(ours.score(draws), theirs.score(draws), 1e-6, 1e-9)
        except (KeyError, AssertionError, ValueError):
            raise NoAnswerError(
                "With a doubt, state the priors on the same quantities as the earlier fit did."
            ) from None

    @property
    def applies(self) -> float:
        """The posterior probability that the earlier fit applies."""
        answer: Any = self.answer
        return float(1 - answer.weights[-1]) if self.earlier.doubt else 1.0

    def require_proper(self) -> None:
        """The earlier posterior was proper."""

    def quantities(self) -> Sequence[Measure]:
        found = super().quantities()
        return [
            x if x.moments == math.inf else replace(x, moments=0, diverges=False) for x in found
        ]

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        # The repairs expected by the earlier reference time are not those by this one.
        own = {k: x for k, x in variables.items() if k != "expected" or k in self.priors}
        return super().complete(own, rng)

    # PyMC.

    def program(self) -> Program:
        if len(self.before.terms) > 1:
            raise NoAnswerError("With a doubt there is a PyMC model for each case, and not one.")
        return self.before.terms[0].given(self.alone).program()

    def run_nuts(self, settings: Settings) -> Chains:
        answer: Any = self.answer
        return answer.run_nuts(settings)

    # Checks and words.

    def probes(self) -> Sequence[Measure]:
        rng = np.random.default_rng(0)
        draws = self.complete(self.answer.draw(rng, 50), rng)
        scores = ((measure, measure.score(draws)) for measure in self.quantities())
        varied = [x for x, score in scores if np.isfinite(score).all() and np.ptp(score) > 0]
        return [replace(measure, link=IDENTITY) for measure in varied[:4]]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        shape = next(iter(variables.values())).shape[:2]
        flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in variables.items()}
        return [probe.score(flat).reshape(shape) for probe in self.probes()]

    def log_prior(self, variables: Variables) -> None:
        """The figure without the earlier fit takes the place of `prior_sensitivity`."""

    def prior_of(self, name: str) -> None:
        """No prior is a stated one."""

    def checks(self, draws: Variables) -> Iterator[Check]:
        belief = self.earlier.belief
        yield doubts.conflict(belief.terms[belief.weights.argmax()], self._otherwise)
        yield doubts.overlap([each for each, _ in self.earlier.chain], self.alone)
        yield from (check for check in super().checks(draws) if check.name != "prior_conflict")

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        worth = ", ".join(f"{name} {figure(value)}" for name, value in self.earlier.worth.items())
        yield f"The earlier fit counts for: {worth}. The priors shown are those before its data."
        units = {each.origin.unit for each, _ in self.earlier.chain} | {self.origin.unit}
        if self.kind != "passfail" and "" in units:
            yield "Check that the earlier data were in the same unit of time as these."

    def settings(self) -> dict[str, Any]:
        earlier = self.earlier
        found = {"prior_weight": earlier.weight, "prior_doubt": earlier.doubt}
        found |= {"prob_prior_applies": self.applies}
        return super().settings() | found | {"prior_worth": earlier.worth}

    def equations(self) -> list[str]:
        lines, doubt = super().equations(), self.earlier.doubt
        for each, weight in self.earlier.chain:
            data = ", ".join(f"{name} {figure(x, 7)}" for name, x in each.facts().items())
            lines.append(f"the prior is multiplied by the likelihood of ({data}) ** {weight:g}")
        if doubt:
            others = ", ".join(f"{name} ~ {prior}" for name, prior in self.alone.priors.items())
            lines.append(f"with probability {doubt:g}, the prior is instead {others}")
        return lines

    # Comparison, calibration and storage.

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        return self.before.draw(rng, size)

    def with_data(self, data: Any) -> Any:
        return _made(self.alone.with_data(data), self.earlier)

    def as_design(self, family: str | None = None) -> Any:
        alone = self.alone.as_design(family)
        return alone if family else _made(alone, self.earlier)

    def stated_priors(self) -> dict[str, Any]:
        return self.alone.stated_priors()

    def refitted(self, data_of: Any, priors: Any) -> Any:
        return _made(self.alone.refitted(data_of, priors), self.earlier)

    def without(self, row: int) -> None:
        """Leave-one-out does not refit."""

    def state(self) -> State:
        (spec, arrays), earlier = self.alone.state(), self.earlier
        old_spec, old_arrays = earlier.definition.state()
        link = {"spec": old_spec, "weight": earlier.weight, "doubt": earlier.doubt}
        link["digest"] = streams.identity(earlier.definition)
        return spec | {"earlier": link}, arrays | {PREFIX + k: x for k, x in old_arrays.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return borrowing, (
            self.alone,
            self.earlier.definition,
            self.earlier.weight,
            self.earlier.doubt,
        )
