"""One reliability for every trial, or one failure rate for the whole exposure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, plural
from bayesrel.demonstration import conflict, exact, layouts
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.outcomes import Exposures, Outcome, Trials
from bayesrel.demonstration.variables import binomial_failures, poisson_failures
from bayesrel.inference import checks, observed
from bayesrel.inference.definition import Columns
from bayesrel.inference.exact import conjugate
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Tensors
from bayesrel.priors import Prior
from bayesrel.priors._catalogue import parse_all
from bayesrel.priors._kinds import Beta, Fixed, Gamma, Piecewise, Power, Uniform
from bayesrel.priors._robust import Mixture


class Single(Outcome):
    """What the two share."""

    def quantities(self) -> Sequence[Measure]:
        return [
            self.flagged(Measure(name, lambda v: v[self.score], link, self.moments(name)))
            for name, link in self.links.items()
        ]

    @property
    def prior(self) -> Prior:
        """The only prior."""
        return next(iter(self.priors.values()))

    def moments(self, name: str) -> float:
        """The order from which the posterior moments of a quantity are infinite."""
        raise NotImplementedError

    def conflict(self) -> Check:
        """Whether the data contradict the prior."""
        raise NotImplementedError

    def target(self) -> Target:
        prior, sign = self.prior, -1 if "mtbf" in self.priors else 1

        def variables(points: Array) -> Variables:
            u = points[:, 0]
            if self.role != "trials":
                return {self.score: sign * prior.log_from_real(u)}
            own = isinstance(prior, Beta | Mixture)  # whose coordinate is the logit itself
            return {self.score: u if own else special.logit(prior.from_real(u))}

        def log_likelihood(points: Array) -> Array:
            return self.total(variables(points))

        found = replace(super().target(), variables=variables, log_likelihood=log_likelihood)
        if prior.proper:
            return found
        return replace(
            found, start=np.array([sign * math.log((self.totals[1] + 1) / self.totals[0])])
        )

    def probes(self) -> Sequence[Measure]:
        return [Measure(self.parameter, lambda v: v[self.score], IDENTITY)]

    def monitored(self, variables: Variables) -> list[Array]:
        return [variables[self.score]]

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield self.conflict()
        replicated = self.replicates(draws)
        remark = "A total cannot show whether the units behind it are alike."
        yield checks.predictive(self.data.failures, replicated, "the number of failures", remark)

    def equations(self) -> list[str]:
        derived = ["rate = 1 / mtbf"] if "mtbf" in self.priors else []
        return [*super().equations(), *derived, self.likelihood.format(i="")]


class OneReliability(Single, Trials):
    """Every trial passes with the same reliability."""

    def parameters(self) -> Sequence[Parameter]:
        return [Parameter("reliability", "probability", "beta(1,1)")]

    def story(self, data: Tensors, p: Tensors) -> None:
        binomial_failures(data, observed.probability("reliability", p["logit_reliability"]))

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        return exact.log_trials(data["trials"], data["failures"], p["logit_reliability"])

    def layout(self) -> layouts.Layout:
        return layouts.of_reliability(self.prior)

    def solve(self) -> Exact:
        return exact.reliability(self.prior, *map(float, self.totals))

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        prior = self.prior
        if isinstance(prior, Beta):
            return {self.score: conjugate.logit_beta_draws(prior.a, prior.b, rng, size)}
        return {self.score: special.logit(prior.quantile(rng.uniform(size=size)))}

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        found, prior = dict(super().complete(variables, rng)), self.prior
        if isinstance(prior, Piecewise) and "logit_prior_quantile" not in found:
            score, (left, right) = found[self.score], prior.logpdf([0, 1])
            low = score < special.logit(prior.bound)
            tail = np.where(low, left + special.log_expit(score), right + special.log_expit(-score))
            found["logit_prior_quantile"] = np.where(low, 1, -1) * (tail - np.log(-np.expm1(tail)))
        return found

    def log_prior(self, variables: Variables) -> Array:
        prior, score = self.prior, variables[self.score]
        if isinstance(prior, Uniform):
            return prior.real_logpdf(variables["logit_prior_quantile"])
        passes, fails = special.log_expit(score), special.log_expit(-score)
        if isinstance(prior, Mixture):
            return prior.real_logpdf(score)
        if isinstance(prior, Beta):
            return prior.a * passes + prior.b * fails
        return prior.logpdf(special.expit(score)) + passes + fails

    def moments(self, name: str) -> float:
        if name == "reliability" or self.prior.support[1] < 1:
            return math.inf
        return self.totals[1] + min(
            part.b if isinstance(part, Beta) else 1 for _, part in self.prior.parts
        )

    def conflict(self) -> Check:
        if isinstance(self.prior, Beta) and max(self.prior.a, self.prior.b) <= 1:
            return conflict.VAGUE
        return self.compatibility(conflict.ALPHA, None)

    def compatibility(self, alpha: float, reliability: float | None) -> Check:
        """The binomial test at `reliability` or the prior's mean, and the predictive tail."""
        prior = self.prior
        if isinstance(prior, Beta | Mixture):
            mean = sum(w * part.a / (part.a + part.b) for w, part in prior.parts)
        elif isinstance(prior, Piecewise):
            mean = (prior.bound + prior.confidence) / 2
        else:
            mean = sum(prior.support) / 2
        with np.errstate(all="ignore"):
            law = exact.reliability(prior, 0, 0).law(self.probes()[0])
            return conflict.trials(law, reliability or mean, *self.totals, alpha)

    @property
    def log_orders(self) -> float:
        return float(exact.log_choose(*self.totals))

    def observed(self) -> Mapping[str, Array]:
        # Cross-validation leaves out one trial at a time.
        trials, failures = self.totals
        count = np.array([trials - failures, failures], dtype=float)
        rows = {"trials": np.ones(2), "failures": np.arange(2.0), "count": count}
        return {name: column[count > 0] for name, column in rows.items()}


class OneRate(Single, Exposures):
    """Failures arrive at the same rate throughout. The prior is `on` the rate or the MTBF."""

    def __init__(self, data: Tally, priors: Priors = None, mission: float | None = None) -> None:
        given = parse_all(priors)
        names = [_input.choose("parameter", name, ["rate", "mtbf"]) for name in given]
        if len(names) > 1:
            raise InputError("Give a prior on rate or on mtbf, not both: one is 1 / the other.")
        self.on = names[0] if names else "rate"
        for prior in given.values():
            if isinstance(prior, Fixed):
                raise InputError(f"With {self.on} {prior} there is nothing left to estimate.")
        super().__init__(data, given, mission=mission)

    def parameters(self) -> Sequence[Parameter]:
        # Flat in the rate gives the classical bound. Jeffreys' prior would claim 1.7 times that
        # MTBF from a test without failures.
        return [Parameter(self.on, "rate" if self.on == "rate" else "positive", "flat")]

    def story(self, data: Tensors, p: Tensors) -> None:
        log_rate = p["log_rate"] if "rate" in p else observed.positive("rate", p["log_rate"])
        poisson_failures(data, log_rate)

    def log_likelihood(self, data: Columns, p: Variables) -> Array:
        return exact.log_poisson(data["exposure"], data["failures"], p["log_rate"])

    def layout(self) -> layouts.Layout:
        return layouts.of_rate(self.on, self.prior)

    def solve(self) -> Exact:
        return exact.rate(self.on, self.prior, *map(float, self.totals))

    def require_proper(self) -> None:
        prior, failures = self.priors.get("mtbf"), self.totals[1]
        if isinstance(prior, Power) and failures <= prior.shape:
            raise NoAnswerError(
                f"The posterior is improper: {prior} on mtbf needs at least "
                f"{plural(prior.shape + 1, 'failure')}, and the data have {failures}. Give a "
                "proper prior, or put jeffreys on the rate."
            )

    def draw_prior(self, rng: np.random.Generator, size: int = 1) -> Variables:
        prior = self.prior
        if isinstance(prior, Gamma):
            log = conjugate.log_gamma_draws(prior.shape, rng, size) - math.log(prior.rate)
        else:
            log = np.log(prior.quantile(rng.uniform(size=size)))
        return {self.score: log if self.on == "rate" else -log}

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        stated = self.links[self.on].value(variables[self.score])
        return {self.on: stated, **super().complete(variables, rng)}

    def log_prior(self, variables: Variables) -> Array:
        log = variables[self.score] * (1 if self.on == "rate" else -1)
        return self.prior.real_logpdf(self.prior.real_from_log(log))

    def moments(self, name: str) -> float:
        if name != "mtbf":
            return math.inf
        near_zero, far_out = self.prior.tails
        return self.totals[1] + (far_out if self.on == "mtbf" else near_zero)

    def conflict(self) -> Check:
        if not self.prior.proper:
            return conflict.VAGUE
        law = exact.rate(self.on, self.prior, 0, 0).law(self.probes()[0])
        return conflict.exposure(law, *self.totals)
