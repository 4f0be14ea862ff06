import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from bayesrel import NoAnswerError
from bayesrel.inference import maximum
from bayesrel.inference.definition import Definition
from bayesrel.inference.laws import IDENTITY, SURVIVAL, Measure
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.model import Model
from bayesrel.inference.parameters import Parameter

DROP = stats.chi2.ppf(0.9, 1) / 2


class Weibull(Definition):
    name = "weibull"

    def parameters(self):
        return [
            Parameter("shape", "positive", "lognormal(0,1)"),
            Parameter("scale", "positive", "lognormal(2,2)"),
        ]

    def log_likelihood(self, data, p):
        z = p["shape"] * np.log(data["time"] / p["scale"])
        return data["failed"] * (np.log(p["shape"] / data["time"]) + z) - np.exp(z)

    def quantities(self):
        def b10(v):
            return np.log(v["scale"]) + math.log(-math.log(0.9)) / v["shape"]

        reliability = Measure("r5", lambda v: v["shape"] * np.log(5 / v["scale"]), SURVIVAL)
        return [*super().quantities(), Measure("b10", b10), reliability]


class Defective(Weibull):
    def parameters(self):
        return [*super().parameters(), Parameter("fraction", "probability", "beta(1,1)")]

    def log_likelihood(self, data, p):
        own = np.log(p["fraction"]) + super().log_likelihood(data, p)
        return np.where(data["failed"], own, np.logaddexp(own, np.log1p(-p["fraction"])))


class Cauchy(Definition):
    name = "cauchy"

    def parameters(self):
        return [Parameter("centre", "real", "normal(0,10)")]

    def log_likelihood(self, data, p):
        return -np.log1p((data["x"] - p["centre"]) ** 2)


def lives(failures, survivors, end):
    return {
        "time": np.array([*failures, end], dtype=float),
        "failed": np.array([1.0] * len(failures) + [0.0]),
        "count": np.array([1.0] * len(failures) + [survivors]),
    }


def brute_profile(data, name, value):
    """The best Weibull log-likelihood with one quantity held, by a search over the other."""
    time, failed, count = data.values()

    def total(u):
        u = np.atleast_1d(u)[:, None]
        shape = value if name == "shape" else np.exp(u)
        age, hazard = {
            "shape": (time.max(), np.exp(u)),
            "scale": (value, 1),
            "b10": (value, -math.log(0.9)),
            "r5": (5, -math.log(value)),
        }[name]
        with np.errstate(all="ignore"):
            cumulative = hazard * (time / age) ** shape
            terms = special.xlogy(failed, cumulative * shape / time) - cumulative
            return np.nan_to_num(terms @ count, nan=-np.inf)

    grid = np.linspace(-12, 6, 1801)
    near = grid[total(grid).argmax()] + np.array([-0.01, 0.01])
    return -optimize.minimize_scalar(lambda u: -total(u)[0], bounds=near).fun


def assert_profiled(data, names):
    fit = MaximumFit(Model(Weibull(data)))
    for name in names:
        lower, upper = fit.interval(name)
        assert lower < fit[name].estimate < upper
        for end in (lower, upper):
            drop = fit.log_likelihood - brute_profile(data, name, end)
            assert drop == pytest.approx(DROP, abs=1e-4), name


@pytest.mark.parametrize(
    "data",
    [
        lives([3], 19, 10),
        lives([3], 25_000, 10),
        lives([0.01], 2, 10),
        lives([4, 9], 1, 9.5),
        lives(stats.weibull_min.ppf(np.linspace(0.01, 0.6, 60), 2, scale=8), 40, 8),
    ],
)
def test_intervals_match_a_profile_by_brute_force(data):
    assert_profiled(data, ["shape", "scale", "b10", "r5"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 8), min_size=1, max_size=6), st.integers(1, 1000))
def test_any_small_sample_matches_it(failures, survivors):
    assert_profiled(lives(failures, survivors, 10), ["shape", "b10"])


def test_a_bound_is_an_end_of_a_wider_interval():
    fit = MaximumFit(Model(Weibull(lives([3, 6], 19, 10))))
    for name in ("b10", "r5"):
        ends = fit.lower_bound(name, 0.95), fit.lower_bound(name, 0.05)
        assert ends == pytest.approx(fit.interval(name, 0.9))
        assert fit.lower_bound(name, 0.5) == pytest.approx(fit[name].estimate)


@pytest.mark.parametrize("with_gradient", [False, True])
def test_ten_rates_have_their_own_poisson_intervals_in_few_calls(with_gradient):
    counts, calls = np.arange(10.0) * 20 + 30, []

    def total(x):
        calls.append(len(x))
        return (counts * x - np.exp(x)).sum(axis=1)

    gradient = (lambda x: counts - np.exp(x)) if with_gradient else None
    top = maximum.Maximum(
        total, lambda x: {"x": x}, np.log(counts), np.diag(counts**-0.5), gradient
    )
    ends = np.array(top.interval(Measure("sum", lambda v: special.logsumexp(v["x"], axis=1))))
    n = counts.sum()
    assert n * np.log(n / ends) + ends - n == pytest.approx([DROP, DROP], abs=1e-5)
    assert len(calls) < 15


def test_an_end_that_the_data_leave_open_is_the_limit():
    data = lives([1, 2, 3, 4, 5], 20, 7)
    fit = MaximumFit(Model(Defective(data)))
    plain = MaximumFit(Model(Weibull(data)))
    assert fit.log_likelihood - DROP < plain.log_likelihood < fit.log_likelihood
    assert fit.interval("fraction")[1] == 1
    # The plain model is the edge of the larger one, and has its longest lives.
    edge = brute_profile(data, "scale", fit.interval("scale")[1])
    assert fit.log_likelihood - edge == pytest.approx(DROP, abs=1e-3)


def test_a_bent_ridge_without_end_leaves_the_shape_and_scale_open():
    def total(x):  # 2 of 10 had failed at age 1, and 4 of another 10 at age 2
        hazard = np.exp(np.exp(x[:, :1]) * (np.log([1, 2]) - x[:, 1:]))
        return np.log(-np.expm1(-hazard)) @ [2, 4] - hazard @ [8, 6]

    found = optimize.minimize(lambda x: -total(x[None])[0], [0, 1], tol=1e-10)
    top = maximum.Maximum(total, lambda x: {"x": x}, found.x, np.linalg.cholesky(found.hess_inv))
    assert top.interval(Measure("shape", lambda v: v["x"][:, 0]))[0] == 0
    assert top.interval(Measure("log_scale", lambda v: v["x"][:, 1], IDENTITY))[1] == math.inf


def test_the_highest_peak_wins_and_the_interval_takes_in_a_close_rival():
    model = Cauchy({"x": np.array([-9, -8.5, 7, 7.1])}, {"centre": "normal(-9,0.1)"})
    fit, grid = MaximumFit(Model(model)), np.linspace(-12, 12, 240_001)
    heights = model.total({"centre": grid})
    assert fit["centre"].estimate == pytest.approx(grid[heights.argmax()], abs=1e-4)
    inside = grid[heights > heights.max() - DROP]
    assert inside[0] < -9
    assert fit.interval("centre") == pytest.approx(inside[[0, -1]], abs=2e-4)
    assert "several peaks" in fit.notes[-1]


def test_only_fixed_priors_count():
    data = lives([3, 5, 8], 4, 12)
    free = MaximumFit(Model(Weibull(data)))
    bounded = MaximumFit(Model(Weibull(data, {"shape": "uniform(5,6)"})))
    assert bounded.to_dict()["quantities"] == free.to_dict()["quantities"]
    assert "ignores the priors" in bounded.notes[0]
    assert not free.notes
    known = pickle.loads(pickle.dumps(MaximumFit(Model(Weibull(data, {"shape": "fixed(2)"})))))
    assert known["scale"].estimate == pytest.approx(math.sqrt((98 + 4 * 144) / 3), rel=1e-7)
    document = known.to_dict()
    assert document["quantities"]["shape"] == {"estimate": 2, "se": 0, "lower": 2, "upper": 2}
    assert document["priors"] == {"shape": "fixed(2)"}
    assert "90% interval" in known.view(document).sentence


@pytest.mark.parametrize(
    ("model", "why"),
    [
        (Weibull(lives([], 5, 10), {"shape": "fixed(1)"}), "scale goes to infinity"),
        (Weibull(lives([10], 5, 8)), "no single peak"),
        (Defective(lives([2, 5, 7, 8, 9, 9.5, 9.9], 9, 10)), "fraction goes to 1"),
    ],
)
def test_no_peak_is_refused(model, why):
    with pytest.raises(NoAnswerError, match=f"does not exist.*{why}"):
        maximum.find(model)
