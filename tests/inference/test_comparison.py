import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.inference.draws import Draws
from bayesrel.inference.studies import crossvalidation
from bayesrel.inference.studies.ranking import Row
from bayesrel.inference.studies.verdict import Verdict

DATA = Path(__file__).parents[1] / "data"
TIME = np.array([310.0, 520, 800, 950, 1200, 1500, 1500, 2100, 2600])
EVENT = np.array([1, 1, 0, 1, 1, 0, 0, 1, 0])
ENTRY = np.array([0.0, 100, 0, 700, 0, 900, 900, 1800, 200])
PRIORS = {"shape": "lognormal(0.4,0.5)", "scale": "lognormal(7.5,1)"}


def brute_force(time, event, entry, law):
    """Leave-one-out by a dense grid over SciPy's densities."""
    u, v = np.meshgrid(np.linspace(-7, 7, 401), np.linspace(-7, 7, 801))
    life = law(np.exp(0.4 + 0.5 * u.ravel()), scale=np.exp(7.5 + v.ravel()))
    with np.errstate(all="ignore"):
        terms = np.where(event[:, None], life.logpdf(time[:, None]), life.logsf(time[:, None]))
        terms = np.nan_to_num(
            terms - life.logsf(entry[:, None]), nan=-1e9, posinf=-1e9, neginf=-1e9
        )
    prior = -(u**2 + v**2).ravel() / 2
    rest = [np.delete(terms, i, axis=0).sum(axis=0) + prior for i in range(len(time))]
    return special.logsumexp(terms.sum(axis=0) + prior) - special.logsumexp(rest, axis=1)


def pair(data, **options):
    return [br.LifetimeModel(data, f, PRIORS).exact(**options) for f in ("weibull", "loglogistic")]


def test_loo_matches_refits_with_late_entry():
    data = br.LifetimeData(TIME, EVENT, entry=ENTRY)
    expected = {
        name: brute_force(TIME, EVENT, ENTRY, law)
        for name, law in [("weibull", stats.weibull_min), ("loglogistic", stats.fisk)]
    }
    fits = pair(data)
    table = br.compare(fits).summary()
    for fit, (name, points) in zip(fits, expected.items(), strict=True):
        ratios = np.exp(-fit.log_likelihood().values[0])
        error = (ratios / ratios.mean(axis=0)).sum(axis=1).std() / np.sqrt(len(ratios))
        assert table.loc[name, "elpd"] == pytest.approx(points.sum(), abs=4 * error)
        assert table.loc[name, "elpd_se"] == pytest.approx(3 * points.std(), rel=0.02)
    gap = expected["weibull"] - expected["loglogistic"]
    assert table["elpd_diff_se"].tolist() == pytest.approx([0, 3 * gap.std()], abs=0.05)


def test_an_outlier_gets_exact_leave_one_out():
    time, event = np.array([1000.0, 1010, 1020, 1030, 1040, 1050, 9000]), np.ones(7, int)
    fit = br.LifetimeModel(br.LifetimeData(time, event), priors=PRIORS).exact()
    loo = crossvalidation.leave_one_out(fit)
    assert loo.max_pareto_k > 0.7 and loo.refitted >= 1 and loo.unreliable == 0
    expected = brute_force(time, event, 0 * time, stats.weibull_min)
    assert loo.elpd[-1] == pytest.approx(expected[-1], abs=1e-3)


def test_psis_matches_arviz(monkeypatch):
    import arviz_stats

    monkeypatch.setattr(crossvalidation, "_SMOOTHED", 100)
    monkeypatch.setattr(Draws, "steady", lambda self, size: self.variables)
    fit = pair(br.read_lifetimes(br.example("generator_fan")))[0]
    theirs = arviz_stats.loo(fit.idata, pointwise=True, reff=1.0)
    assert crossvalidation.leave_one_out(fit).elpd == pytest.approx(theirs.elpd_i.values, abs=1e-8)


def test_psislw_negates_its_input():
    values = stats.norm.ppf(np.arange(0.5, 1000) / 1000)
    log_weights, _ = compat.array_stats().psislw(values.copy())
    # Smoothing leaves all but the tail alone.
    assert np.diff(log_weights[200:]) == pytest.approx(-np.diff(values[200:]))


def test_counted_rows_equal_expanded_ones():
    count = np.array([1, 3, 20, 1, 2, 5, 1, 1, 40])
    counted = br.LifetimeData(TIME, EVENT, entry=ENTRY, count=count)
    order = np.random.default_rng(0).permutation(np.repeat(np.arange(9), count))
    expanded = br.LifetimeData(TIME[order], EVENT[order], entry=ENTRY[order])
    ours, theirs = (br.compare(pair(data)).summary() for data in (counted, expanded))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)


def test_the_shortcut_for_many_rows_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    fit = pair(br.LifetimeData(2000 * rng.weibull(2, 1500)))[0]
    monkeypatch.setattr(crossvalidation, "_SMOOTHED", 10_000)
    full = crossvalidation.leave_one_out(fit)
    monkeypatch.setattr(crossvalidation, "_SMOOTHED", 10)
    monkeypatch.setattr(crossvalidation, "_WORK", 1500 * 400)
    # The total's error with 400 draws is about sqrt((1 + 2 * 2) / 400) for two parameters.
    assert crossvalidation.leave_one_out(fit).elpd.sum() == pytest.approx(full.elpd.sum(), abs=0.45)


def test_marginal_likelihoods_are_the_reference_values():
    cases = json.loads((DATA / "posteriors.json").read_text())
    cases = [case for case in cases if case["file"] == "generator_fan"]
    data = br.read_lifetimes(br.example("generator_fan"))
    fits = {str(i): br.LifetimeModel(data, c["family"], c["priors"]) for i, c in enumerate(cases)}
    table = br.compare(fits, method="exact").summary()
    for i, case in enumerate(cases):
        expected = pytest.approx(case["log_marginal_likelihood"], abs=1e-4)
        assert table.loc[str(i), "log_marginal_likelihood"] == expected


def test_verdicts_weights_and_the_average():
    fans = br.read_lifetimes(br.example("generator_fan"))
    result = br.compare([br.LifetimeModel(fans, f).exact() for f in ("weibull", "exponential")])
    assert "cannot tell" in result.verdict
    assert sum(result.weights.values()) == pytest.approx(1)
    low = result.averaged()["b10"].lower_bound(0.9)
    mixed = sum(w * result.fits[k]["b10"].prob_above(low) for k, w in result.weights.items())
    assert mixed == pytest.approx(0.9, abs=1e-6)
    assert ("b10", "model average") in result.consequences().index

    worn = br.LifetimeData(stats.weibull_min(5).ppf(np.arange(0.5, 50) / 50))
    result = br.compare([br.LifetimeModel(worn, f).exact() for f in ("exponential", "weibull")])
    assert result.verdict == "The data favour weibull over exponential."
    assert result.weights["weibull"] > 0.999


def test_weights_match_the_bayesian_bootstrap():
    data = br.read_lifetimes(br.example("generator_fan"))
    result = br.compare([br.LifetimeModel(data, f).exact() for f in ("weibull", "lognormal")])
    points = np.array([crossvalidation.leave_one_out(fit).elpd for fit in result.fits.values()])
    shares = np.random.default_rng(0).dirichlet(np.ones(70), 40_000)
    expected = special.softmax(70 * shares @ points.T, axis=1).mean(axis=0)
    assert list(result.weights.values()) == pytest.approx(expected, abs=0.01)


def test_names_say_what_differs():
    data = br.LifetimeData(TIME, EVENT)
    shapes = ("fixed(1)", "fixed(2)", "fixed(2)")
    models = [br.LifetimeModel(data, priors={"shape": shape}) for shape in shapes]
    assert set(br.compare(models, method="exact").fits) == {
        "weibull shape=fixed(1)",
        "weibull shape=fixed(2) #1",
        "weibull shape=fixed(2) #2",
    }


def test_a_row_that_says_nothing_is_no_trouble():
    data = br.LifetimeData([*TIME, 700], [*EVENT, 0], entry=[*ENTRY, 700])
    plain = br.compare(pair(br.LifetimeData(TIME, EVENT, entry=ENTRY))).summary()["elpd"]
    assert br.compare(pair(data)).summary()["elpd"].tolist() == pytest.approx(plain.tolist())


def test_refusals():
    one, other = (pair(br.LifetimeData(TIME * unit, EVENT))[0] for unit in (1, 2))
    with pytest.raises(br.InputError, match="different data"):
        br.compare([one, other])
    for bad in ([one], one, [one, one.model.mle()], 3):
        with pytest.raises(br.InputError, match="two or more"):
            br.compare(bad)


def test_a_clear_lead_wins_although_its_error_is_large():
    data = br.read_lifetimes(DATA / "clearly_not_exponential.csv")
    result = br.compare([br.LifetimeModel(data, f).exact() for f in ("exponential", "weibull")])
    assert result.verdict == "The data favour weibull over exponential."
    assert [row.parameters for row in result.ranking] == [2, 1]
    table = result.view(result.to_dict()).tables[0]
    assert all(isinstance(cell, float) for row in table.rows for cell in row[1:])


def test_the_opening_sentence_does_not_change_with_the_seed():
    models = [br.LifetimeModel(br.LifetimeData(TIME, EVENT), f) for f in ("weibull", "lognormal")]
    results = [br.compare(models, draws=200, tune=200, random_seed=seed) for seed in (1, 2)]
    one, other = (result.to_dict() for result in results)
    assert one["quantities"] != other["quantities"]
    assert results[0].view(one).sentence == results[1].view(other).sentence


def verdict(lead, error, log_factor, parameters=(3, 2)):
    """The verdict on a model a that leads a model b."""
    a = Row("a", 0, log_marginal_likelihood=log_factor, parameters=parameters[0])
    return Verdict([a, Row("b", -lead, 1, -lead, error, 1, 0, 0, 0, parameters[1])])


def test_among_equals_the_simplest_is_chosen():
    assert verdict(1, 1, 0).choice == "b"
    assert "simplest that will do is b" in verdict(1, 1, 0).clause
    assert verdict(3, 2, 0).choice == verdict(1, 1, 0, (2, 2)).choice == "a"
    assert "simplest" not in verdict(1, 1, 0, (2, 2)).text
    assert "goes further, and favours b" in verdict(1, 1, -5).clause
    assert "disagree" in verdict(1, 1, 5).clause
    assert verdict(3, 30, 0).close  # neither model is near the truth


@pytest.mark.parametrize(
    ("lead", "log_factor", "words"),
    [
        (3, -np.log(8), "b over a by 8 to 1"),
        (1, np.log(1234), "a over b by 1,200 to 1"),
        (1, -800, "b over a by over a million to 1"),
        (3, 20, None),
        (1, -2, None),
        (1, np.nan, None),
    ],
)
def test_measures_that_disagree_are_named(lead, log_factor, words):
    found = verdict(lead, 1, log_factor, (2, 2))
    for text in (found.text, found.clause):
        assert ("disagree" in text) == bool(words)
        assert words is None or words in text


def test_one_total_is_judged_by_its_evidence(tmp_path):
    models = {f"{b}": br.FailureRateModel(1000, 3, priors=f"gamma(2,{b})") for b in (20, 600)}
    result = br.compare(models, method="exact")
    chances = np.array([stats.nbinom.pmf(3, 2, b / (b + 1000)) for b in (600, 20)])
    assert list(result.weights.values()) == pytest.approx(chances / chances.sum())
    assert result.verdict == "By the Bayes factor, the data favour 600 over 20."
    assert result.to_dict()["ranked_by"] == "log_marginal_likelihood"
    br.report(result, tmp_path / "report.html")
    with pytest.raises(br.NoAnswerError, match="needs proper priors"):
        br.compare([models["20"], br.FailureRateModel(1000, 3)], method="exact")
