"""How the rate of repairs changes with age, in NumPy, up to a factor that sets its level."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesrel._input import Array


class Process(Protocol):
    """A rate of repairs with one parameter, its `form`."""

    def clock(self, age: Any) -> Array:
        """The function of age in which the log rate is a straight line."""

    def line(self, form: Any) -> tuple[Any, Any]:
        """That line's intercept and slope."""

    def log_added(self, form: Any, lower: Any, upper: Any) -> Array:
        """The logarithm of the repairs to expect between two ages."""

    def place(self, form: Any, lower: Any, upper: Any, share: Array) -> Array:
        """The age by which a `share` of those repairs is expected."""


class Power:
    """``age ** form`` repairs by each age."""

    def clock(self, age: Any) -> Array:
        return np.log(age)

    def line(self, form: Any) -> tuple[Any, Any]:
        return np.log(form), form - 1

    def log_added(self, form: Any, lower: Any, upper: Any) -> Array:
        whole = form * np.log(upper)
        if not np.any(lower):
            return whole
        with np.errstate(divide="ignore"):
            return whole + np.log(-np.expm1(form * np.log(lower / upper)))

    def place(self, form: Any, lower: Any, upper: Any, share: Array) -> Array:
        before = (lower / upper) ** form
        return upper * (before + share * (1 - before)) ** (1 / form)


class LogLinear:
    """A rate of ``exp(form * age)``."""

    def clock(self, age: Any) -> Array:
        return np.asarray(age)

    def line(self, form: Any) -> tuple[Any, Any]:
        return 0.0, form

    def log_added(self, form: Any, lower: Any, upper: Any) -> Array:
        fall = np.maximum(np.abs(form) * (upper - lower), 1e-200)
        highest = np.maximum(form * lower, form * upper)
        with np.errstate(divide="ignore"):
            return highest + np.log((upper - lower) * (-np.expm1(-fall) / fall))

    def place(self, form: Any, lower: Any, upper: Any, share: Array) -> Array:
        fall = np.maximum(np.abs(form) * (upper - lower), 1e-200)
        # Measured from the busier end, nothing overflows.
        away = -np.log1p(np.where(form > 0, 1 - share, share) * np.expm1(-fall)) / fall
        return lower + (upper - lower) * np.where(form > 0, 1 - away, away)


POWER, LOGLINEAR = Power(), LogLinear()


class Curve(NamedTuple):
    """A process with its parameters, which may be arrays of draws."""

    process: Process
    log_level: Any
    form: Any
    variance: Any = None  # of the systems' own factors, if they have any

    def log_rate(self, age: Any) -> Array:
        """The logarithm of an average system's repairs per unit of time."""
        return self.log_rates(1, self.process.clock(age))

    def log_rates(self, count: Any, clocks: Any) -> Array:
        """The sum of `count` log rates, from the sum of their ages' clocks."""
        intercept, slope = self.process.line(self.form)
        return count * (self.log_level + intercept) + slope * clocks

    def log_added(self, lower: Any, upper: Any) -> Array:
        """The logarithm of an average system's repairs between two ages."""
        return self.log_level + self.process.log_added(self.form, lower, upper)

    def added(self, lower: Any, upper: Any) -> Array:
        """An average system's repairs between two ages."""
        return np.exp(self.log_added(lower, upper))

    def pick(self, index: Any) -> Curve:
        """Index every parameter."""
        variance = None if self.variance is None else self.variance[index]
        return Curve(self.process, self.log_level[index], self.form[index], variance)

    def column(self, draws: slice = slice(None)) -> Curve:
        """Some draws as a column, to set against a row of ages."""
        return self.pick((draws, None))
