"""One quantity with its full uncertainty."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._console import encodable
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference.laws import Blend, Law, Measure, Sample, normal_scores

Loss = Callable[[float, Array], Array]


class Quantity:
    """The posterior of one quantity. A fit makes these; see ``fit[name]``.

    From an exact fit every figure is computed without Monte Carlo error; from a sampled fit, from
    the draws.

    Attributes
    ----------
    name
        The quantity's name in summaries and JSON.
    extrapolation
        What the quantity assumes beyond the data, or None.
    """

    def __init__(
        self,
        measure: Measure,
        scores: Callable[[], Array],
        exact: Callable[[], Law | None] | None,
        sampled: bool,
    ) -> None:
        self.name, self.extrapolation = measure.name, measure.remark
        self.measure, self.link, self.scores = measure, measure.link, scores
        self._exact, self.sampled = exact, sampled

    @cached_property
    def exact_law(self) -> Law | None:
        """The exact distribution of the score, if there is one."""
        with np.errstate(all="ignore"):
            return self._exact() if self._exact else None

    @cached_property
    def law(self) -> Law:
        """The distribution of the score that the figures come from."""
        return (None if self.sampled else self.exact_law) or Sample(self.scores())

    @cached_property
    def settled(self) -> Quantity:
        """The same quantity from the exact answer, where there is one."""
        return Quantity(self.measure, self.scores, self._exact, False) if self.sampled else self

    def figures(self, ci_prob: float) -> dict[str, float]:
        """The median and the interval's ends, by their keys in JSON."""
        keys = ("median", "lower", "upper")
        return dict(zip(keys, self.median_and_interval(ci_prob), strict=True))

    @property
    def draws(self) -> Array:
        """Draws from the posterior, chain after chain."""
        with np.errstate(all="ignore"):
            return self.link.value(self.scores())

    def quantile(self, p: Any) -> Any:
        """The value with probability `p` below it; an array if `p` is one."""
        shares = np.array([_input.probability("p", item) for item in np.ravel(p).tolist()])
        with np.errstate(all="ignore"):
            values = self.link.value(
                self.law.quantile(shares if self.link.increasing else 1 - shares)
            )
        return values.reshape(np.shape(p)) if np.ndim(p) else float(values[0])

    @property
    def median(self) -> float:
        """The posterior median."""
        return self.quantile(0.5)

    def interval(self, ci_prob: float = 0.9) -> tuple[float, float]:
        """The equal-tailed interval that holds probability `ci_prob`."""
        return self.median_and_interval(ci_prob)[1:]

    def median_and_interval(self, ci_prob: float) -> tuple[float, float, float]:
        tail = (1 - _input.probability("ci_prob", ci_prob)) / 2
        with np.errstate(all="ignore"):
            values = self.link.value(self.law.quantile(np.array([0.5, tail, 1 - tail])))
        median, first, last = values.tolist()
        return (median, first, last) if self.link.increasing else (median, last, first)

    def lower_bound(self, confidence: float = 0.9) -> float:
        """The value that the quantity exceeds with probability `confidence`."""
        return self.quantile(1 - _input.probability("confidence", confidence))

    def upper_bound(self, confidence: float = 0.9) -> float:
        """The value that the quantity stays below with probability `confidence`."""
        return self.quantile(_input.probability("confidence", confidence))

    def prob_above(self, value: float) -> float:
        """The probability that the quantity exceeds `value`."""
        with np.errstate(all="ignore"):
            below = float(self.law.cdf(self.link.score(np.array([_input.real("value", value)])))[0])
        return 1 - below if self.link.increasing else below

    @cached_property
    def _moments(self) -> tuple[float, float]:
        absent = math.inf if self.measure.diverges else math.nan
        order = self.measure.moments
        with np.errstate(all="ignore"):
            if order > 2:
                return self.law.moments(self.link, 2)
            # Without a variance an average of draws says little, so only an exact mean will do.
            if order > 1:
                exact = self.exact_law
                return math.nan if exact is None else exact.moments(self.link, 1)[0], absent
        return absent, absent

    @property
    def mean(self) -> float:
        """The posterior mean: infinite where it is, and NaN where it is not known to exist."""
        return self._moments[0]

    @property
    def sd(self) -> float:
        """The posterior standard deviation: infinite where it is, NaN where not known to exist."""
        return self._moments[1]

    def estimate(
        self, loss: str | Loss = "squared", weight: Callable[[Array], Array] | None = None
    ) -> float:
        """The estimate with the least posterior expected loss.

        Parameters
        ----------
        loss
            ``"squared"`` (the mean), ``"absolute"`` (the median), or a function of the estimate
            and an array of true values.
        weight
            A function of the true values that multiplies the loss, such as ``lambda x: x**-2``.

        Raises
        ------
        NoAnswerError
            If the expected loss is infinite, or is decided by the far tail.
        """
        if not callable(loss):
            loss = _input.choose("loss", loss, _LOSSES)
            if weight is None:
                value = self.mean if loss == "squared" else self.median
                if not math.isfinite(value):
                    raise self._no_estimate()
                return value
        function = _LOSSES[loss] if isinstance(loss, str) else loss
        with np.errstate(all="ignore"):
            if self.exact_law is not None:
                # Draws cannot show that a risk is infinite, so ask the exact answer in any case.
                p, shares = normal_scores(1001, 5.5)
                values = self.link.value(self.exact_law.quantile(p))
                best = self._least_risk(values, shares, function, weight, far=45, most=0.01)
                if not self.sampled:
                    return best
            values = np.sort(self.draws)
            shares = np.full(values.size, 1 / values.size)
            most = 1.0 if self.exact_law is not None else 0.1
            return self._least_risk(values, shares, function, weight, values.size // 1000 + 1, most)

    def _least_risk(
        self, values: Array, shares: Array, loss: Loss, weight: Any, far: int, most: float
    ) -> float:
        from scipy.optimize import minimize_scalar

        weights = shares if weight is None else shares * _each(weight, values)
        if (weights < 0).any() or not weights.any():
            raise InputError("The weight must not be negative, nor zero everywhere.")

        def terms(estimate: float) -> Array:
            return weights * _each(lambda x: loss(estimate, x), values)

        trials = np.unique(values[np.linspace(0, values.size - 1, 201).astype(int)])
        at = int(np.argmin([np.nan_to_num(terms(x).sum(), nan=np.inf) for x in trials]))
        low, high = trials[max(at - 1, 0)], trials[min(at + 1, trials.size - 1)]
        found = minimize_scalar(
            lambda t: terms(low + t * (high - low)).sum(), bounds=(0, 1), options={"xatol": 1e-9}
        )
        best = float(low + found.x * (high - low))
        risks = np.abs(terms(best))
        if not (
            np.isfinite(risks.sum())
            and risks[:far].sum() + risks[-far:].sum() <= most * risks.sum()
        ):
            raise self._no_estimate()
        return best

    def _no_estimate(self) -> NoAnswerError:
        return NoAnswerError(
            f"The expected loss for {self.name} is infinite or decided by the far tail, so no "
            "estimate minimises it. Use the median, or a weight that falls in the tail."
        )

    def __repr__(self) -> str:
        median, low, high = map(figure, self.median_and_interval(0.9))
        remark = f". Extrapolation: {self.extrapolation}" if self.extrapolation else ""
        return encodable(f"{self.name}: median {median}, 90% interval {low} to {high}{remark}")


def summary_rows(quantities: Iterable[Quantity], ci_prob: float) -> dict[str, dict[str, float]]:
    """Each quantity's median, interval, mean and standard deviation."""
    return {q.name: q.figures(ci_prob) | {"mean": q.mean, "sd": q.sd} for q in quantities}


def summary_frame(quantities: Iterable[Quantity], ci_prob: float) -> Any:
    """`summary_rows` as a DataFrame."""
    import pandas as pd

    return pd.DataFrame.from_dict(summary_rows(quantities, ci_prob), orient="index")


def average(quantities: Sequence[Quantity], weights: Array) -> Quantity:
    """The mixture of one quantity's posteriors under several models."""
    measures = [quantity.measure for quantity in quantities]
    heaviest = min(measures, key=lambda measure: (measure.moments, not measure.diverges))
    remark = next((measure.remark for measure in measures if measure.remark), None)

    def scores() -> Array:
        each = [quantity.scores() for quantity in quantities]
        rng = np.random.default_rng(np.argsort(each[0], kind="stable"))  # differs between fits
        sizes = zip(each, rng.multinomial(4000, weights / weights.sum()), strict=True)
        return rng.permutation(np.concatenate([rng.choice(x, n) for x, n in sizes]))

    blend = Blend([quantity.law for quantity in quantities], weights)
    # An average of draws says little of a mean where the variance is infinite.
    unknown = 1 < heaviest.moments <= 2 and any(quantity.sampled for quantity in quantities)
    measure = replace(heaviest, moments=1, diverges=False) if unknown else heaviest
    return Quantity(replace(measure, remark=remark), scores, lambda: blend, False)


def _each(function: Callable[[Any], Any], values: Array) -> Array:
    """Apply a user's function, which may take arrays or only numbers."""
    try:
        return np.broadcast_to(np.asarray(function(values), dtype=float), values.shape)
    except (TypeError, ValueError):
        return np.array([function(value) for value in values.tolist()], dtype=float)


_LOSSES: dict[str, Loss] = {
    "squared": lambda estimate, x: (estimate - x) ** 2,
    "absolute": lambda estimate, x: np.abs(estimate - x),
}
