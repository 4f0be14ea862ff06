"""Against independent answers: dense grids, closed forms, other programs and published figures."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

DATA = Path(__file__).parents[1] / "data"
KNOWN = json.loads((DATA / "repairs.json").read_text())
POINTS = {"lower": 0.05, "median": 0.5, "upper": 0.95}


def read(name):
    return br.read_repairs(DATA / name if (DATA / name).exists() else br.example(name))


def text(rows, **options):
    return br.read_repairs(io.StringIO(rows), **options)


def label(case):
    return f"{case['file']} {case.get('model', '')}"


@pytest.mark.parametrize("case", [c for c in KNOWN["posteriors"] if "horizon" in c], ids=label)
def test_posterior_and_forecast(case):
    frailty = case["model"] == "power_frailty"
    fit = br.RepairModel(read(case["file"]), priors=case["priors"], frailty=frailty).exact()
    ahead = {quantity.name: quantity for quantity in fit._ahead(case["horizon"])}
    for name, row in case["quantities"].items():
        quantity = ahead.get(name) or fit[name]
        for key, p in POINTS.items():
            assert 1 - quantity.prob_above(row[key]) == pytest.approx(p, abs=2e-3), name
    assert fit.log_marginal_likelihood == pytest.approx(case["log_marginal_likelihood"], abs=0.01)
    assert fit.prob_improving == pytest.approx(case["prob_shape_below_1"], abs=2e-3)
    repairs = ahead["repairs"]
    assert repairs.quantile([0.05, 0.5, 0.95]).tolist() == case["forecast_points"]
    below = [1 - repairs.prob_above(count) for count in case["forecast_points"]]
    assert below == pytest.approx(case["forecast_cdf_at_points"], abs=2e-3)
    assert repairs.mean == pytest.approx(case["forecast_mean"], rel=2e-3)
    assert abs(repairs.draws.mean() - repairs.mean) < 4.5 * repairs.sd / 4000**0.5


@pytest.mark.parametrize("case", [c for c in KNOWN["posteriors"] if "horizon" not in c], ids=label)
def test_closed_forms(case):
    level = "scale" if "scale" in case["priors"] else "expected"
    fit = br.RepairModel(
        read(case["file"]), priors={"shape": "jeffreys", level: "jeffreys"}
    ).exact()
    for name, row in case["quantities"].items():
        assert fit[name].figures(0.9) == pytest.approx(row, rel=1e-5)


@pytest.mark.parametrize("case", KNOWN["mle"], ids=label)
def test_maximum_likelihood(case):
    process, _, frailty = case["model"].partition("_")
    fit = br.RepairModel(read(case["file"]), process, frailty=bool(frailty)).mle()
    assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-5)
    others = {
        "file",
        "model",
        "systems",
        "repairs",
        "reference_time",
        "log_likelihood",
        "published",
    }
    for name in case.keys() - others:
        assert fit[name].estimate == pytest.approx(case[name], rel=1e-5)


def test_systems_that_are_alike_have_a_spread_of_zero_with_an_upper_limit():
    data = text("system,time\na,2\na,7\nb,3\nb,9\nc,1\nc,5", window_end=10)
    fit, plain = br.RepairModel(data, frailty=True).mle(), br.RepairModel(data).mle()
    assert fit["spread"].estimate == 0 == fit.interval("spread")[0] < fit.interval("spread")[1]
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood)


@pytest.mark.parametrize("case", KNOWN["trend"], ids=label)
def test_laplace(case):
    found = br.RepairModel(read(case["file"])).mle().to_dict()["laplace"]
    assert found == pytest.approx({"z": case["laplace_z"], "p_value": case["laplace_p"]})


def test_mean_cumulative_function():
    found = br.RepairModel(read("valve_seats")).exact().mcf().reset_index()
    np.testing.assert_allclose(found[["time", "at_risk", "mcf"]], KNOWN["mcf"], rtol=1e-8)
    assert found["se"].iloc[-1] == pytest.approx(0.312, abs=5e-4)  # Poisson's would be 0.263


def test_robust_errors_with_late_entry_follow_their_definition():
    data = read("unequal_machines.csv")
    found, ages = br.RepairModel(data).exact().mcf(5), np.unique(data.time)
    watched = (data.entry[:, None] < ages) & (ages <= data.end[:, None])
    counts = np.zeros(watched.shape)
    np.add.at(counts, (data.system, np.searchsorted(ages, data.time)), 1)
    residuals = watched * (counts - counts.sum(0) / watched.sum(0)) / watched.sum(0)
    se = np.sqrt((residuals.cumsum(1) ** 2).sum(0))
    np.testing.assert_allclose(found["se"], se[np.searchsorted(ages, found.index)])


@pytest.mark.parametrize("process", ["power", "constant", "loglinear"])
@pytest.mark.parametrize("ends", [[1000], [1000] * 20, [1000] * 19 + [100_000]], ids=len)
def test_with_no_repairs_the_bound_is_the_classical_one(process, ends):
    rows = "".join(f"s{i},{end},0\n" for i, end in enumerate(ends))
    model = br.RepairModel(text("system,time,event\n" + rows), process)
    found, classical = model.exact().to_dict(), 2 * sum(ends) / stats.chi2.ppf(0.9, 2)
    assert found["lower_bound"]["value"] == pytest.approx(classical, rel=0.02)
    assert found["classical_lower_bound"]["value"] == pytest.approx(classical)
    assert found["prob_improving"] is None
    assert found["quantities"]["current_mtbf"]["mean"] is None
    with pytest.raises(br.NoAnswerError, match="no repairs"):
        model.mle()


def test_crows_bound_is_that_of_the_bessel_series():
    from scipy import special

    found = br.RepairModel(read("nist_growth")).mle().to_dict()
    w, k = 10 / found["quantities"]["shape"]["estimate"], np.arange(1, 11)
    x = w * 1500 / found["classical_lower_bound"]["value"]
    terms = x**k / (special.factorial(k) * special.factorial(k - 1))
    assert terms.sum() / (x**0.5 * special.iv(1, 2 * x**0.5)) == pytest.approx(0.1, rel=1e-5)


def test_grouped_counts_are_poisson():
    edges, counts = np.array([0, 50, 120, 300, 500]), [9, 0, 11, 7]
    rows = "".join(f"{a},{b},{c}\n" for a, b, c in zip(edges, edges[1:], counts, strict=False))
    fit = br.RepairModel(text("lower,time,count\n" + rows)).mle()
    means = np.diff((edges / fit["scale"].estimate) ** fit["shape"].estimate)
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf(counts, means).sum())
    assert means.sum() == pytest.approx(27)
    assert fit.to_dict()["laplace"] is None
