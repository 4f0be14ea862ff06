"""A design study: repeat the data's own design under one truth, and count what would be signed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import quote
from bayesrel.inference import checks
from bayesrel.inference import draws as drawing
from bayesrel.inference.definition import Definition, fingerprint
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.requirement import Requirement
from bayesrel.inference.studies import events
from bayesrel.inference.studies import truth as truths
from bayesrel.inference.studies.truth import Query, Truth
from bayesrel.priors import Prior

# What a fit signs when nothing is required: the first of these that it has.
_SIGNED = (r"(new_|current_)?mtbf", r"(new_)?reliability", r"reliability\(.*", "b10")


@dataclass(frozen=True)
class Design:
    """What one replicate does. Calling it with an index runs that replicate.

    Attributes
    ----------
    definition, priors
        The user's model, and those of its priors that are the user's own.
    origin
        Where the truth came from: "stated" or "fitted".
    sampler
        The settings for a replicate that has no exact answer; empty if it is to be refused.
    """

    definition: Definition
    priors: Mapping[str, Prior]
    truth: Truth
    origin: str
    query: Query
    quantity: str
    requirement: Requirement | None
    confidence: float
    ci_prob: float
    sampler: Mapping[str, Any]
    seed: int = 0
    cores: int | None = None

    @classmethod
    def of(
        cls,
        definition: Definition,
        truth: Any,
        family: str | None,
        query: Query,
        requirement: Requirement | None,
        *settings: Any,
    ) -> Design:
        """Settle the truth, and refuse whatever would stop every replicate."""
        definition = definition.as_design()
        definition.measures_for(**query)
        name = requirement.quantity if requirement else _signed(definition, query)
        name = truths.measure(definition, name, query).name
        source = definition if family is None else definition.as_design(family)
        if isinstance(truth, Mapping) and truth:
            found, origin = truths.stated(source, truth, query), "stated"
        elif truth is None or (isinstance(truth, str) and truth.casefold() == "fitted"):
            found, origin = truths.fitted(source), "fitted"
        else:
            raise InputError(
                f'The truth is "fitted", or values by name such as shape=2, not {quote(truth)}.'
            )
        priors = definition.stated_priors()
        design = cls(definition, priors, found, origin, query, name, requirement, *settings)
        design._rehearse()
        return design

    def _rehearse(self) -> None:
        rng = np.random.default_rng(0)
        truth = self.truth.draw(rng)
        measure = truths.measure(self.truth.definition, self.quantity, self.query)
        if self.requirement:
            known = Quantity(measure, lambda: np.ravel(measure.score(truth)), None, True)
            self.requirement.verdict(None, known, self.confidence)
        try:
            self.truth.definition.repeated(truth, rng)
        except NotImplementedError:
            raise NoAnswerError("This model has no simulator, so it cannot be repeated.") from None
        except NoAnswerError:
            pass  # that may be this draw's luck

    @property
    def key(self) -> str:
        """All that a replicate depends on, but for the seed."""
        models = fingerprint(self.definition), fingerprint(self.truth.definition)
        asked = self.query, self.quantity, self.requirement, self.confidence, self.ci_prob
        return repr((models, self.priors, self.truth.point.tolist(), asked, self.sampler))

    @property
    def is_floor(self) -> bool:
        """Whether the signed bound is a lower one."""
        return self.requirement is None or self.requirement.is_floor

    def __call__(self, index: int) -> dict[str, Any]:
        rng, found = np.random.default_rng([self.seed, index]), dict[str, Any]()
        try:
            with np.errstate(all="ignore"):
                truth = self.truth.draw(rng)
                data = self.truth.definition.repeated(truth, rng)
                found["events"] = events.count(data)
                measure = truths.measure(self.truth.definition, self.quantity, self.query)
                found["truth"] = truths.value(measure, truth)
                return found | self._answer(self.definition.refitted(data, self.priors), rng)
        except BayesrelError as error:
            return found | {"refused": str(error)}

    def _answer(self, model: Definition, rng: np.random.Generator) -> dict[str, Any]:
        model.require_proper()
        sampled = bool(self.sampler and model.no_exact)
        if sampled:
            fit = drawing.sampled(
                model, **self.sampler, cores=self.cores, seed=rng, progressbar=False
            )
        else:
            fit = drawing.solved(model, 4000, rng)
        quantity = fit.quantity(truths.measure(model, self.quantity, self.query))
        bound = quantity.lower_bound(self.confidence if self.is_floor else 1 - self.confidence)
        interval = quantity.interval(self.ci_prob)
        found = {"bound": bound, "interval": interval, "sampled": sampled}
        if sampled:
            check = checks.convergence(fit.by_chain, model.monitored(fit.by_chain.variables))
        else:
            error = max(model.answer.error, getattr(quantity.law, "error", 0.0))
            check = checks.quadrature(model.answer, error)
        if check.status == "fail" or np.isnan([bound, *interval]).any():
            return {"failed": f"The {check.name} check failed."}
        if self.requirement:
            found["met"] = bool(self.requirement.verdict(None, quantity, self.confidence)["met"])
        return found


def _signed(definition: Definition, query: Query) -> str:
    names = [measure.name for measure in definition.measures_for(**query)]
    found = (name for pattern in _SIGNED for name in names if re.fullmatch(pattern, name))
    if (name := next(found, None)) is None and definition.settings().get("formula"):
        raise InputError("A bound needs the unit's conditions. State them with --where COL=VALUE.")
    return name or names[0]
