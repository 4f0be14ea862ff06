"""Imperfect repair, overhauls and formulas: against other programs, limiting cases and by hand."""

import io
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.cli import main
from validation.imperfect import Fleet
from validation.repairs import Truth

DATA = Path(__file__).parents[1] / "data" / "joined"
KNOWN = json.loads((DATA / "repairs.json").read_text())
PRIORS = {"shape": "lognormal(0.5,0.8)", "scale": "lognormal(-1,2)"}
HEAD = "system,time,event\n"
LOG = HEAD + "A,3,repair\nA,5,repair\nA,6,pm\nA,8,repair\nA,9,end\nB,4,end\n"


def text(rows, **options):
    return br.read_repairs(io.StringIO(rows), **options)


def drawn(*fleet, **more):
    return Fleet(*fleet, **more).draw(np.random.default_rng(0))


@pytest.fixture
def run(capsys, monkeypatch):
    def call(*words):
        monkeypatch.setattr("sys.argv", ["bayesrel", *map(str, words), "--json"])
        with pytest.raises(SystemExit):
            main()
        return json.loads(capsys.readouterr().out)

    return call


def verdicts(fit):
    return {check.name: check for check in fit.checks}


def log_likelihood(model, **values):
    variables = {name: np.array([float(x)]) for name, x in values.items()}
    return model.definition.pointwise(variables, slice(None))[0]


@pytest.mark.slow
@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["file"])
def test_posteriors_and_maxima_match_another_program(case, run):
    words = [case["command"][0], DATA / case["file"], *case["command"][1:]]
    priors = [f"--prior={name}={prior}" for name, prior in case["priors"].items()]
    found = run(*words, *priors, "--seed", 1)
    assert [x["status"] for x in found["checks"] if x["name"] == "agreement"] == ["pass"]
    found = run(*words, *priors, "--method", "exact")
    for name, row in case["quantities"].items():
        ours = {key: found["quantities"][name][key] for key in row}
        assert ours == pytest.approx(row, abs=0.004 * (row["upper"] - row["lower"]))
    evidence = pytest.approx(case["log_marginal_likelihood"], abs=0.003)
    assert found["log_marginal_likelihood"] == evidence
    found = run(*words, "--method", "mle")
    ours = {name: row["estimate"] for name, row in found["quantities"].items()} | found
    assert {name: ours[name] for name in case["mle"]} == pytest.approx(case["mle"], rel=1e-5)


@pytest.mark.parametrize(
    ("repair", "virtual"),
    [("minimal", (3, 5, 2)), ("perfect", (0, 0, 0)), ("kijima1", (0.75, 1.25, 0.5)),
     ("kijima2", (0.75, 0.6875, 0.5))],
)  # fmt: skip
def test_a_likelihood_by_hand(repair, virtual):
    model = br.RepairModel(text(LOG, overhaul_code="pm"), priors={"scale": "flat"}, repair=repair)
    life, (first, second, third) = stats.weibull_min(2.5, scale=4), virtual
    failed = life.logpdf([3, first + 2, 2]).sum() - life.logsf(first)
    lasted = life.logsf([second + 1, third + 1]).sum() - life.logsf([second, third]).sum()
    found = log_likelihood(model, shape=2.5, scale=4, restoration=0.75)
    assert found == pytest.approx([failed + lasted, life.logsf(4)])


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0.4, 4), st.sampled_from(["kijima1", "kijima2"]))
def test_the_ends_are_the_power_law_and_a_weibull_of_the_gaps(seed, shape, repair):
    data = Fleet("kijima2", 3, 2, 0.2, 0.5).draw(np.random.default_rng(seed))
    model, at = br.RepairModel(data, priors=PRIORS, repair=repair), {"shape": shape, "scale": 0.3}
    power = log_likelihood(br.RepairModel(data, priors=PRIORS), **at)
    assert log_likelihood(model, **at, restoration=0) == pytest.approx(power)
    gaps = [np.diff([0, *data.time[data.system == i], data.end[i]]) for i in range(3)]
    life = stats.weibull_min(shape, scale=0.3)
    weibull = [life.logpdf(x[:-1]).sum() + life.logsf(x[-1]) for x in gaps]
    assert log_likelihood(model, **at, restoration=1) == pytest.approx(weibull)


@pytest.mark.parametrize("repair", ["kijima1", "kijima2"])
def test_with_no_restoration_the_posterior_is_the_power_laws(repair):
    data = drawn("minimal", 5, 2, 0.4)
    power = br.RepairModel(data).exact()
    priors = {"restoration": "uniform(0,1e-9)", "shape": "lognormal(0,1)"}
    ours = br.RepairModel(data, priors=priors, repair=repair).exact()
    error = 3 * ours.definition.answer.error  # of importance sampling
    assert ours.log_marginal_likelihood == pytest.approx(power.log_marginal_likelihood, abs=error)
    for name in ("shape", "scale"):
        found = [ours[name].prob_above(x) for x in power[name].interval()]
        assert found == pytest.approx([0.95, 0.05], abs=error)


def test_perfect_repair_is_a_weibull_fit_of_the_gaps():
    data = drawn("perfect", 4, 2.5, 0.2)
    gaps = [np.diff([0, *data.time[data.system == i], data.end[i]]) for i in range(4)]
    lives = br.LifetimeData(np.hstack(gaps), np.hstack([np.arange(len(x))[::-1] > 0 for x in gaps]))
    ours = br.RepairModel(data, priors=PRIORS, repair="perfect").exact()
    theirs = br.LifetimeModel(lives, priors=PRIORS).exact()
    assert ours.log_marginal_likelihood == pytest.approx(theirs.log_marginal_likelihood, abs=1e-4)
    assert ours["current_mtbf"].interval() == pytest.approx(
        theirs["mean_life"].interval(), rel=1e-3
    )


@pytest.mark.parametrize("shape", [0.6, 2.5, 6])
@pytest.mark.parametrize("repair", ["minimal", "perfect", "kijima1", "kijima2"])
def test_the_mtbf_is_the_integral_that_defines_it(repair, shape):
    fleet = Fleet(repair, 3, shape, 0.3, 0.4 * (repair != "minimal"), overhaul=0.9)
    model = br.RepairModel(fleet.draw(np.random.default_rng(0)), repair=repair).definition
    v = {"shape": shape, "log_scale": math.log(0.3), "restoration": 0.4}
    with np.errstate(all="ignore"):
        found = model.log_mtbf({name: np.array([x]) for name, x in v.items()}, 0.8)
    assert np.exp(found) == pytest.approx(fleet.mtbf(0.8), rel=1e-5)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_kijimas_second_mtbf_is_near_the_long_run_mean_gap(shape):
    fleet = Fleet("kijima2", 1, shape, 5e-5, 0.4)
    data = fleet.draw(np.random.default_rng(0))
    assert fleet.mtbf(1) == pytest.approx(1 / data.repairs, rel=0.05)


@pytest.mark.parametrize("repair", ["minimal", "perfect", "kijima1", "kijima2"])
def test_a_forecast_starts_from_each_systems_virtual_age(repair):
    """A's is set by an overhaul and a repair, B's by its age alone, and C has just been renewed."""
    data = text(LOG + "C,7,pm\nC,7,end\nD,2,retired\n", overhaul_code="pm")
    priors = {"shape": "fixed(3)", "scale": "between(3.9999,4.0001)"}
    priors |= {"restoration": "uniform(0.7499,0.7501)"} if "kijima" in repair else {}
    kept, rng = {"minimal": 1, "perfect": 0}.get(repair, 0.25), np.random.default_rng(0)
    v, age = np.tile([2.0 * kept + 1, 4, 0], (100_000, 1)), 0
    since, counts = np.array([1.0, 4, 0]), 0  # the age gained since the last repair
    for _ in range(40):
        gap = 4 * ((v / 4) ** 3 + rng.exponential(size=v.shape)) ** (1 / 3) - v
        v = kept * (v + gap) if repair == "kijima2" else v - since + kept * (since + gap)
        age, since = age + gap, 0
        counts += (age < 5).sum(axis=1)
    found = br.RepairModel(data, priors=priors, repair=repair).exact().repairs(5)
    for limit in np.quantile(counts, [0.1, 0.5, 0.9]):
        assert found.prob_above(limit) == pytest.approx((counts > limit).mean(), abs=0.015)


def test_a_formula_answers_at_where():
    data = br.read_repairs(DATA / "dusty_trucks.csv")
    fit = br.RepairModel(data, formula="dust").mle()
    found = fit.to_dict(where={"dust": 0.5}, versus={"dust": 1.5})
    ours, known = {k: x["estimate"] for k, x in found["quantities"].items()}, KNOWN[2]["mle"]
    scale = math.exp(known["intercept"] + 0.5 * known["coef[dust]"])
    expected = (data.oldest / scale) ** known["shape"]
    assert [ours["scale"], ours["expected"]] == pytest.approx([scale, expected], rel=1e-4)
    assert ours["current_mtbf"] == pytest.approx(data.oldest / known["shape"] / expected, rel=1e-4)
    assert ours["life_ratio"] == pytest.approx(math.exp(-known["coef[dust]"]), rel=1e-4)
    assert "current_mtbf" not in fit.to_dict()["quantities"]


def test_a_constant_rate_with_a_factor_gives_each_levels_own_mtbf():
    rows = "system,time,event,maker\nA,3,1,x\nA,9,0,\nB,1,1,y\nB,2,1,y\nB,5,0,y\nC,2,0,y\n"
    fit = br.RepairModel(text(rows), "constant", formula="maker").mle()
    for maker, mtbf in [("x", 9), ("y", 3.5)]:
        found = fit.to_dict(where={"maker": maker})["quantities"]["current_mtbf"]
        assert found["estimate"] == pytest.approx(mtbf, rel=1e-5)


def test_late_entry_counts_from_what_fixes_the_virtual_age():
    rows = "system,time,event,entry\nA,3,repair,2\nA,4,pm,2\nA,7,repair,2\nA,9,end,2\nB,5,end,0\n"
    data = text(rows, overhaul_code="pm")
    for repair, entry, repairs in [("minimal", 2, 2), ("perfect", 3, 1), ("kijima2", 4, 1)]:
        used = br.RepairModel(data, repair=repair).data
        assert (used.entry[0], used.repairs) == (entry, repairs)
    assert "leaves out 1 repair and an exposure of 2" in used.notes[-1]
    with pytest.raises(br.InputError, match='"A" entered late.*virtual age is unknown'):
        br.RepairModel(text(rows.replace("A,4,pm,2\n", "")), repair="kijima1")


def test_overhauls_in_a_dated_log_and_at_the_last_row():
    rows = "asset,installed,date,event\nA,2020-01-01,2020-01-11,cm\nA,2020-01-01,2020-01-31,oh\n"
    data = text(rows, overhaul_code="OH", failure_terminated=True)
    assert (data.time.tolist(), data.overhaul_time.tolist(), data.end[0]) == ([10], [30], 30)
    coded = text(HEAD + "A,1,1\nA,2,2\nA,3,1\nA,4,0\n", overhaul_code="2")
    assert (coded.repairs, coded.overhauls, coded.longest_cycle) == (2, 1, 2)


@pytest.mark.parametrize(
    ("rows", "reading", "options", "message"),
    [
        (LOG, {"overhaul_code": "rebuilt"}, {}, "no row has the --overhaul-code"),
        (LOG, {"overhaul_code": "pm", "failed_code": "pm"}, {}, "a repair and an overhaul"),
        (LOG + "B,7,pm\n", {"overhaul_code": "pm"}, {}, "row 8.*after its end"),
        (LOG, {"overhaul_code": "pm"}, {"frailty": True}, "as --group"),
        (LOG, {"overhaul_code": "pm"}, {"process": "loglinear"}, "does not combine"),
        (HEAD + "A,1,1\nA,2,0", {}, {"process": "constant", "repair": "kijima1"}, "identify"),
        (HEAD + "A,1,1\nA,2,0", {}, {"priors": {"shape": "fixed(1)"}, "repair": "kijima2"},
         "At shape 1"),
        (HEAD + "A,1,0\nB,2,0", {}, {"repair": "kijima1"}, "With no repairs"),
        (HEAD + "A,1,1\nA,1,1\nA,2,0", {}, {"repair": "perfect"}, "two repairs at age 1"),
        ("lower,time,count\n0,5,2\n5,9,1", {}, {"repair": "perfect"}, "counted in intervals"),
        ("system,time,event,x\nA,1,1,5\nA,2,0,6", {"covariates": ["x"]}, {}, "row 3.*change"),
        ("system,time,event,x\nA,1,0,5\nB,2,0,", {"covariates": ["x"]}, {}, "row 3.*missing"),
        (HEAD + "A,1,0\nB,2,0", {"covariates": ["time"]}, {}, "cannot explain itself"),
    ],
)  # fmt: skip
def test_refusals(rows, reading, options, message):
    with pytest.raises(br.BayesrelError, match=message):
        br.RepairModel(text(rows, **reading), **options)


def test_a_constant_rate_leaves_the_restoration_unidentified():
    fit = br.RepairModel(drawn("minimal", 6, 1, 0.2), repair="kijima1").exact()
    assert verdicts(fit)["identification"].values["parameters"] == ["restoration"]
    assert "restoration" not in fit.view(fit.to_dict()).sentence


def test_a_maximum_at_the_edge_names_the_simpler_model():
    rows = "".join(f"A,{age},1\n" for age in np.cumsum([9, 10, 8, 11, 10, 12, 11, 12]))
    with pytest.raises(br.NoAnswerError, match="--repair perfect"):
        br.RepairModel(text(HEAD + rows, failure_terminated=True), repair="kijima1").mle()


def test_with_no_repairs_the_bound_is_the_classical_one():
    data = text(HEAD + "A,60,pm\nA,100,end\nB,30,end\nC,10,end\n", overhaul_code="pm")
    for repair in ("minimal", "perfect"):
        bound = br.RepairModel(data, repair=repair).exact()["current_mtbf"].lower_bound()
        assert bound == pytest.approx(140 / math.log(10), rel=0.02)


def test_repairs_that_renew_are_named_and_omitted_systems_are_not_blamed():
    found = verdicts(br.RepairModel(drawn("perfect", 30, 4, 0.15)).exact())
    assert (found["renewal"].status, found["records"].status) == ("warn", "pass")
    assert (
        verdicts(br.RepairModel(drawn("minimal", 30, 2, 0.3)).exact())["renewal"].status == "pass"
    )


@pytest.mark.parametrize(
    ("truth", "repair", "worst"),
    [
        (Fleet("perfect", 12, 3, 0.1, overhaul=0.7), "minimal", "gaps"),
        (Fleet("minimal", 12, 3, 0.25), "perfect", "ages"),
        (Fleet("minimal", 60, 1, 0.1, overhaul=0.7, spread=0.7), "minimal", "systems"),
    ],
)
def test_the_predictive_check_names_what_is_wrong(truth, repair, worst):
    fit = br.RepairModel(truth.draw(np.random.default_rng(0)), repair=repair).exact()
    check = verdicts(fit)["predictive"]
    assert (check.status, check.values["worst"]) == ("warn", worst)


@pytest.mark.slow
def test_kinds_are_compared_with_the_power_law():
    data = drawn("kijima2", 12, 3, 0.1, 0.6)
    models = [br.RepairModel(data, repair=kind) for kind in ("minimal", "perfect", "kijima2")]
    found = br.compare(models, method="exact").to_dict(horizon=0.1)
    assert [row["name"] for row in found["ranking"]] == ["kijima2", "perfect", "power"]
    assert list(found["quantities"]) == ["current_mtbf", "expected_repairs"]


@pytest.mark.slow
def test_a_fit_with_a_formula_is_saved_whole(tmp_path):
    data = drawn("perfect", 6, 3, 0.2, overhaul=0.6, slope=0.5)
    fit = br.RepairModel(data, repair="perfect", formula="x").exact()
    br.save(fit, tmp_path / "fit.nc")
    query = {"horizon": 0.2, "where": {"x": 1}, "versus": {"x": 0}}
    for other in (br.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert other.to_dict(**query) == fit.to_dict(**query)


@pytest.mark.slow
def test_each_system_may_have_an_effect_of_its_own():
    data = drawn("minimal", 6, 1, 0.1, spread=0.8)
    fit = br.RepairModel(data, "constant", group="system").sample(random_seed=1)
    assert verdicts(fit)["agreement"].status == "pass"
    worst = (data.totals / data.end).argmax()
    assert fit.mtbf({"system": str(worst)}).median < fit["current_mtbf"].median
    assert fit.repairs(0.5).median == pytest.approx(0.5 * (data.totals / data.end).sum(), rel=0.2)


def test_the_overhaul_interval_under_minimal_repair_is_the_textbooks():
    priors = {"shape": "fixed(2.5)", "scale": "between(0.29999,0.30001)"}
    best = 0.3 * (2 / (1.5 * 1)) ** (1 / 2.5)  # Barlow and Hunter's
    for overhaul in (math.inf, 0.8):
        fit = br.RepairModel(
            drawn("minimal", 4, 2.5, 0.3, overhaul=overhaul), priors=priors
        ).exact()
        found = br.decisions.replacement(fit, planned_cost=2, failure_cost=1)
        assert found.replacement_age == pytest.approx(best, rel=0.01)
        assert found["cost_rate"].mean == pytest.approx(2 * 2.5 / 1.5 / best, rel=1e-3)
        assert found.prob_better == 1


def test_overhauls_under_perfect_repair_follow_the_renewal_function():
    priors = {"shape": "fixed(3)", "scale": "between(0.29999,0.30001)"}
    fit = br.RepairModel(drawn("perfect", 4, 3, 0.3), priors=priors, repair="perfect").exact()
    found, life = br.decisions.replacement(fit, 0.1, 1), stats.weibull_min(3, scale=0.3)
    ages = np.linspace(0, 1, 2001)
    mass = once = np.diff(life.cdf(ages + 0.00025), prepend=0)
    renewals = 0
    for _ in range(12):
        renewals, mass = renewals + mass.cumsum(), np.convolve(mass, once)[: len(ages)]
    costs = (0.1 + renewals[1:]) / ages[1:]
    assert found.replacement_age == pytest.approx(ages[1:][costs.argmin()], rel=0.02)
    assert found.cost_rate(1).mean == pytest.approx(costs[-1], rel=0.003)
    assert found.expected_saving == pytest.approx(1 - costs.min() * life.mean(), abs=0.003)
    assert br.decisions.replacement(fit, 1, 1).replacement_age is None


def test_no_overhaul_pays_at_a_constant_rate():
    fit = br.RepairModel(drawn("minimal", 4, 1, 0.1), "constant").exact()
    found = br.decisions.replacement(fit, 0.1, 1)
    assert (found.replacement_age, found.prob_better) == (None, 0)
    assert "do not overhaul" in found.view(found.to_dict()).sentence


def test_both_bounds_are_shown_where_the_data_cannot_choose_a_process():
    data = Truth(1, 30, trend=3).draw(np.random.default_rng(0))
    fit, other = (br.RepairModel(data, name).exact() for name in ("power", "loglinear"))
    found = fit.to_dict()
    assert found["rival_lower_bound"]["value"] == other["current_mtbf"].lower_bound()
    assert "under a log-linear rate" in fit.view(found).sentence
    clear = Truth(1, 2000, 0.5).draw(np.random.default_rng(0))
    assert "rival_lower_bound" not in br.RepairModel(clear).exact().to_dict()


def test_the_table_of_intervals_agrees_with_the_answer():
    engines = br.read_repairs(br.example("valve_seats"))
    found = br.decisions.replacement(br.RepairModel(engines).exact(), 0.5, 1)
    assert 0.5 < found.prob_better < 1
    assert found.to_dict()["by_age"][4]["prob_better"] == pytest.approx(
        found.prob_better, abs=0.002
    )


def test_an_overhaul_that_is_not_counted_draws_a_doubt():
    rows = "asset,hours,type,end\nA,3,CM,9\nA,5,overhaul,9\nA,7,PM,9\n"
    ignored = text(rows, failed_code="CM", columns={"event": "type"})
    assert "--overhaul-code" in ignored.origin.doubts[0]
    data = text(rows, failed_code="CM", overhaul_code="overhaul")
    assert (data.repairs, data.overhauls, data.origin.doubts) == (1, 1, ())


@pytest.mark.slow
def test_an_earlier_fit_as_the_prior_gives_the_fit_of_all(run, tmp_path):
    header, *rows = (DATA / "imperfect_repair_2.csv").read_text().splitlines(keepends=True)
    words = ["--repair", "perfect", "--overhaul-code", "overhaul", "--method", "exact"]
    words += ["--failure-terminated", "--prior", "scale=lognormal(7,2)"]
    for name in ("old", "new"):
        kept = [row for row in rows if (row < "P5") == (name == "old")]
        (tmp_path / f"{name}.csv").write_text("".join([header, *kept]))
    run("repairs", tmp_path / "old.csv", *words, "--save", tmp_path / "old.nc")
    later = ["--prior-from", tmp_path / "old.nc", "--save", tmp_path / "new.nc", "--horizon", 99]
    found = run("repairs", tmp_path / "new.csv", *words, *later)["quantities"]["shape"]
    whole = run("repairs", DATA / "imperfect_repair_2.csv", *words)["quantities"]["shape"]
    assert found == pytest.approx(whole, rel=1e-3)
    assert br.load(tmp_path / "new.nc")["shape"].median == pytest.approx(whole["median"], rel=1e-3)


def test_omitted_systems_are_not_taken_for_renewal():
    data = Truth(400, 1.5, 1.4, youngest=0.6).draw(np.random.default_rng(0))
    found = verdicts(br.RepairModel(data.take(data.totals > 0)).exact())
    assert (found["renewal"].status, found["records"].status) == ("pass", "warn")


@pytest.mark.parametrize("repair", ["minimal", "perfect"])
def test_a_prior_that_the_repairs_contradict_draws_a_warning(repair):
    data = drawn(repair, 20, 3, 0.25)
    for prior, status in [("between(0.5,0.8)", "warn"), ("between(1.5,5)", "pass")]:
        fit = br.RepairModel(data, priors={"shape": prior}, repair=repair).exact()
        assert verdicts(fit)["prior_conflict"].status == status
