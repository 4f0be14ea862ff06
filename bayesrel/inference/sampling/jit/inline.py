"""Elementary functions written out in arithmetic, so that they work on whole vectors of rows.

Each is within a few units in the last place over all of floating point, and treats infinities
and NaN as the C library does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from scipy import special

from bayesrel.inference.sampling.jit.tape import LANES

WIDE = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has 32 bits
_ROUNDER = 1.5 * 2**52  # adding it leaves a whole number in the lowest bits
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# (exp(r) - 1 - r) / r**2 for |r| <= log(2) / 2: its Taylor series, economised to ten terms.
_EXP = (
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662413,
    0.008333333333326136,
    0.001388888891721154,
    0.00019841269874817515,
    2.4801521299750923e-05,
    2.75572554044176e-06,
    2.7620086491464514e-07,
    2.5105215165649368e-08,
)


class _Lanes:
    """A vector of numbers, whose operators write instructions."""

    def __init__(self, code: Any, value: Any) -> None:
        self.code, self.value = code, value

    def _raw(self, other: _Lanes | float) -> Any:
        return other.value if isinstance(other, _Lanes) else WIDE(float(other))

    def _with(self, instruction: Any, other: _Lanes | float) -> _Lanes:
        return _Lanes(self.code, instruction(self.value, self._raw(other), flags=["contract"]))

    def __add__(self, other: _Lanes | float) -> _Lanes:
        return self._with(self.code.fadd, other)

    def __sub__(self, other: _Lanes | float) -> _Lanes:
        return self._with(self.code.fsub, other)

    def __mul__(self, other: _Lanes | float) -> _Lanes:
        return self._with(self.code.fmul, other)

    def __truediv__(self, other: _Lanes | float) -> _Lanes:
        return self._with(self.code.fdiv, other)

    def where(
        self, relation: str, limit: float, then: _Lanes | float, other: _Lanes | float
    ) -> _Lanes:
        """`then` where this stands in `relation` to `limit`, which NaN never does."""
        holds = self.code.fcmp_ordered(relation, self.value, self._raw(limit))
        return _Lanes(self.code, self.code.select(holds, self._raw(then), self._raw(other)))

    def clipped(self, low: float, high: float) -> _Lanes:
        above = self.where("<", low, low, self)
        return above.where(">", high, high, above)

    def polynomial(self, coefficients: Sequence[float]) -> _Lanes:
        """Lowest power first. Odd and even powers go apart, so that two chains run at once."""
        square, halves = self * self, []
        for part in (coefficients[::2], coefficients[1::2]):
            total = _Lanes(self.code, self._raw(part[-1]))
            for coefficient in part[-2::-1]:
                total = total * square + coefficient
            halves.append(total)
        return halves[1] * self + halves[0]

    @property
    def bits(self) -> Any:
        return self.code.bitcast(self.value, _BITS)

    def from_bits(self, bits: Any) -> _Lanes:
        return _Lanes(self.code, self.code.bitcast(bits, WIDE))


def _reduced(x: _Lanes) -> tuple[_Lanes, _Lanes, _Lanes]:
    """`grown` and two powers of two, with ``exp(x) = (1 + grown) * first * second``.

    One power of two could not reach both the largest numbers and the subnormal ones.
    """
    code = x.code
    rounded = x * (1 / math.log(2)) + (_ROUNDER + 2046)  # twice the exponent's bias
    whole = rounded - (_ROUNDER + 2046)
    rest = x - whole * _LN2_HIGH - whole * _LN2_LOW
    half = code.lshr(rounded.bits, _BITS(1))
    first, second = (
        x.from_bits(code.shl(exponent, _BITS(52)))
        for exponent in (half, code.sub(rounded.bits, half))
    )
    return rest * rest * rest.polynomial(_EXP) + rest, first, second


def _exp(x: _Lanes) -> _Lanes:
    grown, first, second = _reduced(x.clipped(-746, 710))
    return (grown * first + first) * second


def _expm1(x: _Lanes) -> _Lanes:
    grown, first, second = _reduced(x.clipped(-40, 710))
    power = first * second
    return x.where(">", 40, (grown * first + first) * second, grown * power + (power - 1))


def _log(x: _Lanes) -> _Lanes:
    code = x.code
    normal = x.where("<", 2.0**-1022, x * 2.0**54, x)
    # normal = 2**power * (1 + f), with 1 + f between the roots of a half and of two.
    biased = code.lshr(code.add(normal.bits, _BITS((1023 << 52) - _ROOT_HALF)), _BITS(52))
    shift = code.shl(code.sub(biased, _BITS(1023)), _BITS(52))
    f = x.from_bits(code.sub(normal.bits, shift)) - 1
    power = x.from_bits(code.or_(biased, _BITS(0x433 << 52))) - (2.0**52 + 1023)
    power -= x.where("<", 2.0**-1022, 54, 0)
    s = f / (f + 2)  # log(1 + f) = 2 * atanh(s)
    series = s * s * (s * s).polynomial([2 / (2 * k + 3) for k in range(10)])
    result = power * _LN2_HIGH + (f - (s * (f - series) - power * _LN2_LOW))
    return x.where(">", 0, x.where("<", math.inf, result, x), x.where("==", 0, -math.inf, math.nan))


def _log1p(x: _Lanes) -> _Lanes:
    total = x + 1
    lost = (x - (total - 1)) / total  # to rounding, in that sum
    return _log(total) + total.where(">", 0, total.where("<", 2.0**53, lost, 0), 0)


def _erfcx(x: _Lanes) -> _Lanes:
    size = x.where("<", 0, x * -1, x)
    near = size.where(">", 1e17, 1e17, size)
    # (x + 1/2) * erfcx(x) is a smooth function of (x - 4) / (x + 4), which runs from -1 to 1.
    right = ((near - 4) / (near + 4)).polynomial(_erfcx_coefficients()) / (size + 0.5)
    return x.where("<", 0, _exp(x * x) * 2 - right, right)


@cache
def _erfcx_coefficients() -> list[float]:
    def smooth(t: Any) -> Any:
        x = 4 * (1 + t) / (1 - t)
        return (x + 0.5) * special.erfcx(x)

    chebyshev = np.polynomial.chebyshev
    t = chebyshev.chebpts1(200)
    return chebyshev.cheb2poly(chebyshev.chebfit(t, smooth(t), 23)).tolist()


FUNCTIONS = {"erfcx": _erfcx, "exp": _exp, "expm1": _expm1, "log": _log, "log1p": _log1p}


def write(code: Any, name: str, value: Any) -> Any:
    """Write one of `FUNCTIONS` on a vector."""
    return FUNCTIONS[name](_Lanes(code, value)).value
