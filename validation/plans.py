"""Test plans of paper 3 and the handbooks, and bounds on a system from its components."""

from __future__ import annotations

import json
import math

import bayesrel as br
from bayesrel.demonstration import plan_passfail, plan_rate
from validation.rows import PUBLISHED, Row, Table
from validation.sampled import sampled

PARTS = {"a": (20, 0), "b": (30, 1), "c": (100, 4)}


def tables(quick: bool) -> list[Table]:
    """Recompute the plans. It takes seconds, so `quick` changes nothing."""
    return [_paper(), _handbooks(), _system()]


def _paper() -> Table:
    def cycles(failures: int, prior: str | None) -> int:
        return plan_passfail(0.912, 0.8, failures, prior).trials

    prior = "piecewise(0.87,0.8)"
    rows = [
        Row("with the prior, no failure", 10, cycles(0, prior), 0),
        Row("with the prior, 1 failure", None, cycles(1, prior), 0, correct=27),
        Row("with the prior, 2 failures", None, cycles(2, prior), 0, correct=43),
        Row("without a prior, no failure", 17, cycles(0, None), 0, correct=18),
        Row("without a prior, 1 failure", None, cycles(1, None), 0, correct=34),
        Row("without a prior, 2 failures", None, cycles(2, None), 0, correct=48),
        Row("with a uniform prior, no failure", None, cycles(0, "flat"), 0, correct=17),
    ]
    return Table(
        "Paper 3: cycles to show 0.912 at 80%",
        "The prior puts 80% above 0.87. The paper's 17 cycles without a prior are too few, since "
        "0.912 to the 17th is 0.209; 17 is the answer under a uniform prior. Correct values come "
        "from a separate implementation.",
        rows,
    )


def _handbooks() -> Table:
    book = json.loads((PUBLISHED / "handbooks.json").read_text(encoding="utf-8"))
    given, printed, computed = (
        book["nist_test_plan"][k] for k in ("inputs", "printed", "computed")
    )
    priors = [
        ("bayes_hours", br.priors.gamma(given["prior_shape"], given["prior_rate"]), 5e-4),
        ("classical_hours", None, 0.5),
        ("weak_prior_hours", br.priors.gamma(1, given["weak_prior_mtbf_50"] * math.log(2)), 0.5),
    ]
    rows = []
    for key, prior, tolerance in priors:
        plan = plan_rate(given["mtbf"], given["confidence"], given["allowed_failures"], prior)
        item = f"NIST, MTBF 500 at 80%, {key.replace('_', ' ')}"
        rows.append(Row(item, printed[key], plan.exposure, tolerance, computed[key]))
    given, computed = (book["nist_gamma_mtbf"][k] for k in ("inputs", "computed"))
    prior = br.priors.gamma(given["prior_shape"], given["prior_rate"])
    hours = plan_rate(600, 0.8, given["failures"], prior).exposure
    correct = computed["test_hours_for_600_at_80"]
    rows.append(Row("NIST, MTBF 600 at 80%, hours", given["hours"], hours, 0.5, correct))
    expert = book["reliawiki_nonparametric_bayes"]["computed"]
    trials = plan_passfail(0.9, 0.8, 1, br.priors.beta(expert["alpha0"], expert["beta0"])).trials
    rows.append(Row("ReliaWiki, 0.9 at 80%, trials", None, trials, 0, expert["n_at_R90_CL80_r1"]))
    return Table(
        "Handbooks: test plans",
        "The NIST plans allow two failures and ReliaWiki's one. NIST's 1725 hours are a slip: its "
        "own terms give 1724. Correct values come from a separate implementation.",
        rows,
    )


def _system() -> Table:
    classical = br.SystemModel(PARTS).exact().to_dict(confidence=0.8)["classical_lower_bound"]
    rows = [Row("Lindstrom–Madden", None, classical["value"], 5e-7, correct=0.830898)]
    for name, b, correct in [("uniform priors", 1, 0.806), ("Beta(1, 1/3) priors", 1 / 3, 0.869)]:
        model = br.SystemModel(PARTS, priors=br.priors.beta(1, b))
        bound = model.exact()["reliability"].lower_bound(0.8)
        draws = model.sample(random_seed=1, progressbar=False)["reliability"]
        rows.append(Row(name, None, bound, 5e-4, correct, **sampled(draws, 0.2)))
    return Table(
        "Three components in series: the 80% lower bound",
        "The components had 0 failures in 20 trials, 1 in 30 and 4 in 100. Paper 3 takes this step "
        "as given, so nothing is printed. Correct values come from a separate implementation.",
        rows,
    )
