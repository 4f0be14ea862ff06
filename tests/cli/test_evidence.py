"""--prior-from and --method prior on the command line."""

import math

import pytest
from scipy import stats


def test_a_fit_and_a_plan_take_an_earlier_fit(run, tmp_path):
    old = tmp_path / "old.nc"
    run("passfail", "--trials", 40, "--failures", 2, "--method", "exact", "--save", old)
    earlier = ["--prior-from", old, "--prior-weight", 0.5]
    line = ["passfail", "--trials", 8, "--failures", 0, "--method", "exact", *earlier]
    found = run(*line, "--json").json
    assert found["lower_bound"]["value"] == pytest.approx(stats.beta.ppf(0.1, 28, 2), 1e-5)
    assert found["without_prior"]["lower_bound"]["value"] == pytest.approx(0.1 ** (1 / 9))
    assert "without the earlier fit, the bound is 0.774" in run(*line).out
    assert "would overwrite" in run(*line, "--save", old).err
    assert "given by --prior-from" in run(*line[:7], "--prior-doubt", 0.1).err
    trials = run("plan", "passfail", "--reliability", 0.9, *earlier, "--json").json["trials"]
    assert stats.beta.cdf(0.9, 20 + trials, 2) <= 0.1 < stats.beta.cdf(0.9, 19 + trials, 2)
    assert "bayesrel rate" in run("plan", "rate", "--mtbf", 9, *earlier).err


@pytest.mark.slow
def test_handbook_figures_are_parts_of_a_system(run, tmp_path):
    parts = {
        "psu": ["rate", "--prior", "gamma(2,20000)"],
        "relay": ["passfail", "--prior", "beta(98,2)"],
        "seal": ["fit", "--prior", "shape=fixed(1)", "--prior", "rate=gamma(3,9000)"],
    }
    line = ["system", "--at", 1000, "--report", tmp_path / "system.html"]
    for name, command in parts.items():
        files = ["--save", tmp_path / f"{name}.nc", "--report", tmp_path / f"{name}.html"]
        found = run(*command, "--method", "prior", *files, "--json").json
        assert "expected_failures" not in found
        line += ["--part", f"{name}={files[1]}"]
    found = run(*line, "--json").json
    row, right = found["quantities"]["reliability(1000)"], (20 / 21) ** 2 * 0.98 * 0.9**3
    assert row["mean"] == pytest.approx(right, abs=4 * row["sd"] / math.sqrt(8000))
    assert all(check["status"] != "warn" for check in found["checks"])
    assert "how long units last" in run("fit", "--method", "prior").err
