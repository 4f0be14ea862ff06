"""A system's reliability from pass/fail tests of its components."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, figure, listing, percent
from bayesrel.demonstration import exact, programs, system_data, system_exact
from bayesrel.demonstration import structure as structures
from bayesrel.demonstration.base import REPLICATES, Priors
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.system_exact import BetaSystem
from bayesrel.demonstration.system_posterior import PartsPrior, SystemPosterior
from bayesrel.inference import checks
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.conjugate import logit_beta_draws
from bayesrel.inference.laws import IDENTITY, LOGIT, Measure, Variables, thinned
from bayesrel.inference.model import Model
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Program
from bayesrel.priors import piecewise

__all__ = ["SystemModel"]

_PARTS = "logit_reliability"
_PROBED_PARTS = 8


class SystemModel(Model[SystemPosterior], Definition):
    """Independent components, each with its own pass/fail tests, in a block diagram.

    Parameters
    ----------
    components
        A mapping from each name to (trials, failures), a DataFrame with the columns
        ``component``, ``trials`` and ``failures``, or what `read_components` returns.
    structure
        Such as ``"series(a, parallel(b, c), k_of_n(2, d, e, f))"``. Default: all in series.
    priors
        Beta priors, by component. One without a name, or on ``reliability``, is for every other
        component; default ``beta(1,1)``.
    trials, failures
        Tests of the whole system. The components' lower bound then becomes a piecewise prior,
        which these tests update: the model is also a `PassFailModel` with that prior, and its
        attribute `parts` is the model of the components alone.
    confidence
        With `trials`: the confidence of the components' bound. Default 0.9.

    Examples
    --------
    >>> parts = {"pump": (20, 0), "valve": (30, 1), "seal": (100, 4)}
    >>> fit = SystemModel(parts).exact()
    >>> round(fit["reliability"].lower_bound(0.8), 3), round(fit.as_prior(0.8).bound, 6)
    (0.806, 0.830898)
    >>> fit = SystemModel(parts, trials=10, failures=0, confidence=0.8).exact()
    >>> round(fit["reliability"].lower_bound(0.8), 3)
    0.896
    """

    name = kind = "system"
    title = "System reliability"
    fit_type = SystemPosterior

    def __new__(cls, *args: Any, **options: Any) -> Self:
        if cls is SystemModel and any(options.get(k) is not None for k in ("trials", "failures")):
            from bayesrel.demonstration.system_whole import WholeSystemModel

            return object.__new__(WholeSystemModel)  # type: ignore[return-value]
        return object.__new__(cls)

    def __init__(
        self,
        components: Any,
        structure: str | None = None,
        priors: Priors = None,
        *,
        trials: int | None = None,
        failures: int | None = None,
        confidence: float | None = None,
    ) -> None:
        if not (trials is None and failures is None and confidence is None):
            raise InputError(
                "Give SystemModel trials and failures, with or without confidence, for tests of "
                "the whole system. For a bound's confidence, ask the fit."
            )
        self.data = system_data.component_tests(components)
        self._given, self._root = structure, structures.parse(structure, self.data.levels)
        self.structure = structures.written(self._root, self.data.levels)
        self.priors = chosen = system_data.component_priors(priors, self.data.levels)
        self._a, self._b = np.array([(prior.a, prior.b) for prior in chosen.values()]).T

    # Sampling and the exact answer.

    @property
    def origin(self) -> Origin:  # type: ignore[override]
        return self.data.origin

    def program(self) -> Program:
        return programs.system(self._root, self.data, self._a, self._b)

    def tuned(self) -> Program:
        # The diagram does not enter the density, so one compiled program serves every system.
        return programs.system(None, self.data, self._a, self._b)

    def solve(self) -> Exact:
        trials, failures = self.data.effort, self.data.failures
        a, b = self._a + (trials - failures), self._b + failures
        ratios = special.betaln(a, b) - special.betaln(self._a, self._b)
        evidence = (exact.log_choose(trials, failures) + ratios).sum()
        return BetaSystem(self._root, a, b, float(evidence))

    @cached_property
    def _untested(self) -> BetaSystem:
        with np.errstate(all="ignore"):
            return BetaSystem(self._root, self._a, self._b)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        if "logit_system" in variables:
            return variables
        parts = variables[_PARTS]
        system = structures.log_odds(self._root, parts.T)
        found = {"reliability": special.expit(system), "logit_system": system}
        return found | {"component_reliability": special.expit(parts), _PARTS: parts}

    def _classical(self, confidence: float) -> float | None:
        series = structures.is_series(self._root)
        return system_data.lindstrom_madden(self.data, confidence) if series else None

    def _as_prior(self, confidence: float) -> PartsPrior:
        bound, source = self._classical(confidence), "classical"
        if bound is None:
            law = self.answer.law(self.quantities()[0])
            bound = float(special.expit(law.quantile(np.array([1 - confidence]))[0]))
            source = "posterior"
            if (check := checks.quadrature(self.answer, self.answer.error)).status == "fail":
                raise NoAnswerError(f"The components' bound is too uncertain. {check.message}")
        if not 0 < bound < 1:
            reason = "Every part in series needs a passed trial." if bound == 0 else ""
            raise NoAnswerError(
                f"The components' {source} bound at {percent(confidence)} confidence is "
                f"{bound:g}, which gives no prior. Analyse the system's own tests as pass/fail. "
                f"{reason}".strip()
            )
        return PartsPrior(str(piecewise(bound, confidence)), bound, confidence, source)

    # Quantities and checks.

    def quantities(self) -> Sequence[Measure]:
        def part(index: int, name: str) -> Measure:
            return Measure(name, lambda v: v[_PARTS][:, index], LOGIT, level=index)

        parts = [part(index, name) for index, name in enumerate(self.priors)]
        return [Measure("reliability", lambda v: v["logit_system"], LOGIT), *parts]

    def probes(self) -> Sequence[Measure]:
        system, *parts = self.quantities()
        some = parts[:: -(-len(parts) // _PROBED_PARTS)] if len(parts) > 1 else []
        return [replace(measure, link=IDENTITY) for measure in (system, *some)]

    def monitored(self, variables: Variables) -> Iterable[Array]:
        return [variables[_PARTS], variables["logit_system"]]

    def log_prior(self, variables: Variables) -> Array:
        logit = variables[_PARTS]
        return special.log_expit(logit) @ self._a + special.log_expit(-logit) @ self._b

    def _failures_at(self, variables: Variables, rng: np.random.Generator) -> Array:
        return rng.binomial(self.data.effort.astype(np.int64), special.expit(-variables[_PARTS]))

    def checks(self, draws: Variables) -> Iterator[Check]:
        draws = thinned(draws, REPLICATES)
        replicated = self._failures_at(draws, np.random.default_rng(0))
        remark = "Separate tests cannot show whether the components fail independently."
        yield checks.predictive(self.data.failures, replicated, "each component's failures", remark)

    def notes(self) -> Iterator[str]:
        data, names = self.data, np.array(self.data.levels, dtype=object)
        yield from data.notes
        mean = system_exact.moments(self._root, self._a, self._b)[0]
        yield f"Before any test, the components' priors put the system's mean at {figure(mean)}."
        if (untested := names[data.effort == 0]).size:
            yield f"There are no trials of {listing(untested, 6)}: the prior alone decides there."
        if (clean := names[(data.effort > 0) & (data.failures == 0)]).size:
            yield (
                f"There are no failures of {listing(clean, 6)}: the data only rule out frequent "
                "ones there, and the prior decides the rest."
            )

    def facts(self) -> dict[str, float]:
        data = self.data
        totals = {"trials": int(data.effort.sum()), "failures": int(data.failures.sum())}
        return {"components": len(data.levels), **totals}

    def described(self) -> dict[str, Any]:
        rows = zip(self.data.levels, self.data.effort, self.data.failures, strict=True)
        return {f"Component {k}": f"trials {n:,.0f}, failures {m:,.0f}" for k, n, m in rows}

    def settings(self) -> dict[str, Any]:
        return {"structure": self.structure}

    def equations(self) -> list[str]:
        return [
            *Definition.equations(self),
            "failures[component] ~ binomial(trials[component], 1 - reliability[component])",
            f"reliability = {self.structure}",
        ]

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        along = ("component", list(self.data.levels))
        return {_PARTS: along, "component_reliability": along}

    # Comparison, calibration and storage. A row is one component.

    def observed(self) -> Mapping[str, Array]:
        data = self.data
        return {"trials": data.effort, "failures": data.failures, "count": np.ones(len(self._a))}

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        trials, failures = self.data.effort[rows], self.data.failures[rows]
        ways = exact.log_choose(trials, failures)
        return ways + exact.log_trials(trials, failures, variables[_PARTS][:, rows])

    def _with(self, data: Tally) -> Self:
        return type(self)(data, self._given, self.priors)

    def without(self, row: int) -> Self | None:
        data, keep = self.data, np.arange(len(self._a)) != row
        if not data.effort[keep].any():
            return None
        return self._with(replace(data, effort=data.effort * keep, failures=data.failures * keep))

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        truth = self.complete({_PARTS: logit_beta_draws(self._a, self._b, rng)[None]}, rng)
        failures = self._failures_at(truth, rng)[0]
        return self._with(replace(self.data, failures=failures, origin=Origin(), notes=())), truth

    def state(self) -> State:
        data = self.data
        spec = {
            "components": list(data.levels),
            "structure": self._given,
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            **data.origin.stored(),
        }
        return spec, {"trials": data.effort, "failures": data.failures}

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls.restore(spec, arrays)

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        labels = "component", tuple(spec["components"]), Origin.restored(spec)
        data = Tally(arrays["trials"], arrays["failures"], *labels)
        return cls(data, spec["structure"], spec["priors"], **spec.get("system_tests", {}))
