"""Warranty claims: sales through the month, late reports, unlike lots, costs and the back test."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.distributions.claimed import Delay, Reported, SoldThrough
from bayesrel.distributions.families import FAMILIES
from bayesrel.lifetime.back_test import history
from validation.warranty import Fleet

DATA = Path(__file__).parents[1] / "data" / "joined"
SHAPE, SCALE = 1.861836, 117.9777  # in months; the truth behind both files
CHART = (
    "period,shipped,2025-01,2025-02,2025-03\n2025-01,900,2,9,4\n2025-02,800,,3,7\n2025-03,700,,,1"
)


def read(text, **options):
    return br.read_lifetimes(io.StringIO(text), **options)


def listed(**options):
    options = {"register": DATA / "sales.csv", "window_end": "2025-06-30"} | options
    return br.read_lifetimes(DATA / "claims.csv", **options)


def at(data, shape, scale, **others):
    """The log-likelihood at one point."""
    values = {"shape": shape, "scale": scale, **others}
    model = br.LifetimeModel(
        data, priors={name: f"lognormal({math.log(x)},1)" for name, x in values.items()}
    )
    point = {"delay": data.ledger.delay or 1, "delay_shape": 1} | values
    with np.errstate(all="ignore"):
        return model.definition.total({name: np.array([1.0 * x]) for name, x in point.items()})[0]


def known(shape, scale, **others):
    """Priors so tight that the parameters are as good as known."""
    values = {"shape": shape, "scale": scale, **others}
    return {name: f"lognormal({math.log(x)},1e-6)" for name, x in values.items()}


def test_a_noise_free_chart_gives_back_its_truth():
    data = br.read_lifetimes(DATA / "sold_all_month.csv", warranty=24)
    fit = br.LifetimeModel(data).exact()
    # The cells are rounded to whole claims, which moves the truth by a few per cent.
    assert fit["shape"].median == pytest.approx(SHAPE, rel=0.02)
    assert fit.forecast(24).median == pytest.approx(5867.765, rel=0.03)
    exact = br.LifetimeModel(data, priors=known(SHAPE, SCALE)).exact().forecast(24)
    assert exact.mean == pytest.approx(5867.765, abs=8)
    on_day_one = br.read_lifetimes(DATA / "sold_all_month.csv", warranty=24, sold="start")
    assert br.LifetimeModel(on_day_one).exact().forecast(24).median > 1.25 * 5867.765


def by_double_integral(life, delay, warranty):
    """CHART's log-likelihood, from the story: a sale at s, a failure at s + t, then a report."""
    total = 0.0
    for shipped, returns in [(900, [2, 9, 4]), (800, [3, 7]), (700, [1])]:
        now, chances = len(returns), []
        for k in range(now):

            def sold_at(s, k=k, now=now):
                low, high = (life.cdf(np.clip(x - s, 0, warranty)) for x in (k, k + 1))
                seen = lambda p: delay.cdf(now - s - life.ppf(p)) if delay else 1 + 0 * p  # noqa: E731
                return integrate.fixed_quad(seen, low, high, n=60)[0]

            chances.append(integrate.fixed_quad(np.vectorize(sold_at), 0, 1, n=40)[0])
        total += np.log(chances) @ returns + (shipped - sum(returns)) * math.log1p(-sum(chances))
    return total


@pytest.mark.parametrize(
    ("shape", "scale", "delay", "warranty"),
    [(1.8, 25, 0, None), (0.6, 900, 0, 2), (1.8, 20, 1, None), (0.8, 200, 0.3, 2)],
)
def test_the_likelihood_of_a_chart_is_the_double_integral(shape, scale, delay, warranty):
    ours = at(read(CHART, delay=delay, warranty=warranty), shape, scale)
    late = stats.expon(scale=delay) if delay else None
    expected = by_double_integral(stats.weibull_min(shape, scale=scale), late, warranty or np.inf)
    assert ours == pytest.approx(expected, abs=5e-3)


def test_the_likelihood_of_dated_claims_is_the_integral():
    shape, scale, mean, form = 1.7, 3000, 35, 1.5
    ours = at(data := listed(warranty=300), shape, scale, delay=mean, delay_shape=form)
    life = stats.weibull_min(shape, scale=scale)
    delay = stats.weibull_min(form, scale=mean / special.gamma(1 + 1 / form))
    claims = pd.read_csv(DATA / "claims.csv", parse_dates=["sold", "failed", "reported"])
    age, late = (claims.failed - claims.sold).dt.days, (claims.reported - claims.failed).dt.days
    each = life.logpdf(age) + np.log(delay.cdf(late + 0.5) - delay.cdf(late - 0.5))
    expected = each[age <= 300].sum()
    rest = ~data.event
    share = (np.arange(4000) + 0.5) / 4000
    failed = life.cdf(data.lower[rest])[:, None]
    seen = failed[:, 0] * delay.cdf(data.ledger.now[rest, None] - life.ppf(failed * share)).mean(
        axis=1
    )
    assert ours == pytest.approx(expected + np.log1p(-seen) @ data.count[rest], abs=5e-3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0.1, 30), st.floats(0.2, 20), st.floats(0.1, 5))
def test_exponential_lives_and_delays_have_a_closed_form(age, scale, mean):
    life = FAMILIES["exponential"].life(np.log([scale]), None)
    with np.errstate(all="ignore"):
        through = np.exp(SoldThrough(life).log_survival(np.array([age])))
        late = np.exp(Reported(life, Delay(mean, 1.0), age).log_survival(np.array([age])))
    young = max(age - 1, 0)
    area = scale * (math.exp(-young / scale) - math.exp(-age / scale))
    assert through == pytest.approx(max(1 - age, 0) + area, rel=1e-3)
    # The sum of the two times is hypoexponential.
    seen = (
        age
        / scale
        * math.exp(-age / max(scale, mean))
        * special.exprel(-age * abs(1 / mean - 1 / scale))
    )
    assert late == pytest.approx(math.exp(-age / scale) + seen, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        lambda: read(CHART, warranty=2),
        lambda: read(CHART, delay=0.5, warranty=2),
        lambda: br.read_lifetimes("models/data/returns.csv", delay=0.3),
        lambda: listed(warranty=200),
    ],
)
def test_the_sampler_agrees(data):
    fit = br.LifetimeModel(data()).sample(random_seed=1, progressbar=False)
    assert fit.checks[0].name == "agreement" and fit.checks[0].status == "pass"


@pytest.mark.slow
def test_report_dates_give_back_the_delay_and_the_unreported():
    fit = br.LifetimeModel(listed()).exact()
    assert (fit.model.data.units, fit.model.data.failures) == (67529, 234)
    forecast = fit.forecast(92, hold_out=2)
    for quantity, truth in [
        (fit["shape"], SHAPE),
        (fit["delay"], 40),
        (fit.reliability(365), 0.9859305),
        (forecast.unreported, 89),
    ]:
        low, high = quantity.interval(0.95)
        assert low < truth < high
    table = forecast.by_period()
    assert table["month"].tolist() == ["2025-07", "2025-08", "2025-09"]
    assert table["until"].tolist() == [31, 62, 92]
    assert table["mean"].sum() + forecast.unreported.mean == pytest.approx(forecast.mean, rel=0.01)
    months = pd.read_csv(DATA / "claims.csv").failed.str[:7].value_counts().sort_index()
    assert history(fit.model.data)[1].tolist() == [months.iloc[0], 0, *months.iloc[1:]]  # August
    assert forecast.back_test()["actual"].tolist() == months.tolist()[-2:]
    ignored = br.LifetimeModel(listed(delay=0)).exact()
    assert ignored.reliability(365).interval(0.95)[0] > 0.9859305


@pytest.mark.parametrize("as_list", [False, True])
def test_with_known_parameters_the_forecasts_are_a_large_simulation(as_list):
    fleet, rng = Fleet(months=8, monthly=30_000, share=0.05), np.random.default_rng(0)
    units = fleet.draw(rng)
    units["reported"] = units.failed + rng.exponential(1, len(units))
    seen, month = units.reported <= 8, 30.4375 if as_list else 1
    data = fleet._replace(delay=1, listed=as_list).read(units[seen].iloc[:, :3]).data
    scale = 12 * month / (-math.log1p(-0.05)) ** (1 / 1.6)
    late = {"delay": month, "delay_shape": 1}
    fixed = {name: f"fixed({x})" for name, x in (late | {"shape": 1.6}).items()}
    fit = br.LifetimeModel(data, priors=known(1.6, scale) | fixed).exact()
    forecast = fit.forecast(181 if as_list else 6, shipments=30_000, hold_out=2)
    period = np.ceil(units.failed[~seen] - 8).clip(0, 7).value_counts().sort_index().iloc[:7]
    expected = [forecast.unreported.mean, *forecast.by_period()["mean"]]
    assert (np.abs(period - expected) < 4 * np.sqrt(expected) + 0.04 * as_list * period).all()
    test = forecast.back_test()
    assert (np.abs(test["actual"] - test["median"]) < 4 * np.sqrt(test["median"])).all()


def test_a_back_test_sees_a_new_cause_of_failure():
    fleet = Fleet()
    units = fleet.draw(np.random.default_rng(0))
    fit = fleet.read(units[units.failed <= 9]).exact()
    assert fit.forecast(3, hold_out=2).checks[-1].status == "pass"
    units.loc[units.index[:15_000:150], "failed"] = 8.5
    fit = fleet.read(units[units.failed <= 9]).exact()
    document = fit.forecast(3, hold_out=2).to_dict()
    assert document["checks"][-1]["name"] == "back_test"
    assert document["checks"][-1]["status"] == "warn"
    assert document["back_test"][-1]["actual"] > document["back_test"][-1]["upper"]
    with pytest.raises(br.InputError, match="cover 9 periods"):
        fit.forecast(3, hold_out=9)


def test_costs_widen_the_reserve_as_a_compound_sum_does():
    fleet = Fleet(listed=True)
    units = fleet.draw(np.random.default_rng(0))
    claims = units[units.failed <= 9].drop(columns="reported")
    forecast = fleet.read(claims).exact().forecast(180)
    mean, variance, n = claims.cost.mean(), claims.cost.var(ddof=0), len(claims)
    square = forecast.sd**2 + forecast.mean**2
    spread = forecast.sd**2 * mean**2 + variance * (forecast.mean * n + square) / (n + 1)
    assert forecast.cost.mean == pytest.approx(forecast.mean * mean, rel=0.005)
    assert forecast.cost.sd == pytest.approx(math.sqrt(spread), rel=0.025)
    assert forecast.to_dict()["reserve"] == round(forecast.cost.quantile(0.9))
    claims.iloc[3, -1] = -5
    with pytest.raises(br.InputError, match="cost must be 0 or more"):
        fleet.read(claims)


@pytest.mark.slow
@pytest.mark.parametrize("as_list", [False, True])
def test_a_bad_month_is_named_and_forecast_as_itself(as_list):
    fleet, rng = Fleet(listed=as_list), np.random.default_rng(0)
    units, bad = fleet.draw(rng), fleet._replace(share=0.12).draw(rng)
    units[units.sold // 1 == 3] = bad[units.sold // 1 == 3]
    claims = units[units.failed <= 9].iloc[:, :2]
    check = next(x for x in fleet.read(claims).exact().checks if x.name == "shipments")
    assert check.status == "warn" and "2025-04" in check.message and "--group" in check.message
    data = fleet._replace(lots=1).read(claims).data
    fit = br.LifetimeModel(data, priors={"shape": f"fixed({fleet.shape})"}, group="period").exact()
    forecast = fit.forecast(400 if as_list else 13)
    worst = forecast.to_dict()["by_level"][0]
    to_come = ((units.sold // 1 == 3) & units.failed.between(9, 99)).sum()
    error = math.sqrt(1 / worst["so_far"] + 1 / to_come)
    assert worst["level"] == "2025-04" and worst["expected"] == pytest.approx(
        to_come, rel=3 * error
    )
    assert "2025-04 are worse" in forecast.view(forecast.to_dict()).sentence


@pytest.mark.slow
def test_a_monthly_list_is_its_chart_and_may_have_months_of_report():
    fleet = Fleet(months=5, delay=1)
    claims = fleet.draw(np.random.default_rng(0)).query("reported <= 5")
    dated, sales, _ = fleet.lists(claims)
    monthly = dated.iloc[:, :3].map(lambda day: day[:7])
    options = {"register": sales, "window_end": "2025-05"}
    ours = br.read_lifetimes(monthly.iloc[:, :2], delay=1, **options)
    assert at(ours, 1.6, 90) == pytest.approx(at(read(fleet.chart(claims), delay=1), 1.6, 90))
    low, high = (
        br.LifetimeModel(br.read_lifetimes(monthly, **options)).exact()["delay"].interval(0.99)
    )
    assert low < 1 < high


def test_a_register_of_serial_numbers_takes_reports_and_costs():
    sold = pd.DataFrame({"serial": ["A1", "A2", "A3"], "installed": ["2025-01-01"] * 3})
    claims = {"serial": ["A1", "A2"], "date": ["2025-02-01", "2025-03-20"], "cost": [80, 95]}
    claims["reported"] = ["2025-02-11", "2025-04-02"]
    data = br.read_lifetimes(pd.DataFrame(claims), register=sold, window_end="2025-03-31")
    assert data.time.tolist() == [31, 89, 89] and data.failures == 1
    assert (data.ledger.reported[0], data.ledger.cost[0], data.ledger.late) == (41.5, 80, True)


def test_what_was_assumed_is_said():
    def notes(text, **options):
        return " ".join(br.LifetimeModel(read(text, **options)).definition.notes())

    assert "sold evenly through" in notes(CHART) and "No delay in reporting" in notes(CHART)
    assert "No delay" not in notes(CHART, delay=0) and "on their way" in notes(CHART, delay=1)
    later = "period,shipped,2025-02,2025-03\n2025-01,900,9,4\n2025-02,800,,7"
    assert "entering service at its end" in notes(later)
    data = read(later, sold="through")
    assert (data.lower[:3].tolist(), data.upper[:3].tolist()) == ([0, 2, 0], [2, 3, 2])
    for text in (CHART, later):
        assert read(text).ledger.labels([0, 1]) == ["2025-03", "2025-04"]


def test_with_no_claims_a_delay_leaves_less_to_sign():
    clean = "period,shipped,2025-01,2025-02\n2025-01,900,0,0\n2025-02,800,,0"
    priors, bounds = {"shape": "fixed(1)"}, []
    for delay in (0, 1):
        fit = br.LifetimeModel(read(clean, delay=delay), priors=priors).exact()
        bounds.append(fit["scale"].lower_bound(0.9))
    # The classical bound is the exposure over 2.303. A delay leaves G(time left) of each moment.
    silent = [integrate.quad(lambda t: t - 1 + math.exp(-t), age - 1, age)[0] for age in (2, 1)]
    expected = np.array([[1.5, 0.5], silent]) @ [900, 800] / math.log(10)
    assert bounds == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CHART, {"delay": -1}, "0 or more"),
        (CHART, {"delay": 1, "returns_at": "end"}, "does not go with --returns-at end"),
        (CHART, {"sold": "through", "returns_at": "end"}, "Leave out --sold"),
        (CHART, {"sold": "sometime"}, "Unknown --sold"),
        ("time\n5\n7", {"delay": 1}, "--delay needs a warranty table"),
        ("time\n5\n7", {"sold": "start"}, "this is not one"),
    ],
)
def test_options_that_cannot_apply_are_refused(text, options, message):
    with pytest.raises(br.InputError, match=message):
        read(text, **options)


def test_a_saved_fit_forecasts_alike(tmp_path):
    fit = br.LifetimeModel(read(CHART, delay=1, warranty=2)).exact()
    br.save(fit, tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert again.forecast(3, hold_out=1).to_dict() == fit.forecast(3, hold_out=1).to_dict()


def test_averages_maxima_and_earlier_fits_keep_the_delay():
    data = read(CHART, delay=1)
    models = [br.LifetimeModel(data, family) for family in ("weibull", "loglogistic")]
    fits = [model.exact() for model in models]
    averaged = br.compare(fits).averaged().forecast(1).unreported.mean
    assert averaged == pytest.approx(fits[0].forecast(1).unreported.mean, rel=0.05)
    best = models[0].mle()
    found = by_double_integral(
        stats.weibull_min(best["shape"].estimate, scale=best["scale"].estimate),
        stats.expon(),
        np.inf,
    )
    assert best.log_likelihood == pytest.approx(found, abs=5e-3)
    more = read(CHART.replace(",9,", ",11,").replace("800", "850"), delay=1)
    assert fits[0].update(more)["shape"].sd < 0.8 * fits[0]["shape"].sd


@pytest.mark.parametrize("cells", [["2,9,4", "3,7", "1"], ["0,0,0", "0,0", "0"]])
def test_a_back_test_is_the_forecast_from_the_chart_as_it_stood(cells):
    rows = [f"2025-0{i + 1},900,{',' * i}{row}" for i, row in enumerate(cells)]
    whole = ["period,shipped,2025-01,2025-02,2025-03", *rows]
    then = [line.rpartition(",")[0] for line in whole[:-1]]
    test = br.LifetimeModel(read("\n".join(whole))).exact().forecast(1, hold_out=1).held_out
    forecast = br.LifetimeModel(read("\n".join(then))).exact().forecast(1, shipments=900)
    for claims in forecast.quantile([0.25, 0.5, 0.9]):
        share = (forecast.draws <= claims).mean()
        assert (test.replicates <= claims).mean() == pytest.approx(share, abs=0.04)


def claims_with(**columns):
    claims = {"sold": ["2025-01-05", "2025-01-20"], "failed": ["2025-02-01", "2025-02-28 16:30"]}
    sales = columns.pop("sales", {"period": ["2025-01"], "shipped": [62]})
    options = {"register": pd.DataFrame(sales), "window_end": "2025-02-28"}
    options["warranty"] = columns.pop("warranty", None)
    return br.read_lifetimes(pd.DataFrame(claims | columns), **options)


@pytest.mark.parametrize(
    ("columns", "costs"),
    [
        ({"Amount": ["$1,200.50", "$80"]}, [1200.5, 80]),
        ({"count": [1, 4], "total cost": [50, 80]}, [50, 20]),
        ({"count": [1, 4], "cost per claim": [50, 80]}, [50, 80]),
        ({"cost centre": [4711, 4712], "paid": [1, 0], "amount": ["Yes", "No"]}, [np.nan] * 2),
    ],
)
def test_only_money_is_a_cost(columns, costs):
    data = claims_with(**columns)
    np.testing.assert_array_equal(data.ledger.cost[data.event], costs)


def test_a_cost_beside_a_count_must_say_what_it_is_for():
    with pytest.raises(br.InputError, match="cost per claim"):
        claims_with(count=[1, 4], cost=[50, 80])


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"warranty": 12}, "after the warranty's 12 days"),
        ({"status": ["Approved", "Rejected"]}, "turned down"),
        (
            {"sold": ["2025-01-05"] * 8, "failed": ["2025-02-01"] * 8, "serial": [*"ABCD"] * 2},
            "repeats in 4 claims",
        ),
    ],
)
def test_claims_that_may_mean_something_else_are_doubted(columns, doubt):
    assert doubt in " ".join(claims_with(**columns).origin.doubts)


def test_sales_by_day_or_by_the_end_of_a_week():
    days = claims_with(
        sales={"date": ["2025-01-05", "2025-01-06", "2025-01-20"], "sold": [3, 4, 5]}
    )
    assert sorted(zip(days.time, days.count, strict=True)) == [
        (27, 1),
        (39, 1),
        (39, 4),
        (53, 4),
        (54, 2),
    ]
    weeks = {"week ending": ["2025-01-05", "2025-01-12", "2025-01-26"], "sold": [8, 7, 8]}
    assert claims_with(sales=weeks).time.max() == 60  # from 30 December


def test_one_row_for_each_unit_takes_named_reports():
    text = "installed,failed,seen\n2025-01-01,2025-02-01,2025-02-04\n2025-01-01,,"
    data = read(text, window_end="2025-03-01", columns={"reported": "seen"})
    assert data.ledger.late and data.ledger.reported[0] == 34.5


def test_the_dated_check_counts_calendar_months():
    check = next(
        x for x in br.LifetimeModel(listed(delay=0)).exact().checks if x.name == "shipments"
    )
    # No other shipment has reached the age of the oldest, so that one is not compared.
    june = len(pd.read_csv(DATA / "claims.csv").query("failed >= '2025-06' and sold >= '2024-08'"))
    assert check.values["cause"] == "late_entries" and f"has {june} claims" in check.message
