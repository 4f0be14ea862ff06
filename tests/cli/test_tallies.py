"""Formulas for passfail and rate on the command line."""

from pathlib import Path

import pytest

ROUNDS = Path(__file__).parents[2] / "models/data/stored_rounds.csv"
ASKED = ("--formula", "stored", "--where", "stored=18", "--json")


def test_formulas_are_compared(run):
    options = ("--tests", "passfail", "--formula", "1", "--method", "exact")
    found = run("compare", ROUNDS, *options, *ASKED).json
    assert found["model"] == "passfail ~ stored" and "reliability" in found["quantities"]


@pytest.mark.parametrize("method", ["exact", "mle"])
def test_storage_lowers_the_odds(run, method):
    found = run("passfail", ROUNDS, *ASKED, "--versus", "stored=0", "--method", method).json
    assert found["quantities"]["odds_ratio"]["upper"] < 1
    assert found["prob_better"] is None if method == "mle" else found["prob_better"] < 0.01


def test_conditions_need_a_formula_and_a_formula_needs_a_file(run):
    assert "only with a formula" in run("passfail", ROUNDS, "--where", "stored=1").err
    assert "needs a FILE" in run("rate", "--exposure", 9, "--failures", 1, "--formula", "x").err


@pytest.mark.slow
def test_the_priors_alone_give_coefficients_and_refuse_conditions(run):
    found = run("passfail", ROUNDS, *ASKED[:2], "--method", "prior", "--json").json
    assert found["quantities"]["coef[stored]"]["median"] == pytest.approx(0, abs=0.01)
    refused = run("passfail", ROUNDS, *ASKED[:4], "--method", "prior")
    assert "does not go with the method prior" in refused.err
