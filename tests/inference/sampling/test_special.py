"""The special functions of stories, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from bayesrel.inference import compat
from bayesrel.inference.sampling.special import log_gamma_at, log_gamma_tails, ndtri_exp

pt, pytensor = compat.load("pytensor.tensor"), compat.load("pytensor")
SHAPES = [0.01, 0.05, 0.3, 1.0, 2.5, 10.0, 300.0, 1e4]


@pytest.fixture(autouse=True, params=["held", "not held"])
def marks(request, monkeypatch):
    """PyMC 5 removes `disconnected_grad` before it takes a gradient."""
    if request.param == "not held":
        monkeypatch.setattr("bayesrel.inference.sampling.special._held", lambda value: value)


def with_gradient(function, *arguments):
    inputs = [pt.dvector() for _ in arguments]
    value = function(*inputs)
    outputs = [value, *pt.grad(value.sum(), inputs)]
    compiled = pytensor.function(inputs, outputs, mode=pytensor.compile.mode.Mode("py", None))
    with np.errstate(all="ignore"):
        return compiled(*(np.array(x, float) for x in arguments))


def log_tail(a, log_x, upper):
    """By SciPy's own function, or where that underflows by its series or by quadrature."""
    x, pair = np.exp(log_x), (special.gammainc, special.gammaincc)
    front = a * log_x - x - special.gammaln(a)
    if not upper and (log_x < -600 or pair[0](a, x) < 1e-290):
        return front + np.log(special.hyp1f1(1, a + 1, x) / a)
    if log_x < -600:
        return np.log1p(-np.exp(log_tail(a, log_x, False)))
    if pair[int(upper)](a, x) < 1e-290:
        rest = integrate.quad(lambda t: np.exp((a - 1) * np.log1p(t / x) - t), 0, np.inf)[0]
        return front + np.log(rest / x)
    other = pair[not upper](a, x)
    return np.log1p(-other) if other < 0.5 else np.log(pair[int(upper)](a, x))


@pytest.mark.parametrize("upper", [False, True])
def test_gamma_tails(upper):
    ratios = [1e-200, 1e-9, 1e-3, 0.1, 0.5, 0.9, 0.9999, 1.0, 1.02, 1.5, 4, 100, 1e6]
    a, x = np.array([(a, (a + 1) * ratio) for a in SHAPES for ratio in ratios]).T
    value, by_a, by_x = with_gradient(lambda a, x: log_gamma_tails(a, pt.log(x))[upper], a, x)
    exact = np.vectorize(log_tail)(a, np.log(x), upper)
    assert_allclose(value, exact, rtol=1e-9, atol=1e-280)
    density = np.exp((a - 1) * np.log(x) - x - special.gammaln(a) - exact)
    assert_allclose(by_x, -density if upper else density, rtol=1e-5, atol=1e-100)
    step, near = 1e-5 * np.minimum(a, 1), x < 1e4  # further out, differences lose their digits
    high, low = (np.vectorize(log_tail)(a + h, np.log(x), upper) for h in (step, -step))
    assert_allclose(by_a[near], ((high - low) / (2 * step))[near], rtol=1e-4, atol=1e-280)


def test_gamma_tails_at_the_ends():
    for upper, ends in enumerate([[-np.inf, 0], [0, -np.inf]]):
        value, *slopes = with_gradient(
            lambda a, x, upper=upper: log_gamma_tails(a, x)[upper], [2, 2], [-np.inf, np.inf]
        )
        assert value.tolist() == ends
        assert np.isfinite(slopes).all()


def test_gamma_tails_where_the_age_underflows():
    # Far below 1, the distribution function is x**a / gamma(a + 1).
    a, log_x = 0.002, np.array([-720, -800, -5000])
    value, by_a, by_log_x = with_gradient(lambda a, y: log_gamma_tails(a, y)[0], [a] * 3, log_x)
    assert_allclose(value, a * log_x - special.gammaln(a + 1))
    assert_allclose(by_a, log_x - special.psi(a + 1))
    assert_allclose(by_log_x, a)


def test_the_age_at_a_cumulative_hazard():
    def log_hazard(a, log_x):
        lower = log_tail(a, log_x, False)
        return lower if lower < -36 else np.log(-log_tail(a, log_x, True))

    levels = [-300, -60, -20, -8, -3, -1, -0.3, 0, 0.5, 1, 1.5, 2, 3, 5, 8, 12]
    a, y = np.array([(a, y) for a in SHAPES for y in levels]).T
    log_x, by_a, by_y = with_gradient(log_gamma_at, a, y)
    inverse = np.vectorize(log_hazard)
    assert_allclose(inverse(a, log_x), y, rtol=1e-9, atol=1e-9)
    slope = (inverse(a, log_x + 1e-5) - inverse(a, log_x - 1e-5)) / 2e-5
    assert_allclose(by_y * slope, 1, rtol=1e-4)
    shift = (inverse(a * (1 + 1e-5), log_x) - inverse(a * (1 - 1e-5), log_x)) / (2e-5 * a)
    assert_allclose(by_a, -shift / slope, rtol=1e-4)


def test_the_normal_quantile():
    y = -np.append(np.logspace(-200, 3, 300), np.linspace(0.3, 3, 50))
    z, slope = with_gradient(ndtri_exp, y)
    assert_allclose(z, special.ndtri_exp(y), rtol=1e-12, atol=1e-14)
    assert_allclose(slope, np.exp(y + z * z / 2) * np.sqrt(2 * np.pi), rtol=1e-10)
