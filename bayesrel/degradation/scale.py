"""The scale on which paths are straight: the readings themselves, their logarithm or a power."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, quote

_NAMED = {"none": 1.0, "plain": 1.0, "log": 0.0, "sqrt": 0.5}
_POWER = re.compile(r"(?:power\s*[(:= ]\s*)?([-+]?(?:\d+\.?\d*|\.\d+))\s*\)?")
_STEEPEST = 10


class Scale(NamedTuple):
    """``level = value ** power``, or the value's logarithm where `power` is 0."""

    power: float

    @classmethod
    def named(cls, transform: Any) -> Scale:
        """Read "none", "log", "sqrt", "power(-1.5)" or a number."""
        text = str(transform).strip().lower()
        if text in _NAMED:
            return cls(_NAMED[text])
        match = _POWER.fullmatch(text[:100])
        if match is None or abs(float(match[1])) > _STEEPEST:
            raise InputError(
                f"Unknown transform {quote(transform)}. Choose from: none, log, sqrt, or a power "
                f'from -{_STEEPEST} to {_STEEPEST} such as "power(-1.5)".'
            )
        return cls(float(match[1]))

    def __str__(self) -> str:
        power = np.format_float_positional(self.power, trim="-")
        return {1.0: "none", 0.0: "log"}.get(self.power, f"power({power})")

    @property
    def plain(self) -> bool:
        """Whether the readings are taken as they are."""
        return self.power == 1

    @property
    def formula(self) -> str:
        """The level, written out."""
        return {1.0: "value", 0.0: "log(value)"}.get(self.power, f"value^{self.power:g}")

    def level(self, value: Any) -> Array:
        """A value on this scale; NaN or infinite for one that the scale does not hold."""
        value = np.asarray(value, dtype=float)
        if self.plain:
            return value
        with np.errstate(all="ignore"):
            level = np.log(value) if self.power == 0 else value**self.power
        return np.where(value < 0, np.nan, level)

    def value(self, level: Array) -> Array:
        """The inverse of `level`. A level beyond the scale's range gives the end of the range."""
        if self.plain:
            return level
        with np.errstate(all="ignore"):
            return np.exp(level) if self.power == 0 else np.maximum(level, 0) ** (1 / self.power)

    def log_jacobian(self, value: Array) -> Array:
        """What turns the log density of a level into that of its value."""
        if self.plain:
            return np.zeros(value.shape)
        with np.errstate(all="ignore"):
            return np.log(abs(self.power) or 1) + (self.power - 1) * np.log(value)
