"""The priors by name, and their text form, which is parsed and never evaluated."""

from __future__ import annotations

import inspect
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from scipy import special

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import positive, probability, quote, real
from bayesrel.priors import _by_domain, _kinds, _robust
from bayesrel.priors._prior import Prior

PriorLike = Prior | str


def _text(name: str, *values: float) -> str:
    return f"{name}({','.join(repr(value).removesuffix('.0') for value in values)})"


def _ordered(name: str, lo: float, hi: float) -> tuple[float, float]:
    low, high = real("lo", lo), real("hi", hi)
    if not low < high:
        raise InputError(f"{name}(lo,hi) needs lo below hi, not {low:g} and {high:g}.")
    return low, high


def lognormal(mu: float, sigma: float) -> Prior:
    """A prior whose logarithm is normal with mean `mu` and standard deviation `sigma`."""
    values = real("mu", mu), positive("sigma", sigma)
    if abs(values[0]) > 300:
        raise InputError(
            f"mu is the logarithm of the median, and {values[0]:g} is far too large for that. "
            "To give a range in the parameter's own unit, use between(lo,hi)."
        )
    return _kinds.LogNormal(_text("lognormal", *values), *values)


def gamma(shape: float, rate: float) -> Prior:
    """A gamma prior with mean ``shape / rate``."""
    values = positive("shape", shape), positive("rate", rate)
    return _kinds.Gamma(_text("gamma", *values), *values)


def exponential(rate: float) -> Prior:
    """An exponential prior with mean ``1 / rate``."""
    value = positive("rate", rate)
    return _kinds.Gamma(_text("exponential", value), 1.0, value)


def normal(mu: float, sigma: float) -> Prior:
    """A normal prior. On a positive parameter it is cut off at zero."""
    values = real("mu", mu), positive("sigma", sigma)
    return _kinds.Normal(_text("normal", *values), *values)


def halfnormal(sigma: float) -> Prior:
    """A normal prior about zero with standard deviation `sigma`, on a positive parameter."""
    value = positive("sigma", sigma)
    return _kinds.PositiveNormal(_text("halfnormal", value), 0.0, value)


def student(nu: float, mu: float, sigma: float) -> Prior:
    """Student's t with `nu` degrees of freedom. On a positive parameter it is cut off at zero."""
    values = positive("nu", nu), real("mu", mu), positive("sigma", sigma)
    return _robust.Student(_text("student", *values), *values)


def mixture(w: float, a: PriorLike, b: PriorLike) -> Prior:
    """The prior `a` with probability `w`, and otherwise `b`.

    Examples
    --------
    >>> print(mixture(0.8, "beta(90, 2)", beta(1, 1)))
    mixture(0.8,beta(90,2),beta(1,1))
    """
    weight, first, second = probability("w", w), parse(a), parse(b)
    found = _robust.Mixture(f"mixture({weight!r},{first},{second})", weight, first, second)
    _require_few_parts(str(found))
    return found


def _require_few_parts(text: str) -> None:
    if text.count("(") > 3 * _MOST_MIXED or text.casefold().count("mixture") >= _MOST_MIXED:
        raise InputError(f"A mixture may hold at most {_MOST_MIXED} priors.")


def logistic(mu: float, scale: float) -> Prior:
    """A logistic prior on a real number. With scale 1 it is flat in ``exp(x)`` well below `mu`."""
    values = real("mu", mu), positive("scale", scale)
    return _kinds.Logistic(_text("logistic", *values), *values)


def loglogistic(mu: float, scale: float) -> Prior:
    """A prior whose logarithm is logistic. With scale 1 it is flat well below ``exp(mu)``."""
    values = real("mu", mu), positive("scale", scale)
    return _kinds.LogLogistic(_text("loglogistic", *values), *values)


def uniform(lo: float, hi: float) -> Prior:
    """A uniform prior, which rules out everything outside `lo` to `hi`."""
    values = _ordered("uniform", lo, hi)
    return _kinds.Uniform(_text("uniform", *values), *values)


def beta(a: float, b: float) -> Prior:
    """A beta prior on a reliability, with mean ``a / (a + b)``."""
    values = positive("a", a), positive("b", b)
    return _kinds.Beta(_text("beta", *values), *values)


def piecewise(bound: float, confidence: float) -> Prior:
    """A prior on a reliability, uniform on each side of `bound`, with `confidence` above it."""
    values = probability("bound", bound), probability("confidence", confidence)
    return _kinds.Piecewise(_text("piecewise", *values), *values)


def jeffreys() -> Prior:
    """``beta(0.5,0.5)`` on a reliability, ``x**-0.5`` on a Poisson rate, otherwise ``1/x``."""
    return _by_domain.Reference("jeffreys")


def flat() -> Prior:
    """A constant density in the named parameter; improper unless that is a reliability."""
    return _by_domain.Reference("flat")


def fixed(x: float) -> Prior:
    """A parameter that is known."""
    value = real("x", x)
    return _kinds.Fixed(_text("fixed", value), value)


def between(lo: float, hi: float, mass: float = 0.9) -> Prior:
    """A prior with `mass` between `lo` and `hi` and equal tails outside.

    It is lognormal for a positive quantity, beta for a probability and normal otherwise.

    Examples
    --------
    >>> between(1, 4).on("positive").quantile([0.05, 0.5, 0.95]).round(6).tolist()
    [1.0, 2.0, 4.0]
    """
    values, share = _ordered("between", lo, hi), probability("mass", mass)
    if not 1e-6 < share < 1 - 1e-12:
        raise InputError(f"mass {share:g} is too close to 0 or 1 to define a prior.")
    shown = values if share == 0.9 else (*values, share)
    return _by_domain.Between(_text("between", *shown), *values, share)


def gamma_from_mtbf(lo: float, hi: float, p_lo: float = 0.05, p_hi: float = 0.5) -> Prior:
    """The gamma prior on a failure rate that has two given quantiles of the MTBF.

    The MTBF is below `lo` with probability `p_lo`, and below `hi` with probability `p_hi`.

    Examples
    --------
    >>> round(1 / float(gamma_from_mtbf(250, 600).quantile(0.5)))
    600
    """
    from scipy.optimize import brentq

    low, high = _ordered("gamma_from_mtbf", positive("lo", lo), hi)
    p, q = probability("p_lo", p_lo), probability("p_hi", p_hi)
    if p >= q:
        raise InputError(f"p_lo must be below p_hi, not {p:g} and {q:g}.")

    def excess(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return float(special.gammainccinv(shape, p) * low - special.gammainccinv(shape, q) * high)

    if not excess(-4.0) > 0 > excess(30.0):
        raise InputError(f"No gamma prior has MTBF quantiles {low:g} and {high:g}.")
    shape = math.exp(brentq(excess, -4.0, 30.0))
    return gamma(shape, float(special.gammainccinv(shape, q)) * high)


_MAKERS: tuple[Callable[..., Prior], ...] = (
    *(lognormal, gamma, exponential, normal, logistic, uniform, beta, piecewise),
    *(loglogistic, jeffreys, flat, fixed, between, gamma_from_mtbf, halfnormal, student, mixture),
)
_BY_NAME = {make.__name__: make for make in _MAKERS}
_CALL = re.compile(r"([\w-]+)\s*(?:\((.*)\))?", re.DOTALL)
_MOST_MIXED = 16


def parse(text: PriorLike) -> Prior:
    """Read a prior from text such as ``"lognormal(0.4, 1)"`` or ``"between(1, 4, mass=0.8)"``."""
    if isinstance(text, Prior):
        return text
    if any(text is make for make in (flat, jeffreys)):
        return text()  # type: ignore[operator]
    readable = isinstance(text, str) and len(text) <= _limits.EXPRESSION_CHARACTERS
    match = _CALL.fullmatch(text.strip()) if readable else None
    if match is None or ("(" in (match[2] or "") and match[1].casefold() != "mixture"):
        raise InputError(
            f"Cannot read the prior {quote(text)}. Write a name and numbers, as in "
            f"lognormal(0.4,1). Choose from: {', '.join(_BY_NAME)}."
        )
    make = _BY_NAME[_input.choose("prior", match[1], _BY_NAME)]
    signature = inspect.signature(make)
    usage = f"{make.__name__}({','.join(signature.parameters)})"
    _require_few_parts(text)
    args: list[Any] = []
    kwargs: dict[str, float] = {}
    try:
        for part in _arguments(match[2] or ""):
            if make is mixture and args:
                args.append(part)
                continue
            key, _, number = (piece.strip() for piece in part.rpartition("="))
            if key in kwargs or (kwargs and not key):
                raise ValueError(part)
            if key:
                kwargs[key] = float(number)
            else:
                args.append(float(number))
        signature.bind(*args, **kwargs)
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read the prior {quote(text)}. Write {usage}, with plain numbers"
            + (" and two priors." if make is mixture else ".")
        ) from None
    try:
        return make(*args, **kwargs)
    except InputError as error:
        raise InputError(f"Prior {quote(text)}: {error}") from None


def _arguments(text: str) -> list[str]:
    """Split at the commas that are in no bracket."""
    depths = itertools.accumulate((c == "(") - (c == ")") for c in text)
    cuts = [
        i for i, (c, depth) in enumerate(zip(text, depths, strict=True)) if c == "," and not depth
    ]
    return [text[i + 1 : j] for i, j in itertools.pairwise([-1, *cuts, len(text)]) if text.strip()]


def parse_all(priors: Mapping[str, PriorLike] | None) -> dict[str, Prior]:
    """Read a mapping from parameter names to priors."""
    if not isinstance(priors, Mapping | None):
        raise InputError('priors must name their parameters, as in {"shape": "between(1,4)"}.')
    return {str(name).strip(): parse(prior) for name, prior in (priors or {}).items()}
