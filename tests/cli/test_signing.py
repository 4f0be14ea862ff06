"""Requirements, reports to sign, and how much a terminal is told."""

import html
import io
import json
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import _console
from bayesrel.inference import checks
from bayesrel.inference.result import Check
from bayesrel.reporting.labels import label

FANS = ("fit", "--example", "generator_fan", "--method", "exact")
CLEAN = ("passfail", "--trials", 20, "--failures", 0, "--method", "exact")


def sheets(path):
    """The words of a report's first sheet, and those of the rest."""
    parts = path.read_text("utf-8").partition("<main>")[2].split("</section><section>")
    return [" ".join(html.unescape(re.sub("<[^>]+>", " ", part)).split()) for part in parts]


def test_a_requirement_that_is_not_met_leaves_the_exit_status_alone(run):
    found = run(*CLEAN, "--requirement", "reliability>=0.9", "--json").json["requirement"]
    assert (found["quantity"], found["limit"], found["met"]) == ("reliability", 0.9, False)
    assert found["probability"] == pytest.approx(1 - 0.9**21)
    assert "Requirement not met." in run(*CLEAN, "--requirement", "reliability>=0.9").out


def test_it_is_not_called_met_if_a_check_failed(run, monkeypatch):
    line = (*CLEAN, "--requirement", "reliability>=0.5")
    assert "Requirement met." in run(*line).out
    monkeypatch.setattr(checks, "quadrature", lambda *_: Check("quadrature", "fail", "Rough."))
    assert "Requirement not shown to be met." in run(*line).out
    assert json.loads(run(*line, "--json").out)["requirement"]["met"] is False


def test_a_probability_is_not_rounded_up_to_the_confidence(run):
    out = run(*CLEAN, "--requirement", "reliability>=0.8962").out  # 1 - 0.8962^21 is 0.89988
    assert "is 89.99%, and 90% is needed" in out


def test_a_required_quantity_beyond_the_data_is_warned_of(run):
    found = run(*FANS, "--requirement", "hazard(50000)<=1", "--json").json
    (check,) = (x for x in found["checks"] if x["name"] == "extrapolation")
    assert check["status"] == "warn" and "hazard(50000)" in check["message"]


def test_a_study_writes_a_report_to_sign(run, tmp_path):
    (tmp_path / "study.toml").write_text(
        'schema_version = 1\ncommand = "passfail"\ntrials = 20\nfailures = 0\nmethod = "exact"\n'
        'prior = "beta(4,1)"\nrequirement = "reliability>=0.9"\nreport = "page.html"\n'
        'title = "Valve <A>"\nauthor = "N. Body"\nverbose = true\n'
        '[reasons]\nreliability = "Three passed, so a=4"\n'
    )
    assert "skipped agreement" in run("run", tmp_path / "study.toml").out
    first, rest = sheets(tmp_path / "page.html")
    assert first.startswith("Valve <A> Pass/fail reliability · Prepared by N. Body With 90%")
    assert "Requirement met. Reliability must be at least 0.9." in first
    assert "beta(4,1) Three passed, so a=4" in rest
    assert rest.endswith("Prepared by N. Body Approved by")
    # On the scale of the log odds, beta(4, 1) to a power is beta(4 * power, power).
    for word, power in [("half", 0.5), ("twice", 2)]:
        figure = float(re.search(rf"counted {word} \(approximate\) ([\d.]+)", rest)[1])
        law = stats.beta(20 + 4 * power, power)
        assert law.cdf(figure) == pytest.approx(0.1, abs=5 * (0.1 * 0.9 / 1000) ** 0.5)


def test_a_forecast_gives_its_own_figure_under_other_priors(tmp_path):
    data = br.LifetimeData([500, 1000], [1, 0], count=[2, 1000])
    fit = br.LifetimeModel(data, "exponential", {"rate": "gamma(1,1e6)"}).exact()
    br.report(fit.forecast(10_000, claim_cost=7), tmp_path / "page.html")
    first, rest = sheets(tmp_path / "page.html")
    assert "90% upper bound: cost" in rest
    assert "last seen running" in rest and "last seen running" not in first
    for word, power in [("half", 0.5), ("twice", 2)]:
        reserve = float(re.search(rf"counted {word} \(approximate\) ([\d.]+)", rest)[1])
        rate = stats.gamma(2 + power, scale=1 / (1_001_000 + power * 1e6))
        chance = -np.expm1(-10_000 * rate.ppf((np.arange(2000) + 0.5) / 2000))
        short, enough = (stats.binom.cdf(reserve / 7 - x, 1000, chance).mean() for x in (1, 0))
        error = 4 * (0.1 * 0.9 / 5000) ** 0.5
        assert short - error < 0.9 < enough + error


def test_a_default_prior_is_called_so(run, tmp_path):
    data = br.LifetimeData([3, 5, 8, 4, 9, 12], covariates={"lot": [*"aaabbb"]})
    for model, unexplained in [
        (br.LifetimeModel(data, group="lot"), 0),
        (br.LifetimeModel(data, group="lot", priors={"spread": "exponential(3)"}), 1),
        (br.SystemModel({"pump": (20, 1), "valve": (30, 0)}), 0),
        (br.SystemModel({"pump": (20, 1), "valve": (30, 0)}, priors={"pump": "beta(3,1)"}), 1),
    ]:
        br.report(model.exact(), tmp_path / "page.html")
        assert sheets(tmp_path / "page.html")[1].count("None given.") == unexplained


def test_a_reason_must_name_a_prior(run, tmp_path):
    done = run(*CLEAN, "--reason", "shape=Because", "--report", tmp_path / "page.html")
    assert done.status == 2 and "Choose from: reliability" in done.err
    assert "--author was not used" in run(*CLEAN, "--author", "N. Body").out


def test_many_warnings_are_cut_short_on_the_first_sheet_alone(tmp_path):
    fit, long = br.PassFailModel(20, 1).exact(), "word " * 300
    fit._checks = tuple(Check(f"own{i}", "warn", f"{long}end{i}") for i in range(12))
    br.report(fit, tmp_path / "page.html")
    first, rest = sheets(tmp_path / "page.html")
    assert len(first) < 2200 and "are given in full" in first
    assert all(f"{long}end{i}" in rest for i in range(12))


def test_the_terminal_is_brief_unless_asked(run):
    brief, full = (run(*FANS, "--at", 8000, *more).out for more in [(), ["--verbose"]])
    assert len(brief.split()) <= 150
    assert "Passed: quadrature, prior_sensitivity" in brief
    for text in ("good to about", "Each row is", "Use the median", " sd "):
        assert text in full and text not in brief
    assert "The data hold" not in full  # the line on the data has said so


def test_a_long_answer_is_cut_into_sentences_and_claims_no_certainty(run):
    wear = Path(__file__).parents[2] / "models/data/wear_paths.csv"
    out = run("degradation", wear, "--threshold", 6, "--horizon", 1, "--method", "exact").out
    assert max(len(line.split()) for line in out.partition("\n\n")[0].splitlines()) <= 50
    chances = out.partition("within the horizon")[2].partition("\n\n")[0]
    assert "< 0.001" in chances and "e-" not in chances


def test_a_warning_appears_once_and_a_caution_is_not_hidden(run, tmp_path):
    (tmp_path / "lives.csv").write_text("hours\n10\n20\n")
    done = run("fit", tmp_path / "lives.csv", "--at", 500, "--method", "exact")
    for text in ("rests on the model", "the prior decides", "every unit counts as failed"):
        assert (done.out + done.err).count(text) == 1


def test_the_table_gives_the_figures_of_the_sentence():
    fit = br.PassFailModel(20, 1).exact()
    exact = {"median": 0.5, "lower": 0.25, "upper": 0.75}
    document = fit.to_dict() | {"exact_quantities": {"reliability": exact}}
    document["lower_bound"]["value"] = 0.89996
    quantities, bounds, _ = fit.view(document).tables
    assert (quantities.rows[0][1:4], bounds.rows[0][-1]) == ([0.5, 0.25, 0.75], "0.89996")


@pytest.mark.parametrize(
    ("name", "model", "formula", "expected"),
    [
        ("coef[arrhenius(t)]", "weibull", "arrhenius(t)", "activation energy, eV"),
        ("coef[arrhenius(t)]", "passfail", "arrhenius(t)", "effect of arrhenius(t)"),
        ("coef[arrhenius(t)]", "normal", "arrhenius(t)", "effect of arrhenius(t)"),
        ("coef[arrhenius(t)]", "weibull", "arrhenius(t)*v", "effect of arrhenius(t)"),
        ("scale", "weibull", None, "characteristic life, hours"),
        ("scale", "lognormal", None, "median life, hours"),
        ("scale", "threshold(weibull)", None, "scale, hours"),
        ("rate", "rate", None, "failure rate, per hour"),
        ("b0.1", "gamma", None, "B0.1 life, hours"),
        (
            "reliability(5|2000)",
            "gamma",
            None,
            "reliability for a further 5 hours from 2,000 hours",
        ),
    ],
)
def test_a_label_says_only_what_is_so(name, model, formula, expected):
    assert label(name, {"model": model, "formula": formula, "unit": "hours"}) == expected


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_slow_work_shows_progress_and_then_clears_it(monkeypatch):
    from bayesrel.inference import draws

    terminal, solve = Terminal(), draws.solved
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(_console, "PATIENCE", 1e6)
    br.PassFailModel(20, 1).exact()
    assert terminal.getvalue() == ""
    monkeypatch.setattr(_console, "PATIENCE", 0)
    monkeypatch.setattr(draws, "solved", lambda *x: terminal.written.wait(60) and solve(*x))
    br.PassFailModel(20, 1).exact()
    *shown, last = filter(None, terminal.getvalue().split("\r"))
    assert "Fitting" in shown[0] and last.isspace()


def test_a_required_mean_life_beyond_the_data_is_flagged(run):
    line = ["fit", "--example", "generator_fan", "--method", "exact", "--requirement"]
    status, out, _ = run(*line, "mtbf>=12000")
    assert status == 0 and "mean_life: it lies beyond the oldest observed age, 11,500" in out
    status, _, error = run(*line, "b10>=9000", "--requirement", "b10>=100")
    assert status == 2 and "--requirement only once" in error
