"""Effects integrated out level by level, against closed forms and adaptive quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayesrel.inference.exact.effects import ROUGH, SMOOTH, Effects
from bayesrel.inference.exact.general import solve
from bayesrel.inference.exact.levels import solve_levels
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import Measure

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as `Quantity` does

# Rubin's eight schools, whose effects also integrate out in closed form.
MEANS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
P = np.array([0.05, 0.5, 0.95])


def schools(log_likelihood):
    return Target(
        lambda x: stats.norm.logpdf(x, [0, 1], [20, 1.5]).sum(axis=1),
        log_likelihood,
        lambda x: {"mean": x[:, 0], "spread": np.exp(x[:, 1])},
        np.zeros(2),
        lambda u: [0, 1] + [20, 1.5] * special.ndtri(u),
        work=8,
        one_peak=True,
    )


def test_normal_levels_match_their_closed_form():
    def conditional(x):
        gaps, errors = (MEANS - x[:, :1])[:, :, None], ERRORS[:, None]
        return lambda u: -0.5 * ((gaps - u) / errors) ** 2 - np.log(errors * (2 * np.pi) ** 0.5)

    def marginal(x):
        return stats.norm.logpdf(MEANS, x[:, :1], np.hypot(ERRORS, np.exp(x[:, 1:]))).sum(axis=1)

    found = solve_levels(schools(lambda x: 0 * x[:, 0]), 8, conditional, lambda x: np.exp(x[:, 1]))
    truth = solve(schools(marginal))
    assert found.log_evidence == pytest.approx(truth.log_evidence, abs=0.01)
    spread = Measure("spread", lambda v: np.log(v["spread"]))
    assert truth.law(spread).cdf(found.law(spread).quantile(P)) == pytest.approx(P, abs=1.5e-3)

    grid = truth.grid
    mean, variance = grid.x, np.exp(2 * grid.y)
    trust = variance[..., None] / (variance[..., None] + ERRORS**2)
    centres, variances = trust * (MEANS - mean[..., None]), trust * ERRORS**2
    cases = [
        (lambda v: v["effect"][:, 0], 0, centres[..., 0], variances[..., 0]),
        (lambda v: v["new_effect"][:, 0], -1, 0, variance),
    ]
    for score, level, centre, within in cases:
        law = found.law(Measure("effect", score, level=level))
        below = [
            (grid.weights * stats.norm.cdf(q, centre, within**0.5)).sum() for q in law.quantile(P)
        ]
        assert below == pytest.approx(P, abs=2e-3)

    effects = found.draw(np.random.default_rng(0), 4000)["effect"]
    gap = centres[..., 0] - centres[..., 2]
    square = (grid.weights * (gap**2 + variances[..., 0] + variances[..., 2])).sum()
    drawn = (effects[:, 0] - effects[:, 2]) ** 2
    assert drawn.mean() == pytest.approx(square, abs=4 * drawn.std() / 4000**0.5)


@pytest.mark.parametrize("spread", [1e-9, 0.05, 1, 6])
def test_levels_with_no_failures_or_very_many(spread):
    failures = np.array([0, 0, 0, 1, 1, 5000])
    hazards = np.array([1e-3, 2, 300, 1e-4, 50, 900])

    def log_likelihood(u, d, hazard):
        return -2 * d * u - hazard * np.exp(-2 * u)

    def reference(d, hazard):
        v = np.linspace(-30, 30, 600_001)
        values = log_likelihood(v * spread, d, hazard) + stats.norm.logpdf(v)
        return values.max() + np.log(integrate.simpson(np.exp(values - values.max()), x=v))

    effects = Effects(
        6,
        lambda x: lambda u: log_likelihood(u, failures[:, None], hazards[:, None]),
        lambda x: x[:, 0],
        6,
    )
    truth = [reference(*level) for level in zip(failures, hazards, strict=True)]
    for accuracy, within in (ROUGH, 1e-3), (SMOOTH, 1e-6):
        found = effects.log_likelihoods(np.array([[spread]]), accuracy)[0]
        assert found == pytest.approx(truth, abs=within)
