"""One quantity with its full uncertainty."""

from __future__ import annotations

import html
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._console import encodable, waiting
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure, listing
from bayesrel.inference import joint, losses, orders
from bayesrel.inference.joint import Basis
from bayesrel.inference.laws import IDENTITY, LOG, Law, Link, Measure, Sample, normal_scores
from bayesrel.inference.losses import Loss
from bayesrel.inference.result import Check, OnlyPublicNames

if TYPE_CHECKING:
    import pandas as pd

_OPERATORS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
_LONGEST_NAME = 100


def _operator(
    sign: str, reflected: bool = False
) -> Callable[[Quantity, Quantity | float], Quantity]:
    def method(self: Quantity, other: Quantity | float) -> Quantity:
        if not isinstance(other, Quantity | numbers.Real):
            return NotImplemented
        return _combine(sign, other, self) if reflected else _combine(sign, self, other)

    return method


class Quantity(OnlyPublicNames):
    """The posterior of one quantity. A fit makes these; see ``fit[name]``.

    From an exact fit every figure is computed without Monte Carlo error; from a sampled fit, from
    the draws. Quantities take ``+ - * / **``, with numbers and each other; see `derive`.

    Attributes
    ----------
    name
        The quantity's name in summaries and JSON.
    extrapolation
        What the quantity assumes beyond the data, or None.
    """

    _internal = (
        "basis exact_law figures law link measure median_and_interval of_variables "
        "positive sampled scores settled warnings"
    )
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the arithmetic to us
    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __pow__, __rpow__ = _operator("**"), _operator("**", True)

    def __neg__(self) -> Quantity:
        return self * -1

    def __init__(
        self,
        measure: Measure,
        scores: Callable[[], Array],
        exact: Callable[[], Law | None] | None,
        sampled: bool,
        basis: Basis | None = None,
        of_variables: bool = False,
    ) -> None:
        self.name, self.extrapolation = measure.name, measure.remark
        self.measure, self.link, self.scores = measure, measure.link, scores
        self._exact, self.sampled = exact, sampled
        # If `of_variables`, the measure can be computed from any other draws of the basis's fit.
        self.basis, self.of_variables = basis or Basis(), of_variables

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
        if not self.sampled:
            return self
        fields = self.measure, self.scores, self._exact, False, self.basis, self.of_variables
        return Quantity(*fields)

    @property
    def positive(self) -> bool:
        """Whether the quantity cannot be negative."""
        with np.errstate(all="ignore"):
            return bool(self.link.value(np.array([-np.inf, np.inf])).min() >= 0)

    @property
    def checks(self) -> tuple[Check, ...]:
        """The warnings and failures of the fits that this quantity rests on, and its own."""
        found = self.warnings
        if self.extrapolation:
            message = f"{self.extrapolation}. This rests on the model, not on data."
            found.append(Check("extrapolation", "warn", message))
        return tuple(found)

    @property
    def warnings(self) -> list[Check]:
        """`checks`, but for any extrapolation."""
        fits = _fits(self)
        inside = {x for fit in fits for x in getattr(fit, "fits", {}).values()}  # of an average
        verdicts = (check for fit in fits if fit not in inside for check in fit.checks)
        warned = (x for x in verdicts if x.status in ("warn", "fail") and x.name != "extrapolation")
        found = {(check.name, check.message): check for check in warned}.values()
        units = dict.fromkeys(filter(None, (fit.definition.origin.unit for fit in fits)))
        mixed = Check("units", "warn", f"The fits are in different units: {listing(units)}.")
        return [*found, *[mixed] * (len(units) > 1)]

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Median, interval, mean and standard deviation; `confidence` adds a lower bound."""
        return summary_frame([self], ci_prob, confidence)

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

    def prob_above(self, value: float | Quantity) -> float:
        """The probability that the quantity exceeds `value`, a number or another quantity."""
        if isinstance(value, Quantity):
            return _chance(operator.gt, self, value)
        return self._tail(_input.real("value", value), upper=self.link.increasing)

    def prob_below(self, value: float | Quantity) -> float:
        """The probability that the quantity is under `value`, a number or another quantity."""
        if isinstance(value, Quantity):
            return _chance(operator.lt, self, value)
        return self._tail(_input.real("value", value), upper=not self.link.increasing)

    def _tail(self, value: float, upper: bool) -> float:
        """The probability of a score strictly above, or strictly below, that of `value`."""
        with np.errstate(all="ignore"):
            score = self.link.score(np.array([value]))
            below = float(self.law.cdf(score if upper else np.nextafter(score, -np.inf))[0])
        return 1 - below if upper else below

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
            loss = _input.choose("loss", loss, losses.NAMED)
            if weight is None:
                value = self.mean if loss == "squared" else self.median
                if not math.isfinite(value):
                    raise self._no_estimate()
                return value
        function = losses.NAMED[loss] if isinstance(loss, str) else loss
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

    def _least_risk(self, *arguments: Any, **options: Any) -> float:
        if (best := losses.least_risk(*arguments, **options)) is None:
            raise self._no_estimate()
        return best

    def _no_estimate(self) -> NoAnswerError:
        return NoAnswerError(
            f"The expected loss for {self.name} is infinite or decided by the far tail, so no "
            "estimate minimises it. Use the median, or a weight that falls in the tail."
        )

    def _line(self) -> str:
        median, low, high = map(figure, self.median_and_interval(0.9))
        remark = f". Extrapolation: {self.extrapolation}" if self.extrapolation else ""
        return f"{self.name}: median {median}, 90% interval {low} to {high}{remark}"

    def _warned(self) -> list[str]:
        return [f"{check.name}: {check.status}. {check.message}" for check in self.warnings]

    def __repr__(self) -> str:
        return encodable(self._line())

    def _repr_html_(self) -> str:
        if whole := getattr(super(), "_repr_html_", None):  # a forecast is a result too
            return whole()
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._warned())
        line = html.escape(self._line())
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{line}</p><ul>{items}</ul></div>'


class Derived(Quantity):
    """A function of other quantities. `function` takes their values, and gives this one's score."""

    _internal = "function leaves like operands rename"

    def __init__(
        self, measure: Measure, function: Callable[..., Array], operands: Sequence[Quantity]
    ) -> None:
        self.function, self.operands = function, operands
        self.leaves = leaves_of(operands)
        joint.grouped(self.leaves)
        remarks = dict.fromkeys(
            filter(None, [measure.remark, *(q.extrapolation for q in operands)])
        )
        measure = replace(measure, remark="; ".join(remarks) or None)
        sampled = any(quantity.sampled for quantity in operands)
        super().__init__(measure, lambda: self._drawn, self._from_points, sampled)

    @classmethod
    def like(
        cls, known: Quantity, function: Callable[..., Array], operands: Sequence[Quantity]
    ) -> Derived:
        """A quantity that has its figures already, and is that function of others."""
        found = cls(known.measure, function, operands)
        vars(found).update(vars(known))
        return found

    def rename(self, name: str) -> None:
        """Call it something else."""
        self.name, self.measure = name, replace(self.measure, name=name)

    @cached_property
    def _drawn(self) -> Array:
        return _input.frozen(self._score(joint.paired_draws(self.leaves)))

    def _from_points(self) -> Law | None:
        if all(leaf.exact_law is None for leaf in self.leaves):
            return None
        values, floor = joint.steady_points(self.leaves)
        return joint.Points(self._score(values), floor)

    def _score(self, known: dict[Quantity, Array]) -> Array:
        with np.errstate(all="ignore"):
            own = values_of(self.operands, known)
            score = np.array(np.broadcast_to(self.function(*own), own[0].shape), dtype=float)
        if (share := np.isnan(score).mean()) > 0:
            raise NoAnswerError(
                f"{self.name} is undefined in {share:.2g} of the draws, as the logarithm of a "
                "negative number or a ratio of two infinite lives is."
            )
        return score

    @cached_property
    def settled(self) -> Quantity:
        if not self.sampled:
            return self
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), sampled=False)
        for cached in ("law", "_moments"):
            vars(twin).pop(cached, None)
        return twin

    @cached_property
    def _moments(self) -> tuple[float, float]:
        # An average of points is sound only if what is averaged has a variance.
        order = self.measure.moments
        with np.errstate(all="ignore"):
            mean, sd = self.law.moments(self.link, 2) if order > 2 else (math.nan, math.nan)
        return mean if math.isfinite(mean) else math.nan, sd if order > 4 else math.nan

    def __repr__(self) -> str:
        return encodable("\n".join([self._line(), *self._warned()]))


class _Linear(Derived):
    """``slope * base + offset``, which has the law of `base` on another scale."""

    def __init__(self, name: str, base: Quantity, slope: float, offset: float) -> None:
        own = base.link
        link = Link(
            lambda score: slope * own.value(score) + offset,
            lambda value: own.score((value - offset) / slope),
            increasing=own.increasing == (slope > 0),
        )
        measure = Measure(name, base.measure.score, link, base.measure.moments, False)
        super().__init__(measure, lambda x: slope * x + offset, [base])
        self._line_of, self.scores, self._exact = (
            (slope, offset),
            base.scores,
            lambda: base.exact_law,
        )

    @property
    def _base(self) -> Quantity:
        return self.operands[0] if self.sampled else self.operands[0].settled

    @cached_property
    def law(self) -> Law:
        return self._base.law

    @cached_property
    def _moments(self) -> tuple[float, float]:
        slope, offset = self._line_of
        return slope * self._base.mean + offset, abs(slope) * self._base.sd


def derive(
    function: Callable[..., Any], *quantities: Quantity, name: str | None = None
) -> Quantity:
    """Any function of some quantities, as a quantity.

    Quantities of one fit are taken jointly, and those of different fits as independent. The result
    carries those fits' warnings in `checks`. Its mean is NaN, since draws cannot show that one
    exists, unless the function gives true or false.

    Parameters
    ----------
    function
        Takes an array of values for each quantity, and works element by element.
    name
        Default: made from the function's and the quantities' names.

    Examples
    --------
    >>> import bayesrel as br
    >>> pump, valve = (br.PassFailModel(n, 0).exact()["reliability"] for n in (9, 19))
    >>> round(derive(np.minimum, pump, valve).prob_below(valve), 2)
    0.67
    """
    if not callable(function) or not quantities:
        raise InputError(
            'derive takes a function and quantities, as in derive(np.log, fit["b10"]).'
        )
    for given in quantities:
        if not isinstance(given, Quantity):
            raise InputError(f"derive takes quantities, not {type(given).__name__}.")
    word = getattr(function, "__name__", "f").replace("<lambda>", "f")
    name = _short(f"{word}({', '.join(q.name for q in quantities)})") if name is None else str(name)
    with np.errstate(all="ignore"):
        values = values_of(quantities, joint.paired_draws(leaves_of(quantities)))
        trial = np.asarray(function(*values))
    if trial.shape != values[0].shape or trial.dtype.kind not in "fiub":
        raise InputError(
            f"The function must give one number for each of {len(values[0]):,} draws, but gave "
            f"{trial.dtype} of shape {trial.shape}. Write it with NumPy, as in np.minimum(a, b)."
        )
    order = math.inf if trial.dtype == bool else 0.0
    return Derived(Measure(name, _no_score, IDENTITY, order, False), function, quantities)


def values_of(quantities: Sequence[Quantity], known: dict[Quantity, Array]) -> list[Array]:
    """Some quantities' values, given those of all that they derive from. A long sum nests deep."""
    known, waiting = dict(known), list(quantities)
    while waiting:
        last = waiting[-1]
        if last in known or not isinstance(last, Derived):
            waiting.pop()
        elif absent := [x for x in last.operands if x not in known]:
            waiting += absent
        else:
            found = last.function(*(known[x] for x in last.operands))
            found = found if isinstance(last, _Linear) else last.link.value(found)
            known[waiting.pop()] = np.asarray(found, dtype=float)
    return [known[quantity] for quantity in quantities]


def leaves_of(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The quantities of fits from which these derive."""
    return list(dict.fromkeys(leaf for quantity in quantities for leaf in _leaves(quantity)))


def _leaves(quantity: Quantity) -> Sequence[Quantity]:
    return quantity.leaves if isinstance(quantity, Derived) else [quantity]


def _fits(quantity: Quantity) -> list[Any]:
    return list(dict.fromkeys(fit for leaf in _leaves(quantity) for fit in leaf.basis.fits))


def _combine(sign: str, *sides: Any) -> Quantity:
    left, right = (x if isinstance(x, Quantity) else _input.real("A number", x) for x in sides)
    name, operation = _short(f"{_term(left)} {sign} {_term(right)}"), _OPERATORS[sign]
    if sign == "/" and right == 0:
        raise InputError(f"{name} divides by zero.")
    operands = [x for x in (left, right) if isinstance(x, Quantity)]
    if len(operands) == 1 and (line := _line(sign, left, right)):
        return _Linear(name, operands[0], *line)
    independent = len(operands) == 1 or not set(_fits(operands[0])) & set(_fits(operands[1]))
    order = orders.of(sign, left, right, independent)
    signs = [x.positive if isinstance(x, Quantity) else x > 0 for x in (left, right)]
    link = LOG if (signs[0] and sign == "**") or (all(signs) and sign in "*/") else IDENTITY

    def function(*values: Array) -> Array:
        given = iter(values)
        return link.score(
            operation(*(x if isinstance(x, float) else next(given) for x in (left, right)))
        )

    return Derived(Measure(name, _no_score, link, order, False), function, operands)


def _line(sign: str, left: Any, right: Any) -> tuple[float, float] | None:
    """The slope and offset of an operation with a number, if it is a rising or falling line."""
    first = isinstance(left, float)
    number = left if first else right
    if sign == "+":
        return 1.0, number
    if sign == "-":
        return (-1.0, number) if first else (1.0, -number)
    if sign == "*" and number:
        return number, 0.0
    return (1 / number, 0.0) if sign == "/" and not first else None


def _chance(holds: Callable[[Any, Any], Any], left: Quantity, right: Quantity) -> float:
    return derive(holds, left, right).mean


def _term(x: Quantity | float) -> str:
    if isinstance(x, float):
        return f"{x:.15g}"
    return f"({x.name})" if isinstance(x, Derived) and " " in x.name else x.name


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _no_score(variables: Mapping[str, Array]) -> Array:
    raise NoAnswerError("A derived quantity is no function of one fit's variables.")


def summary_rows(quantities: Iterable[Quantity], ci_prob: float) -> dict[str, dict[str, float]]:
    """Each quantity's median, interval, mean and standard deviation."""
    return {q.name: q.figures(ci_prob) | {"mean": q.mean, "sd": q.sd} for q in quantities}


def summary_frame(
    quantities: Iterable[Quantity], ci_prob: float, confidence: float | None = None
) -> Any:
    """`summary_rows` as a DataFrame, with the lower bounds to sign if there is a `confidence`."""
    import pandas as pd

    quantities = list(quantities)
    with waiting("Summarising"):
        rows = summary_rows(quantities, ci_prob)
    for quantity in quantities if confidence is not None else ():
        rows[quantity.name]["lower_bound"] = quantity.settled.lower_bound(confidence or 0.0)
    return pd.DataFrame.from_dict(rows, orient="index")
