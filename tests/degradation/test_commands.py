import json
import math
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.cli import main

ROOT = Path(__file__).parents[2]
WEAR = ROOT / "models/data/wear_paths.csv"
SAVED = ROOT / "tests/data/format1"


@pytest.fixture
def run(capsys, monkeypatch):
    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["bayesrel", *map(str, arguments), "--json"])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return json.loads(out, parse_constant=pytest.fail) if stop.value.code == 0 else err

    return call


@pytest.mark.parametrize("method", ["exact", "mle"])
def test_a_fit_is_saved_shown_and_reported(run, tmp_path, method):
    saved, page = tmp_path / "wear.nc", tmp_path / "wear.html"
    options = ["--threshold", 6, "--path", "line", "--method", method, "--at", 2500]
    first = run("degradation", WEAR, *options, "--save", saved, "--report", page)
    assert {"reliability(2500)", "b10", "slope", "spread", "noise"} <= set(first["quantities"])
    assert ("remaining_life[3]" in first["quantities"]) == (method == "exact")
    again = run("show", saved, "--at", 2500)
    assert all(again[key] == first[key] for key in ("quantities", "notes", "lower_bound"))
    assert "Paths to the threshold" in page.read_text("utf-8")


def test_compare_gives_each_path_its_own_priors(run):
    priors = ["--prior", "noise=between(0.05,1)", "--prior", "drift=normal(0,0.01)"]
    found = run("compare", WEAR, "--threshold", 6, "--method", "exact", *priors)
    assert [row["name"] for row in found["ranking"]] == ["wiener", "line"]
    assert found["ranking"][1]["priors"]["noise"].startswith("between")


def test_paths_that_count_different_readings_are_not_compared(run, frame, tmp_path):
    frame.assign(value=frame.value + frame.unit / 100).to_csv(tmp_path / "own.csv", index=False)
    assert "readings at age 0 differ" in run("compare", tmp_path / "own.csv", "--threshold", 6)


def test_decisions_take_a_degradation_fit(fit):
    system = br.decisions.system_life({"a": fit})
    assert system["b10"].median == pytest.approx(fit["b10"].median, rel=0.02)
    age = br.decisions.replacement(fit, 1, 10).to_dict()["replacement_age"]
    assert fit.b_life(0.01).quantile(0.05) < age < fit.b_life(50).median


def test_the_threshold_is_needed(run):
    assert "Give --threshold" in run("degradation", WEAR)


@pytest.mark.parametrize("name", ["degradation_wiener", "degradation_line"])
def test_fits_of_format_1_keep_opening(name):
    """Both were saved under the priors of the reference answers."""
    cases = json.loads((ROOT / "tests/data/degradation.json").read_text("utf-8"))
    case = next(case for case in cases if name.endswith(case["path"]))
    fit = br.load(SAVED / "degradation" / f"{name}.nc")
    assert {key: str(prior) for key, prior in fit.priors.items()} == case["priors"]
    for key in ("b10", "remaining_life[3]"):
        median = case["quantities"][key]["median"]
        assert fit[key].settled.prob_above(median) == pytest.approx(0.5, abs=2e-3)


@pytest.mark.slow
def test_a_destructive_test_is_fitted_shown_and_compared(run, tmp_path):
    file, saved = ROOT / "models/data/insulation_breakdown.csv", tmp_path / "fit.nc"
    options = ["--threshold", 2, "--transform", "log", "--method", "exact"]
    asked = ["--where", "celsius=200", "--versus", "celsius=250"]
    first = run("degradation", file, *options, "--formula", "celsius", *asked, "--save", saved)
    rows = first["quantities"]
    assert math.log(rows["life_ratio"]["median"]) == pytest.approx(
        -50 * rows["coef[celsius]"]["median"], rel=0.01
    )
    assert not any(name.startswith("remaining_life") for name in rows)
    assert run("show", saved, *asked)["quantities"] == rows
    assert "nothing to forecast" in run("show", saved, "--horizon", 5)
    forms = ["--formula", "celsius", "--formula", "1"]
    assert "celsius" in run("compare", file, *options, *forms, *asked[:2])["choice"]
    assert "--column unit=" in run("degradation", file, *options)
