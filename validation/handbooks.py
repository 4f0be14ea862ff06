"""Worked examples of the NIST handbook, ReliaWiki and BUGS, other than their test plans."""

from __future__ import annotations

import json
from typing import Any

import bayesrel as br
from validation.rows import PUBLISHED, Row, Table
from validation.sampled import sampled

STATISTICS: dict[str, Any] = {
    "mean": "mean",
    "sd": "sd",
    "q025": 0.025,
    "median": 0.5,
    "q975": 0.975,
}


def tables(quick: bool) -> list[Table]:
    """Recompute the examples; `quick` takes fewer draws."""
    cases = json.loads((PUBLISHED / "handbooks.json").read_text(encoding="utf-8"))
    draws = 1000 if quick else 10_000
    return [
        _gamma_posterior(cases["nist_gamma_mtbf"], cases["nist_gamma_prior_50_95"], draws),
        _expert_opinion(cases["reliawiki_nonparametric_bayes"], draws),
        _pumps(cases["bugs_pumps"], draws),
    ]


def _gamma_posterior(case: dict[str, Any], quantiles: dict[str, Any], draws: int) -> Table:
    given, printed, computed = case["inputs"], case["printed"], case["computed"]
    prior = br.priors.gamma(given["prior_shape"], given["prior_rate"])
    model = br.FailureRateModel(given["hours"], given["failures"], prior=prior)
    fit, drawn = model.exact(), model.sample(draws, random_seed=1, progressbar=False)
    rows = []
    for level in (90, 80, 50, 10):
        key = f"mtbf_lower_{level}"
        rows.append(
            Row(
                f"MTBF exceeded with probability {level}%",
                printed.get(key, printed["mtbf_median"]),
                fit["mtbf"].lower_bound(level / 100),
                0.5,
                computed[key],
                **sampled(drawn["mtbf"], 1 - level / 100),
            )
        )
    point, key = 1 / fit["rate"].mean, "confidence_of_reciprocal_mean"
    held = fit["mtbf"].prob_above(printed["mtbf_lower_90"]) - fit["mtbf"].prob_above(1897)
    elicited: Any = br.priors.gamma_from_mtbf(
        *(quantiles["inputs"][f"mtbf_{p}"] for p in ("05", 50))
    )
    rows += [
        Row("1 / mean rate", printed["reciprocal_mean"], point, 0.5),
        Row("its confidence", printed[key], fit["mtbf"].prob_above(point), 0.005, computed[key]),
        Row("probability of the interval 495 to 1,897", 0.9, held, 0.001, 0.8),
    ]
    for name, tolerance in [("shape", 5e-4), ("rate", 0.005)]:
        theirs, correct = (quantiles[column][name] for column in ("printed", "computed"))
        item = f"{name} of the prior from two MTBF quantiles"
        rows.append(Row(item, theirs, getattr(elicited, name), tolerance, correct))
    return Table(
        "NIST handbook: a gamma prior on a failure rate",
        "Two failures in 1,909 hours under gamma(2,1400). The page calls its 10% and 90% points a "
        "90% interval, and the last digits of its prior's rate are off. "
        f"Sources: {case['source']} and {quantiles['source']}",
        rows,
    )


def _expert_opinion(case: dict[str, Any], draws: int) -> Table:
    computed = case["computed"]
    model = br.PassFailModel(20, 1, prior=br.priors.beta(computed["alpha0"], computed["beta0"]))
    exact = model.exact()["reliability"]
    drawn = model.sample(draws, random_seed=2, progressbar=False)["reliability"]
    bound, confidence = computed["R_at_CL90_n20_r1"], computed["CL_at_R85_n20_r1"]
    return Table(
        "ReliaWiki: a beta prior from expert opinion",
        "One failure in 20 trials. The page prints only the prior; the correct values come from a "
        f"separate implementation. Source: {case['source']}",
        [
            Row("90% lower bound", None, exact.lower_bound(), 1e-8, bound, **sampled(drawn, 0.1)),
            Row("confidence in 0.85", None, exact.prob_above(0.85), 1e-8, confidence),
        ],
    )


def _pumps(case: dict[str, Any], draws: int) -> Table:
    priors = {"group_shape": "exponential(1)", "group_rate": "gamma(0.1,1)"}
    model = br.FailureRateModel(br.read_exposures(br.example("pumps"), group="pump"), priors=priors)
    fit, drawn = model.exact(), model.sample(draws, random_seed=3, progressbar=False)
    rows = []
    for theirs, computed in case["computed"].items():
        name = {"alpha": "group_shape", "beta": "group_rate"}.get(theirs, f"rate[{theirs[5:]}]")
        for key, correct in computed.items():
            what = STATISTICS[key]
            ours = getattr(fit[name], what) if isinstance(what, str) else fit[name].quantile(what)
            item = f"{name}, {key}"
            rows.append(
                Row(item, None, ours, 1e-5 * correct, correct, **sampled(drawn[name], what))
            )
        printed = case["printed"][theirs]
        tolerance = 4 * printed["mc_error"]
        rows.append(Row(f"{name}, mean by BUGS", printed["mean"], fit[name].mean, tolerance))
    return Table(
        "BUGS examples: ten pumps, partially pooled",
        "The correct values come from a separate quadrature. The means that BUGS prints are "
        f"sampled, and are held to four of its Monte Carlo errors. Source: {case['source']}",
        rows,
    )
