"""The story, the likelihood and the checks."""

import io
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import bayesrel as br
from bayesrel.repairs import story
from bayesrel.repairs.likelihood import Digest
from bayesrel.repairs.processes import LOGLINEAR, POWER, Curve
from validation.repairs import Truth

DATA = Path(__file__).parents[1] / "data"
MIXED = """system,lower,time,event,count,entry
a,0,40,1,3,0
a,40,90,1,0,0
a,,120,1,2,0
a,,200,0,,0
b,,75,1,1,30
b,,150,0,,30
c,20,180,1,6,20
d,,60,0,,0
"""


def text(rows, **options):
    return br.read_repairs(io.StringIO(rows), **options)


def valves():
    return br.read_repairs(br.example("valve_seats"))


def statuses(fit):
    return {check.name: check.status for check in fit.checks}


@pytest.mark.parametrize(
    ("process", "frailty", "priors"),
    [("power", True, {"scale": "lognormal(4,1)"}), ("loglinear", False, None)],
)
def test_both_stories_and_both_likelihoods_agree(process, frailty, priors):
    definition = br.RepairModel(text(MIXED), process, priors, frailty=frailty).definition
    points = np.random.default_rng(0).normal(size=(6, len(definition.priors))) + 1
    points[0, -2] = -12  # a spread, or a change, at which formulas switch
    points[1, -2] = 0
    variables = definition.space.variables(points)
    total = definition.total(variables)
    np.testing.assert_allclose(definition.pointwise(variables, slice(None)).sum(1), total)
    whole = definition.program()
    ages = {name: x for name, x in whole.data.items() if x[0] is None}
    for program in (whole, definition.program_on(ages | story.sums(definition.digest))):
        model = program.to_pymc()
        logp = model.compile_fn(model.logp(), mode="FAST_COMPILE")
        names = [variable.name for variable in model.value_vars]
        found = [logp(dict(zip(names, point, strict=True))) for point in points]
        assert np.ptp(found - total - definition.space.log_prior(points)) < 1e-7


def test_nuts_agrees_with_the_exact_answer_and_the_seed_leaves_the_sentence_alone():
    model = br.RepairModel(text(MIXED), frailty=True)
    fits = [model.sample(500, tune=500, random_seed=seed) for seed in (1, 2)]
    assert [statuses(fit)["agreement"] for fit in fits] == ["pass", "pass"]
    assert len({fit.view(fit.to_dict(horizon=50)).sentence for fit in fits}) == 1


def test_setting_the_named_parameters_moves_the_simulated_repairs():
    import pymc as pm

    model = pm.do(br.RepairModel(text(MIXED)).to_pymc(), {"expected": 50.0, "shape": 2.0})
    names = ["repairs", "ages", "intervals"]
    totals, ages, intervals = pm.draw(
        [model[name] for name in names], 400, random_seed=0, mode="FAST_COMPILE"
    )
    mean = 50 * (np.array([200, 150, 180, 60]) ** 2 - np.array([0, 30, 20, 0]) ** 2) / 200**2
    assert (np.abs(totals.mean(0) - mean) < 4.5 * np.sqrt(mean / 400)).all()
    assert abs((ages[:, 0] < 100).mean() - 0.25) < 4.5 * np.sqrt(0.25 * 0.75 / 400)
    assert (intervals[:, 1] == [20, 180]).all()


@given(st.floats(-3, 3), st.floats(0, 2), st.floats(0.01, 2), st.floats(0.01, 0.99), st.booleans())
@settings(max_examples=40)
def test_a_process_adds_up_its_own_rate(form, lower, length, share, power):
    curve = Curve(POWER, 0.3, np.exp(form / 3)) if power else Curve(LOGLINEAR, 0.3, form)
    lower = round(lower, 2)
    age = curve.process.place(curve.form, lower, lower + length, share)
    part = integrate.quad(lambda t: np.exp(curve.log_rate(t)), lower, age, epsabs=0)[0]
    assert part == pytest.approx(share * curve.added(lower, lower + length), rel=1e-6)


@pytest.mark.parametrize("process", ["power", "loglinear"])
@pytest.mark.parametrize("unit", [1e-6, 3.6e9])
def test_nothing_depends_on_the_unit_of_time(process, unit):
    data = text(MIXED)
    other = replace(data, **{k: getattr(data, k) * unit for k in ("entry", "end", "lower", "time")})
    ours, theirs = (br.RepairModel(x, process).exact() for x in (data, other))
    bound = ours["current_mtbf"].lower_bound()
    assert theirs["current_mtbf"].lower_bound() == pytest.approx(bound * unit, rel=1e-6)


def test_the_reference_time_does_not_move_the_default_prior():
    fits = [br.RepairModel(valves(), reference_time=age).exact() for age in (None, 5000)]
    assert fits[0]["shape"].median == pytest.approx(fits[1]["shape"].median)
    assert [statuses(fit)["extrapolation"] for fit in fits] == ["pass", "warn"]


def test_a_large_fleet_is_condensed_without_changing_its_likelihood():
    rng = np.random.default_rng(0)
    data = Truth(4000, 5, 1.6, spread=0.5, youngest=0.05).draw(rng)
    entry = data.end * rng.uniform(0, 0.5, 4000) * (rng.random(4000) < 0.7)
    seen = data.time > entry[data.system]
    data = replace(data, entry=entry).with_repairs(data.system[seen], data.time[seen])
    definition = br.RepairModel(data, frailty=True).definition
    assert definition.digest.work < 600
    points = {"shape": [1.6, 1.57, 1.62], "spread": [0.5, 0.53, 0.48]}
    points["typical_repairs"] = (
        np.array([1, 1.02, 0.98]) * 5 * np.ptp(np.array(definition.options["typical"]) ** 1.6)
    )
    points = {name: np.array(x) for name, x in points.items()}
    whole = Digest.of(data, POWER).log_likelihood(definition.curve(points))
    np.testing.assert_allclose(definition.total(points), whole, atol=0.005, rtol=0)


def test_the_checks_notice_the_usual_mistakes():
    data = valves()
    assert set(statuses(br.RepairModel(data).exact()).values()) == {"pass", "skipped"}
    assert statuses(br.RepairModel(data.take(data.totals > 0)).exact())["records"] == "warn"
    endless = replace(
        data, end=np.array([data.time[data.system == i].max(initial=1) for i in range(41)])
    )
    assert statuses(br.RepairModel(endless.take(data.totals > 0)).exact())["records"] == "warn"
    counts = text("time,count\n62,12\n100,6\n187,15\n350,18\n500,16", window_end=500)
    assert statuses(br.RepairModel(counts).exact())["records"] == "warn"
    unequal = br.RepairModel(br.read_repairs(DATA / "unequal_machines.csv")).exact()
    assert statuses(unequal)["predictive"] == "warn"
    assert unequal.systems().index[0] == "M8"
    ages = np.log1p(np.arange(0.5, 200) / 200 * np.expm1(4)) / 4
    bent = text("time\n" + "\n".join(map(str, ages)), window_end=1)
    assert statuses(br.RepairModel(bent).exact())["process"] == "warn"
    assert statuses(br.RepairModel(bent, "loglinear").exact())["process"] == "pass"
    wrong = br.RepairModel(
        br.read_repairs(br.example("nist_growth")), priors={"expected": "fixed(2)"}
    )
    assert statuses(wrong.exact())["predictive"] == "warn"


@pytest.mark.parametrize(
    ("rows", "priors"),
    [
        ("time,event\n9,0", {"expected": "jeffreys"}),
        ("time,event\n9,1\n9,0", {"shape": "jeffreys"}),
        ("time,event\n4,1\n9,0", {"shape": "jeffreys", "scale": "jeffreys"}),
        ("time,event\n4,1\n5,1\n9,0", {"scale": "flat"}),
        ("time,event,entry\n4,1,2\n5,1,2\n9,0,2", {"shape": "jeffreys", "expected": "jeffreys"}),
        ("system,time,event\na,4,1\na,9,0\nb,9,0", {"spread": "flat"}),
    ],
)
def test_improper_posteriors_are_refused(rows, priors):
    with pytest.raises(br.NoAnswerError, match="improper"):
        br.RepairModel(text(rows), priors=priors, frailty="spread" in priors).exact()


def test_bad_arguments():
    with pytest.raises(br.InputError, match="only one"):
        br.RepairModel(br.read_repairs(br.example("nist_growth")), frailty=True)
    with pytest.raises(br.InputError, match="nothing tells"):
        br.RepairModel(valves().take(valves().totals == 0), frailty=True)
    with pytest.raises(br.InputError, match="not both"):
        br.RepairModel(valves(), priors={"scale": "jeffreys", "expected": "jeffreys"})
    with pytest.raises(br.InputError, match="Unknown parameter"):
        br.RepairModel(valves(), "constant", {"shape": "fixed(2)"})
    with pytest.raises(br.InputError, match="above zero"):
        br.RepairModel(valves()).exact().repairs(0)


def test_calibration_of_late_and_grouped_histories():
    model = br.RepairModel(text(MIXED), priors={"expected": "lognormal(1.5,1)"})
    result = br.calibrate(model, replicates=60, method="exact", random_seed=0, progressbar=False)
    assert {check.status for check in result.checks} <= {"pass", "skipped"}


def test_comparison_of_a_fleet_and_of_one_system():
    data = br.read_repairs(DATA / "unequal_machines.csv")
    fits = [br.RepairModel(data, "constant", frailty=flag).exact() for flag in (False, True)]
    assert next(iter(br.compare(fits).fits)) == "constant_frailty"
    one = Truth(1, 60, 0.4).draw(np.random.default_rng(0))
    fits = [br.RepairModel(one, process).exact() for process in ("constant", "power")]
    assert next(iter(br.compare(fits).fits)) == "power"


def test_saving_and_pickling(tmp_path):
    model = br.RepairModel(text(MIXED), "loglinear")
    for fit in (model.exact(), model.mle()):
        br.save(fit, tmp_path / "fit.nc")
        assert br.load(tmp_path / "fit.nc").to_dict() == fit.to_dict()
        assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


SAVED = json.loads((DATA / "format1/repairs/expected.json").read_text())


@pytest.mark.parametrize("name", SAVED)
def test_fits_of_format_1_keep_opening(name):
    fit = br.load(DATA / "format1/repairs" / name)
    assert {key: str(prior) for key, prior in fit.model.priors.items()} == SAVED[name]["priors"]
    mtbf = fit["current_mtbf"]
    found = mtbf.estimate if fit.method == "mle" else mtbf.median
    assert found == pytest.approx(SAVED[name]["current_mtbf"], rel=1e-5)
