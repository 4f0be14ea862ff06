"""The contrast command, and what compare gives of the average."""

import pytest
from scipy import stats

import bayesrel as br


def test_a_saved_fit_against_a_study(run, tmp_path):
    br.save(br.FailureRateModel(2000, 5).exact(), tmp_path / "new.nc")
    head = "schema_version = 1\n"
    old = 'command = "rate"\nexposure = 1000\nfailures = 9\nmethod = "exact"'
    (tmp_path / "old.toml").write_text(head + old)
    (tmp_path / "both.toml").write_text(
        head + 'command = "contrast"\nfits = ["new.nc", "old.toml"]'
    )
    found = run("contrast", tmp_path / "new.nc", tmp_path / "old.toml", "--json").json
    ratio = stats.betaprime(10, 6, scale=2)
    assert found["prob_better"] == pytest.approx(ratio.sf(1), abs=1e-3)
    assert found["quantities"]["ratio"]["median"] == pytest.approx(ratio.median(), rel=2e-3)
    assert run("run", tmp_path / "both.toml", "--json").json["quantities"] == found["quantities"]
    assert "same fit" in run("contrast", tmp_path / "new.nc", tmp_path / "new.nc").err


def test_compare_saves_the_average_that_it_signed(run, tmp_path):
    line = [
        "compare",
        "--example",
        "ball_bearing",
        "--method",
        "exact",
        "--save",
        tmp_path / "a.nc",
    ]
    asked = ["--at", 30, "--confidence", 0.9, "--json"]
    signed = run(*line, "--families", "weibull,lognormal", *asked).json["lower_bound"]
    assert run("show", tmp_path / "a.nc", *asked).json["lower_bound"] == signed
    refused = run(
        *line, "--families", "weibull", "--prior", "shape=fixed(1)", "--prior", "shape=fixed(2)"
    )
    assert refused.status == 2 and "differ only in their priors" in refused.err
