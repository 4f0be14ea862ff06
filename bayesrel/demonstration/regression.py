"""Trials or exposures whose reliability or MTBF follows a formula."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, listing
from bayesrel.demonstration import bounds, misfit
from bayesrel.demonstration.data import Rows, Tally
from bayesrel.demonstration.outcomes import Outcome
from bayesrel.demonstration.single import OneRate, OneReliability
from bayesrel.distributions.quantities import Where
from bayesrel.inference import offers
from bayesrel.inference.definition import State
from bayesrel.inference.laws import LOG, Measure, Variables
from bayesrel.inference.maximum import Maximum, absent, find
from bayesrel.inference.parameters import Priors
from bayesrel.inference.result import Check
from bayesrel.modelling import formula as formulas
from bayesrel.modelling import identification, pooling
from bayesrel.modelling.assembled import Assembled
from bayesrel.modelling.parts.anchored import INTERCEPT, Anchored
from bayesrel.modelling.parts.base import Setting, storable
from bayesrel.modelling.predictor import Condition, Covariates, Predictor
from bayesrel.modelling.schemes.counts import Counts
from bayesrel.modelling.schemes.tallies import Tallies
from bayesrel.modelling.schemes.trials import Trials
from bayesrel.modelling.versus import compared
from bayesrel.priors import Prior, logistic, normal

_FLAT_UP_TO = 100  # expected failures, below which the default prior is flat in the rate
_LEANING = 60  # failures that a pooled default adds, as without a formula


class Regression(Assembled):
    """The logit of the reliability, or the log MTBF, is linear in the covariates.

    Attributes
    ----------
    whole
        The model of the totals, which has the links and the classical bounds.
    stem, main, ratio
        The names of the linear predictor, of the main quantity, and of two conditions' ratio.
    sign
        1 if the score of `whole` rises with the linear predictor, and -1 if it falls.
    """

    single: ClassVar[type[Outcome]]
    seen_as: ClassVar[type[Tallies]]
    stem: ClassVar[str]
    main: ClassVar[str]
    ratio: ClassVar[str]
    sign: ClassVar[int]
    one_peak = True
    data: Rows
    scheme: Tallies
    part: Anchored

    def __init__(
        self,
        data: Rows,
        formula: str,
        group: str | None = None,
        priors: Priors = None,
        **options: Any,
    ) -> None:
        parsed, groups, predictor = formulas.read(formula), [group] if group else [], None
        if parsed.factors or groups:
            records = Covariates(data.columns, data.effort, data.failures, data.origin)
            predictor = Predictor(records, parsed, groups)
        self.data, self.formula, self.options = data, parsed.text, options
        self.whole = self._alone(data.effort.sum(), data.failures.sum())
        self.name, self.title, self.origin = self.whole.name, self.whole.title, data.origin
        if predictor and data.origin.doubts is not None:
            self.origin = predictor.origin
        scheme = self.seen_as(data.effort, data.failures, predictor.cell if predictor else None)

        def default(near: Array) -> Prior:
            cells = scheme.merged
            return self._default(cells.effort[near].sum(), cells.failures[near].sum(), bool(groups))

        def build(given: Mapping[str, Prior]) -> Anchored:
            return Anchored(Setting(predictor, given), scheme.standard, self.stem, default)

        super().__init__(build, scheme, priors, 1.0)
        # A row that holds all of a condition's passes, or all its failures, cannot be left out.
        most = (data.effort if scheme.role == "trials" else data.failures).max()
        in_bulk = data.by_result and most > 1
        self.fewest_to_cross_validate = len(data.effort) + 1 if in_bulk else 8

    def _alone(self, effort: float, failures: float) -> Outcome:
        return self.single(Tally(np.array([effort]), np.array([failures])), **self.options)

    @staticmethod
    def _default(effort: float, failures: float, pooled: bool) -> Prior:
        """The prior at an anchor, given the tests near it.

        Alone it is the default without a formula. Under pooling, so long a tail would be met by
        moving all the effects together, which inflates their spread.
        """
        raise NotImplementedError

    def spelt(self, priors: Mapping[str, Prior]) -> dict[str, Prior]:
        part = self._build({})
        assert isinstance(part, Anchored)
        groups = part.setting.predictor.groups if part.setting.predictor else ()
        valid = [INTERCEPT, *(["coef", *part.coef.keys] if part.coef.keys else []), self.stem]
        valid += [name for group in groups for name in (pooling.SPREAD, f"spread[{group}]")]
        found = {}
        for typed, prior in priors.items():
            name = storable(typed)
            if not name.startswith(f"{self.stem}["):  # the other priors decide the anchors
                name = _input.choose("parameter", name, valid)
            name = pooling.SPREAD if name.startswith(pooling.SPREAD) else name
            if name in found:
                raise InputError(f"There are two priors on {name}. Keep one.")
            found[name] = prior
        return found

    # Quantities.

    def asked(self, where: Where = None, versus: Where = None) -> list[Measure]:
        """The coefficients and, where the conditions are known, the usual quantities."""
        (where, pair), predictor = compared(self.predictor, where, versus), self.predictor
        found = [] if predictor is None else self.estimates(None) + pooling.spreads(predictor)
        if where or not (predictor and predictor.columns):
            found += self.at(self.condition(where))
        if pair:
            one, other = (partial(self.part.log_scale, unit=unit) for unit in pair.conditions)
            found.append(
                Measure(self.ratio, lambda v: one(v) - other(v), LOG, 0.0, False, pair.remark)
            )
        return found + (pooling.effects(predictor) if predictor else [])

    def at(self, unit: Condition) -> list[Measure]:
        """The quantities of the model without a formula, under some conditions."""

        def score(v: Variables) -> Array:
            return self.sign * self.part.log_scale(v, unit)

        found = []
        for name, link in self.whole.links.items():
            moments = math.inf if name.startswith("reliability") else 0.0
            measure = Measure(name, score, link, moments, False, unit.remark, unit.level)
            found.append(self.whole.flagged(measure) if unit.remark is None else measure)
        return found

    def quantities(self) -> Sequence[Measure]:
        return self.asked()

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        return self.asked(**query)

    def classical_bounds(self, where: Where, confidence: float) -> Mapping[str, float | None]:
        """The exact frequentist bounds at `where`; None where there are none."""
        cells, names = self.scheme.merged, self.whole.classical_bounds(confidence)
        own = self.part.slopes_at(self.condition(where))
        default = np.isin(self.part.keys, [*self.defaults()])
        if bounds.is_open(cells, self.part.slopes[:, default], own[default]):
            return dict.fromkeys(names, 0.0)
        if self.group or not self.part.anchors == self.part.keys == self.free():
            return dict.fromkeys(names)
        here = np.isclose(self.part.slopes, own, rtol=0, atol=1e-9).all(axis=1)
        if np.count_nonzero(cells.effort) == len(own) and cells.effort[here].any():
            alone = self._alone(cells.effort[here].sum(), cells.failures[here].sum())
            return alone.classical_bounds(confidence)
        if cells.failures.any():
            return dict.fromkeys(names)
        score = self.sign * bounds.without_failures(cells, self.part.slopes, own, confidence)
        return {name: float(self.whole.links[name].value(np.array(score))) for name in names}

    # Maximum likelihood and the checks.

    def slopes(self, names: Container[str]) -> Array:
        """The derivative of each cell's linear predictor in those parameters that are `names`."""
        return self.part.slopes[:, [key in names for key in self.part.keys]]

    def _separation(self) -> str | None:
        return bounds.separation(self.scheme.merged, self.predictor, self.slopes(self.space.free))

    def maximum(self) -> Maximum:
        if not self.group and (why := self._separation()):
            raise absent(why)
        return super().maximum()

    def maximum_given(self, held: Mapping[str, Prior]) -> Maximum:
        """Climb on a twin that has anchors for all but the fixed coefficients."""
        twin = type(self)(self.data, self.formula, priors=held)
        found = find(twin)

        def variables(points: Array) -> Variables:
            return twin.complete(found.variables(points))

        return Maximum(found.log_likelihood, variables, found.mode, found.root)

    def misfits(self, draws: Variables) -> misfit.Findings:
        """The failures that were seen against those that the fit expects."""
        centre = {name: np.median(x, axis=0, keepdims=True) for name, x in draws.items()}
        stated = [k for k in self.part.keys if self.given.keys() & {k, k.partition("[")[0]}]
        return misfit.examine(
            self.scheme.merged if self.data.by_result else self.scheme,
            self.predictor,
            partial(self.lives, centre),
            self.slopes(self.space.free),
            self.slopes(stated),
            self.slopes(self.defaults()),
        )

    def checks(self, draws: Variables) -> Iterator[Check]:
        yield from self.misfits(draws).checks
        if why := self._separation():
            message = (
                f"The data do not identify every coefficient: {why}. There they give only a bound, "
                "and the prior decides the rest."
            )
            yield Check(identification.NAME, "warn", message, {"separated": True})
        elif self.predictor and self.predictor.columns:
            both = Check(identification.NAME, "pass", "The data bound every coefficient.")
            yield from identification.joined([both, *identification.slopes(self.predictor)])

    def levels(self, column: str, draws: Variables) -> offers.Levels:
        what = "MTBF" if self.main == "mtbf" else "Odds of passing"
        return offers.effects(self.groupings(), column, draws, what)

    # In words.

    def assumptions(self) -> Iterator[str]:
        if self.options.get("cycle_length"):
            yield "mttf assumes a constant failure rate, which trials of one length cannot confirm."
        if self.group:
            yield f"Unless a level of {listing(self.group)} is named, answers are for a new one."

    def notes(self) -> Iterator[str]:
        yield from (*self.origin.notes, *self.whole.few_failures(), *self.assumptions())

    def equations(self) -> list[str]:
        lines = super().equations()
        if self.part.anchors and self.part.coef.keys:
            lines.append(f"coefficients without a prior follow from {self.stem} at those points")
        return lines + self.likelihood_lines()

    def likelihood_lines(self) -> list[str]:
        """The equations below the priors."""
        terms = [INTERCEPT, f"coef · ({self.formula})"] if self.part.coef.keys else [INTERCEPT]
        linear = " + ".join(terms + [f"effect[{name}]" for name in self.group])
        likelihood = self.whole.likelihood.format(i="")
        return [*self.assembly.equations(), f"{self.stem} = {linear}", likelihood]

    def facts(self) -> dict[str, float]:
        return self.whole.facts()

    def settings(self) -> dict[str, Any]:
        found = {"formula": self.predictor and self.formula, "group": list(self.group)}
        return super().settings() | {name: value for name, value in found.items() if value}

    # Comparison, calibration and storage.

    def with_data(self, data: Rows) -> Self:
        return self._on(data, self.priors)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        return self._on(data_of.data, priors)

    def _on(self, data: Rows, priors: Priors) -> Self:
        return type(self)(data, self.formula, next(iter(self.group), None), priors, **self.options)

    def without(self, row: int) -> Self:
        found = self.with_data(self.data)  # the same anchors, and nothing computed yet
        found.scheme = self.scheme.take(np.arange(len(self.scheme.count)) != row)
        return found

    def simulate(self, data: Any, p: Any, rng: np.random.Generator) -> Any:
        failures = self.scheme.simulate(partial(self.lives, p), rng)[0]
        return replace(data, failures=failures, origin=Origin(), by_result=False)

    def state(self) -> State:
        data, used = self.data, list(self.predictor.named.values()) if self.predictor else []
        spec = {
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "given": list(self.given),
            "options": self.options,
            "formula": self.formula,
            "group": next(iter(self.group), None),
            "covariates": used,
            "by_result": data.by_result,
            **self.origin.stored(),
        }
        columns = {f"covariate_{i}": data.columns[name] for i, name in enumerate(used)}
        return spec, {"effort": data.effort, "failures": data.failures, **columns}

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        columns = {name: arrays[f"covariate_{i}"] for i, name in enumerate(spec["covariates"])}
        origin = Origin.restored(spec)
        data = Rows(arrays["effort"], arrays["failures"], columns, origin, spec["by_result"])
        found = cls(data, spec["formula"], spec["group"], spec["priors"], **spec["options"])
        found.given, found.origin = {k: found.priors.get(k) for k in spec["given"]}, origin
        return found


class LogisticRegression(Regression):
    """Of pass/fail trials."""

    kind, single, seen_as, sign = "passfail", OneReliability, Trials, 1
    stem, main, ratio = "logit_reliability", "reliability", "odds_ratio"

    @staticmethod
    def _default(effort: float, failures: float, pooled: bool) -> Prior:
        if pooled:
            return normal(round(math.log((effort - failures + 1) / (failures + _LEANING)), 3), 2)
        return logistic(0, 1)


class PoissonRegression(Regression):
    """Of failures over an exposure."""

    kind, single, seen_as, sign = "rate", OneRate, Counts, -1
    stem, main, ratio = "log_mtbf", "mtbf", "life_ratio"

    @staticmethod
    def _default(effort: float, failures: float, pooled: bool) -> Prior:
        if pooled:
            return normal(round(math.log(effort / (failures + _LEANING)), 3), 2)
        return logistic(round(math.log(effort / _FLAT_UP_TO), 3), 1)
