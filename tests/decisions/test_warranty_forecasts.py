"""Claims by period, with a warranty, shipments and a cost; and the units most at risk."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br

DATA = Path(__file__).parents[2] / "models/data"
# The worked example of ReliaSoft's Life Data Analysis Reference, in months.
CHART = "period,shipped,2,3,4\n1,100,3,3,5\n2,140,,2,4\n3,150,,,4"


def chart(**options):
    return br.read_lifetimes(io.StringIO(CHART), **options)


@pytest.mark.parametrize(
    ("placed", "shape", "scale", "log_likelihood", "returns"),
    [
        ("end", 2.4927755, 6.695053, -85.9091696, [11.76236, 11.04063, 5.78931]),
        ("within", 1.393701, 15.351118, -94.0717342, [4.39867, 5.81466, 5.18708]),
    ],
)
def test_the_reference_chart(known, placed, shape, scale, log_likelihood, returns):
    data = chart(returns_at=placed)
    peak = br.LifetimeModel(data).mle()
    assert (peak["shape"].estimate, peak["scale"].estimate) == pytest.approx((shape, scale), 1e-5)
    assert peak.to_dict()["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-6)
    units = known("weibull", data, shape=shape, scale=scale).forecast(1).by_unit()
    assert units.loc[["1", "2", "3"], "expected"].tolist() == pytest.approx(returns, 1e-5)


def test_each_period_against_a_known_life(known):
    fit, shipments = known("weibull", chart(), shape=1.5, scale=9), [200, 0, 50, 80]
    forecast = fit.forecast(3.5, warranty=3, shipments=shipments, claim_cost=20)
    law, edges = stats.weibull_min(1.5, scale=9), np.array([0, 1, 2, 3, 3.5])
    age, count = np.array([2, 1, 0, -1, -2, -3]), np.array([134, 146, *shipments])
    chance = np.diff(law.cdf(np.minimum(age + edges[:, None], 3)), axis=0) / law.sf(age)
    table, root = forecast.by_period(), math.sqrt(forecast.draws.size)
    error = np.sqrt(chance @ count) / root
    assert (np.abs(table["mean"] - chance @ count) < 4.5 * error).all()
    total = chance.sum(axis=0)
    assert forecast.mean == pytest.approx(total @ count, abs=4.5 * forecast.sd / root)
    assert forecast.sd == pytest.approx(math.sqrt(total * (1 - total) @ count), 4.5 / root)
    assert table["expected_cost"].tolist() == pytest.approx(20 * table["mean"])
    found = forecast.to_dict(horizons=[1])
    assert found["quantities"]["failures(1)"]["mean"] == pytest.approx(table["mean"][1])
    assert (found["running"], found["reserve"]) == (280, 20 * found["spares"])
    assert forecast.cost.interval() == tuple(20 * x for x in forecast.interval())


def test_a_saved_fit_remembers_its_warranty(tmp_path, run):
    fit = br.LifetimeModel(chart(warranty=3)).exact(100)
    br.save(fit, tmp_path / "fit.nc")
    shown = run("show", tmp_path / "fit.nc", "--horizon", 4, "--claim-cost", 5, "--json").json
    assert shown["by_period"] == fit.forecast(4, claim_cost=5).to_dict()["by_period"]
    assert [row["upper"] > 0 for row in shown["by_period"]] == [True, True, False, False]
    assert "Give --horizon too" in run("show", tmp_path / "fit.nc", "--claim-cost", 5).err


def test_shipments_keep_their_own_conditions():
    rng, load = np.random.default_rng(1), np.tile([1.0, 3.0], 40)
    data = br.LifetimeData(100 / load * rng.weibull(2, 80), covariates={"load": load})
    fit = br.LifetimeModel(data, formula="log(load)").exact()
    forecast = fit.forecast(30, period=30, shipments=1000, where={"load": 3})
    expected = 1000 * (1 - fit.reliability(30, where={"load": 3}).mean)
    assert forecast.mean == pytest.approx(expected, abs=4.5 * forecast.sd / math.sqrt(5000))
    with pytest.raises(br.InputError, match="Life depends on load"):
        fit.forecast(30, period=30, shipments=1000)


@pytest.mark.parametrize("family", ["weibull", "defective(weibull)"])
def test_the_seed_changes_nothing(family):
    model = br.LifetimeModel(chart(), family)
    one, other = (model.exact(100, random_seed=seed).forecast(2) for seed in (1, 2))
    assert one.view(one.to_dict()).sentence == other.view(other.to_dict()).sentence
    assert (one.draws == other.draws).all()


def test_running_units_are_short_on_screen_and_whole_in_a_file(run, tmp_path):
    options = ["--horizon", 1000, "--method", "exact", "--table", tmp_path / "units.csv", "--json"]
    found = run("forecast", DATA / "seals.csv", *options).json
    table, seals = pd.read_csv(tmp_path / "units.csv"), pd.read_csv(DATA / "seals.csv")
    oldest_first = seals[seals.status == "running"].sort_values("hours", ascending=False)
    assert table.unit.tolist() == oldest_first.serial.tolist()
    assert [row["unit"] for row in found["by_unit"]] == table.unit[:10].tolist()
    fit = br.LifetimeModel(br.read_lifetimes(DATA / "seals.csv")).exact()
    exact = fit.reliability(1000, age=table.age[0])
    assert table.chance[0] == pytest.approx(1 - exact.mean, abs=4.5 * exact.sd / math.sqrt(5000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": 5}, "read them again"),
        ({"warranty": 1}, "No unit is still running under warranty"),
        ({"shipments": [5, 5]}, "3 periods but 2 shipments"),
        ({"shipments": -1}, "A shipment"),
        ({"claim_cost": 0}, "above zero"),
        ({"period": 1e-9}, "more than 400 periods"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(br.InputError, match=message):
        br.LifetimeModel(chart(warranty=4)).exact().forecast(3, **options)


def test_shipments_need_a_period(fan):
    with pytest.raises(br.InputError, match="Give --period"):
        fan.forecast(100, shipments=5)
