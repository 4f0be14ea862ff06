"""Fitting each level of a column on its own."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.lifetime import fit_by
from bayesrel.reporting import headline

FILE = Path(__file__).parents[2] / "models" / "data" / "catalogue.csv"
FRAME = pd.read_csv(FILE)


def parts(*names):
    return FRAME[FRAME["part"].isin(names)]


def alone(name, *arguments, **options):
    rows = parts(name)
    data = br.LifetimeData(rows["hours"], rows["status"] == "failed")
    return br.LifetimeModel(data, *arguments, **options)


def command(*arguments):
    line = [sys.executable, "-m", "bayesrel", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", errors="replace")


@pytest.mark.parametrize(
    ("family", "method"),
    [("weibull", "exact"), ("lognormal", "mle"), ("gamma", "exact"), ("weibull", "sample")],
)
def test_a_level_gets_what_its_rows_give_alone(family, method):
    question = {"at": [2000], "b_lives": [1], "confidence": 0.95, "ci_prob": 0.8}
    found = fit_by(parts("belt", "valve"), "part", family, method=method, random_seed=3, **question)
    model = alone("valve", family)
    fit = model.sample(random_seed=3) if method == "sample" else getattr(model, method)()
    expected = fit.to_dict(**question)
    for key in ("quantities", "lower_bound", "data", "priors"):
        assert found.fits["valve"][key] == expected[key]
    bound = expected.get("exact_lower_bound", expected["lower_bound"])["value"]
    assert found.summary().loc["valve", "reliability(2000) 95% lower bound"] == bound


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3), st.floats(1, 1e4), st.booleans()), min_size=1))
def test_exponential_rates_follow_the_closed_form(rows):
    level, time, failed = map(np.array, zip(*rows, strict=True))
    data = br.LifetimeData(time, failed, covariates={"lot": level})
    table = fit_by(data, "lot", "exponential", {"rate": "gamma(2,500)"}, method="exact").summary()
    assert table["units"].sum() == len(rows)
    assert table["b10"].is_monotonic_increasing
    for lot in set(level):
        own = stats.gamma(
            2 + failed[level == lot].sum(), scale=1 / (500 + time[level == lot].sum())
        )
        assert table.loc[str(lot), "rate upper (95%)"] == pytest.approx(own.ppf(0.95))


def test_a_level_without_an_answer_says_why_and_spares_the_rest():
    found = fit_by(parts("belt", "relay"), "part", method="mle")
    table = found.summary()
    assert "there are no failures" in found.fits["relay"]["error"]
    assert table.loc["relay", "warnings"].startswith("no answer: ")
    assert np.isnan(table.loc["relay", "b10"])
    assert table.loc["belt", "shape"] == alone("belt").mle()["shape"].estimate
    assert (found.checks[0].status, found.checks[0].values["levels"]) == ("warn", ["relay"])
    assert "1 without" in headline(found, found.to_dict())


def test_rows_that_the_model_refuses_are_named_and_cost_only_their_level(tmp_path):
    path = tmp_path / "loads.csv"
    rows = ["a,90,1", "a,70,2", "a,40,3", "a,45,4", "b,80,1", "b,60,0", "c,50,2", "c,55,2"]
    path.write_text("\n".join(["part,time,load", *rows]))
    found = fit_by(br.read_lifetimes(path), "part", formula="log(load)", method="exact")
    assert "coef[log(load)]" in found.fits["a"]["quantities"]
    assert 'loads.csv, row 7, column "load"' in found.fits["b"]["error"]
    assert "does not vary" in found.fits["c"]["error"]
    assert "--where" in headline(found, found.to_dict())


def test_warnings_stand_in_the_row_of_their_level():
    circuits = pd.read_csv(br.example("ic_lfp1370")).assign(part="circuit")
    belts = parts("belt").rename(columns={"hours": "time"}).assign(count=1)
    belts["event"] = (belts.pop("status") == "failed").astype(int)
    found = fit_by(pd.concat([circuits, belts]), "part", method="exact")
    warnings = found.summary()["warnings"]
    assert "predictive: The fit misses the data" in warnings["circuit"]
    assert warnings["belt"] == ""
    check = next(check for check in found.checks if check.name == "predictive")
    assert (check.status, check.values["levels"]) == ("warn", ["circuit"])


def test_a_failed_check_fails_the_catalogue():
    found = fit_by(parts("belt", "fan"), "part", draws=10, tune=10, random_seed=1)
    assert "convergence FAILED" in found.summary().loc["fan", "warnings"]
    assert headline(found, found.to_dict()).startswith("Do not rely on this")


@pytest.mark.slow
def test_workers_do_not_change_the_result():
    def run(**workers):
        return fit_by(parts("belt", "relay"), "part", random_seed=5, draws=300, **workers).to_dict()

    assert run(jobs=2) == run()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "prat"}, '"prat"'),
        ({"priors": {"shap": "fixed(1)"}}, "shap"),
        ({"group": "part"}, "cannot be in the formula"),
        ({"at": [-1]}, "-1"),
        ({"method": "fast"}, "Unknown method"),
        ({"confidence": 90}, "write 0.9"),
    ],
)
def test_a_mistake_that_touches_every_level_is_refused(options, message):
    with pytest.raises(br.InputError, match=message):
        fit_by(FRAME, **{"by": "part", "method": "exact"} | options)


def test_no_answer_anywhere_is_an_error():
    with pytest.raises(br.NoAnswerError, match='No level of "part" has an answer. For "relay"'):
        fit_by(parts("relay"), "part", method="mle")


def test_the_command_writes_json_a_table_and_a_report(tmp_path):
    files = ["--table", tmp_path / "parts.csv", "--report", tmp_path / "parts.html"]
    done = command("fit", FILE, "--by", "part", "--method", "mle", "--json", *files)
    assert done.returncode == 0, done.stderr
    fits = json.loads(done.stdout)["fits"]
    assert list(fits) == sorted(set(FRAME["part"]))
    with (tmp_path / "parts.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [rows[0]["part"], rows[-1]["part"]] == ["filter", "relay"]
    assert float(rows[0]["b10"]) == fits["filter"]["quantities"]["b10"]["estimate"]
    assert "b10 by part" in (tmp_path / "parts.html").read_text("utf-8")


def test_the_command_refuses_to_save(tmp_path):
    done = command("fit", FILE, "--by", "part", "--save", tmp_path / "fit.nc")
    assert done.returncode == 2
    assert "--save keeps one fit" in done.stderr
