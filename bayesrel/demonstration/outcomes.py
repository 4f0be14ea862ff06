"""The two kinds of test, pooled or not: their simulators, quantities and classical bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesrel import _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural
from bayesrel.demonstration import estimators
from bayesrel.demonstration.counts import Counts
from bayesrel.demonstration.exact import Mission
from bayesrel.inference.definition import Columns
from bayesrel.inference.laws import LOG, LOGIT, RECIPROCAL, Link, Measure, Variables


class Outcome(Counts):
    """Tests of like units.

    Attributes
    ----------
    parameter
        "reliability" or "rate".
    likelihood
        Its equation, with ``{i}`` for the level.
    """

    parameter: ClassVar[str]
    likelihood: ClassVar[str]

    @cached_property
    def links(self) -> dict[str, Link]:
        """The quantities that follow from the score, the parameter itself first."""
        raise NotImplementedError

    def classical_bounds(self, confidence: float) -> dict[str, float]:
        """The quantities that get a lower bound, the main one first, with that of the totals."""
        raise NotImplementedError

    def point_estimates(self) -> dict[str, float]:
        """The estimates from the totals that need no prior."""
        raise NotImplementedError

    @property
    def totals(self) -> tuple[Any, int]:
        """All the effort, and all the failures."""
        facts = self.facts()
        return facts[self.role], int(facts["failures"])

    @property
    def log_orders(self) -> float:
        """The log number of orders of the rows' units, whose exact evidence is for one order."""
        return 0.0

    def find(self, name: str) -> Measure | None:
        """A quantity that is not in the summary."""
        return None

    def flagged(self, measure: Measure) -> Measure:
        """Remark on a mission that is longer than anything observed can have been."""
        longest = self.data.effort.max()
        if not isinstance(measure.link, Mission) or measure.link.time <= longest:
            return measure
        return replace(measure, remark=f"the mission is longer than the exposure, {longest:,.6g}")

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        value = self.links[self.parameter].value(variables[self.score])
        return {self.parameter: value, **variables}

    def notes(self) -> Iterator[str]:
        yield from (*self.origin.notes, *self.few_failures())

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        if query:
            raise InputError(f"{listing(query)} can be used only with a formula. Give --formula.")
        return self.quantities()

    def few_failures(self) -> Iterator[str]:
        """A note, if the data say little."""
        effort, failures = self.totals
        if failures == 0:
            yield "With no failures the data give only a bound: the prior decides the rest."
        elif failures == effort and self.role == "trials":
            yield "With no passes the data give only a bound: the prior decides the rest."
        elif failures <= 2:
            yield f"With only {plural(failures, 'failure')}, the prior decides much of the answer."


class Trials(Outcome):
    """Each trial passes with the reliability. The option is ``cycle_length``."""

    name = kind = "passfail"
    title = "Pass/fail reliability"
    role, parameter, score = "trials", "reliability", "logit_reliability"
    likelihood = "failures{i} ~ binomial(trials{i}, 1 - reliability{i})"

    def simulate(self, data: Columns, p: Mapping[str, Any], rng: np.random.Generator) -> Columns:
        return {"failures": failed_trials(data["trials"], p["logit_reliability"], rng)}

    @property
    def cycle_length(self) -> float | None:
        """How long one trial lasts."""
        return self.options.get("cycle_length")

    @cached_property
    def links(self) -> dict[str, Link]:
        if self.cycle_length is None:
            return {"reliability": LOGIT}
        return {"reliability": LOGIT, "mttf": _mean_time(self.cycle_length)}

    def classical_bounds(self, confidence: float) -> dict[str, float]:
        bounds = {"reliability": estimators.classical_lower_bound(*self.totals, confidence)}
        if self.cycle_length is not None:
            bounds["mttf"] = estimators.mttf(*self.totals, self.cycle_length, 1 - confidence)
        return bounds

    def point_estimates(self) -> dict[str, float]:
        return estimators.passfail_estimates(*self.totals, self.cycle_length)

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if self.cycle_length is not None:
            yield "mttf assumes a constant failure rate, which trials of one length cannot confirm."


class Exposures(Outcome):
    """Failures arrive at a constant rate. The option is ``mission``."""

    name = kind = "rate"
    title = "Failure rate and MTBF"
    role, parameter, score = "exposure", "rate", "log_rate"
    likelihood = "failures{i} ~ poisson(rate{i} × exposure{i})"

    def simulate(self, data: Columns, p: Mapping[str, Any], rng: np.random.Generator) -> Columns:
        # Only an absurd prior reaches the cap, which keeps the total a valid count.
        most = _limits.COUNT / 2 / len(data["exposure"])
        expected = np.minimum(np.exp(p["log_rate"] + np.log(data["exposure"])), most)
        return {"failures": rng.poisson(expected).astype(float)}

    @property
    def mission(self) -> float | None:
        """The time over which a reliability is wanted."""
        return self.options.get("mission")

    @cached_property
    def links(self) -> dict[str, Link]:
        links = {"rate": LOG, "mtbf": RECIPROCAL}
        if self.mission is not None:
            links[f"reliability({self.mission:.15g})"] = Mission.of(self.mission)
        return links

    def classical_bounds(self, confidence: float) -> dict[str, float]:
        return {"mtbf": estimators.classical_mtbf_bound(*self.totals, confidence)}

    def point_estimates(self) -> dict[str, float]:
        return estimators.rate_estimates(*self.totals, self.mission)


def failed_trials(trials: Array, logit: Array, rng: np.random.Generator) -> Array:
    """Draw failures, given the logit of the reliability."""
    return rng.binomial(trials.astype(np.int64), special.expit(-logit)).astype(float)


def _mean_time(cycle_length: float) -> Link:
    """From the logit of the reliability R over one cycle to ``-cycle_length / log R``."""

    def log_value(score: Array) -> Array:
        hazard = -special.log_expit(np.minimum(score, 40))
        return math.log(cycle_length) + np.where(score > 40, score, -np.log(hazard))

    def score(time: Array) -> Array:
        hazard = cycle_length / np.maximum(time, 0)
        return -hazard - np.log(-np.expm1(-hazard))

    return Link(lambda s: np.exp(log_value(s)), score, log_value)
