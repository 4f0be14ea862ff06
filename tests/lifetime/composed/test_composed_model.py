"""Combined lives as a user meets them: answers, warnings and refusals."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesrel as br

DEFECTIVE, THRESHOLD = "defective(weibull)", "threshold(weibull)"
MIXTURE, COMPETING = "mixture(weibull,weibull)", "competing(weibull,weibull)"


def two_modes(names=("a", "b"), units=40, **more):
    rng = np.random.default_rng(0)
    early, late = 100 * rng.weibull(1, units), 50 * rng.weibull(3, units)
    life, end = np.minimum(early, late), rng.uniform(40, 60, units)
    mode = np.array(names, dtype=object)[(late < early).astype(int)]
    return br.LifetimeData(np.minimum(life, end), life < end, covariates={"mode": mode, **more})


def check(fit, name):
    return next(found for found in fit.checks if found.name == name)


def test_the_circuits_call_for_a_defective_fraction(load):
    fits = {f: br.LifetimeModel(load("ic_lfp1370"), f).exact() for f in ("weibull", DEFECTIVE)}
    assert check(fits["weibull"], "predictive").status != "pass"
    assert DEFECTIVE in check(fits["weibull"], "predictive").message
    assert check(fits[DEFECTIVE], "identification").status == "pass"
    assert br.compare(fits).choice == DEFECTIVE
    document = fits[DEFECTIVE].to_dict(age=100)
    assert any("B10 is infinite" in note for note in document["notes"])
    assert "∞" not in str(document["checks"])


@pytest.mark.parametrize("method", ["exact", "mle"])
def test_a_b_life_that_is_never_reached_is_said_so_and_is_an_extrapolation(load, method):
    # That the sound units never fail is the model's word: the test ended at 1,370 hours.
    fit = getattr(br.LifetimeModel(load("ic_lfp1370"), DEFECTIVE), method)()
    assert "b10" in check(fit, "extrapolation").values["quantities"]
    sentence = fit.view(fit.to_dict(confidence=0.9)).sentence
    assert sentence.endswith("(B10) is never reached, an extrapolation")
    # 28 of 4,156 units failed, or 0.67%, so 0.3% fail within the data and 0.8% beyond them.
    verdicts = {found["name"]: found for found in fit.to_dict(b_lives=[0.3, 0.8])["checks"]}
    assert set(verdicts["extrapolation"]["values"]["quantities"]) == {"b10", "b0.8"}


def test_a_fraction_needs_a_plateau(load):
    data = load("ic_lfp1370")
    early = br.LifetimeData(np.minimum(data.time, 20), data.time <= 20, count=data.count)
    found = check(br.LifetimeModel(early, DEFECTIVE).exact(), "identification")
    assert found.status == "warn" and "do not identify the fraction" in found.message


def test_the_line_of_the_defectives_is_in_view(load):
    ax = br.plots.probability(br.LifetimeModel(load("ic_lfp1370"), DEFECTIVE).mle())
    line = next(line for line in ax.lines if "defective" in line.get_label())
    assert np.mean(line.get_ydata() < ax.get_ylim()[1]) >= 0.5


@pytest.mark.parametrize("family", [DEFECTIVE, MIXTURE, COMPETING])
def test_no_failures_give_about_the_classical_bound(family):
    fit = br.LifetimeModel(br.LifetimeData([1000], [0], count=[200]), family).exact()
    ratio = (1 - fit.reliability(1000).lower_bound(0.9)) / (1 - 0.1 ** (1 / 200))
    assert 0.95 < ratio < 1.15


@pytest.mark.parametrize(
    "options", [{"family": DEFECTIVE}, {"family": THRESHOLD}, {"mode": "mode"}]
)
def test_the_defaults_are_free_of_the_unit_of_time(options):
    hours = two_modes()
    seconds = br.LifetimeData(3600 * hours.time, hours.event, covariates=hours.covariates)
    b10 = br.LifetimeModel(hours, **options).exact().b_life(10).median
    above = br.LifetimeModel(seconds, **options).exact().b_life(10).prob_above(3600 * b10)
    assert above == pytest.approx(0.5, abs=3e-3)


def test_a_gamma_with_no_failures_does_not_climb_into_rounding_noise():
    age = 0.001966070000009761
    fit = br.LifetimeModel(br.LifetimeData(np.full(100, age), np.zeros(100)), "gamma").exact()
    assert fit.reliability(age).lower_bound(0.9) == pytest.approx(0.1**0.01, abs=1e-3)


def test_shares_and_the_life_without_a_mode():
    fit = br.LifetimeModel(two_modes(), mode="mode").mle()
    a, b = (
        stats.weibull_min(fit[f"shape[{m}]"].estimate, scale=fit[f"scale[{m}]"].estimate)
        for m in "ab"
    )
    found = {k: v["estimate"] for k, v in fit.to_dict(at=30)["quantities"].items()}
    share = integrate.quad(lambda t: a.pdf(t) * b.sf(t), 0, 30)[0] / (1 - a.sf(30) * b.sf(30))
    assert found["share[a](30)"] == pytest.approx(share, rel=1e-6)
    assert found["b10_without[a]"] == pytest.approx(b.ppf(0.1), rel=1e-6)
    assert found["reliability_without[b](30)"] == pytest.approx(a.sf(30), rel=1e-6)


@pytest.mark.parametrize("names", [("a/b", "<script>"), ("$x$", "_a[1]"), (1, 2)])
def test_a_modes_name_stays_text(names, tmp_path):
    model = br.LifetimeModel(two_modes(names), priors={"shape": "between(1,3)"}, mode="mode")
    assert sum(str(prior) == "between(1,3)" for prior in model.priors.values()) == 2
    br.save(model.exact(100), tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert fit[f"shape[{names[0]}]"].median < fit[f"shape[{names[1]}]"].median
    br.plots.probability(fit).figure.canvas.draw()


def test_a_mode_with_no_failures_is_named():
    data = br.LifetimeData([1, 2, 3, 4], [1, 1, 1, 0], covariates={"mode": list("abac")})
    notes = br.LifetimeModel(data, mode="mode").definition.notes()
    assert any('no failures: "c"' in note for note in notes)


def test_a_prior_on_the_defectives_b10_is_on_that_quantity(load):
    fit = br.LifetimeModel(load("ic_lfp1370"), DEFECTIVE, {"b10_of_defectives": "fixed(0.5)"}).mle()
    own = stats.weibull_min(fit["shape"].estimate, scale=fit["scale"].estimate)
    assert own.ppf(0.1) == pytest.approx(0.5)


@pytest.mark.parametrize("options", [{"family": DEFECTIVE}, {"mode": "mode"}])
def test_the_story_draws_what_the_life_says(options):
    import pymc as pm

    data = br.LifetimeData([30, 30, 30], [1, 1, 0], count=[1, 1, 3998], end=[30, 30, 30],
                           covariates={"mode": ["a", "b", None]})  # fmt: skip
    story = br.LifetimeModel(data, priors={"scale": "lognormal(3,1)"}, **options).to_pymc()
    values = {"shape": 2.0, "scale": 40.0, "fraction": 0.4}
    told = pm.do(story, {x.name: values[x.name.partition("[")[0]] for x in story.free_RVs})
    failed = np.isfinite(pm.draw(told["observed"], random_seed=0, mode="FAST_COMPILE")[:, 1])
    left = stats.weibull_min(2, scale=40).sf(30)
    expected = 1 - left**2 if "mode" in options else 0.4 * (1 - left)
    assert failed.mean() == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(4000))


def test_many_rows_are_reduced_to_few_with_the_same_likelihood():
    data = two_modes(units=20_000)
    entry = np.where(np.arange(20_000) % 2, 0, data.time * np.linspace(0, 0.9, 20_000))
    data = br.LifetimeData(data.time, data.event, entry=entry, covariates=data.covariates)
    definition = br.LifetimeModel(data, mode="mode").definition
    with np.errstate(all="ignore"):
        draws = definition.answer.draw(np.random.default_rng(1), 5)
        full = definition.pointwise(draws, slice(None)) @ data.count
        assert definition.total(draws) == pytest.approx(full, abs=2e-3)
    assert len(definition.search.scheme.count) < 1000


@pytest.mark.parametrize("family", [THRESHOLD, "threshold(lognormal)", "threshold(gamma)"])
def test_tied_first_failures_get_no_silent_threshold(family):
    model = br.LifetimeModel(br.LifetimeData([5, 6, 7, 9], count=[2, 3, 3, 1]), family)
    for fit in (model.exact, model.sample):
        with pytest.raises(br.NoAnswerError, match="improper: 2 failures are tied"):
            fit()


def test_a_threshold_with_no_maximum_says_which_way_it_runs():
    shares = (np.arange(30) + 0.5) / 30
    for ages, words in [
        (10 + stats.weibull_min(0.6).ppf(shares), "closes in on the first failure"),
        (stats.gumbel_l(10, 1).ppf(shares), "the data show no threshold"),
    ]:
        with pytest.raises(br.NoAnswerError, match=words):
            br.LifetimeModel(br.LifetimeData(ages), THRESHOLD).mle()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (two_modes(("a", "a")), {"mode": "mode"}, "only one failure mode"),
        (two_modes(("Seal", "seal")), {"mode": "mode"}, "Spell them alike"),
        (br.LifetimeData(range(1, 32), covariates={"m": range(31)}), {"mode": "m"}, "limit is 30"),
        (two_modes(), {"family": f"defective({DEFECTIVE})"}, "tell the two fractions"),
        (two_modes(), {"family": f"threshold(mixture({THRESHOLD},gamma))"}, "within a threshold"),
        (two_modes(), {"family": "defective(" * 7 + "weibull" + ")" * 7}, "nested too deeply"),
        (two_modes(), {"family": "mixture(weibull)"}, "Write it as in"),
        (two_modes(), {"family": "defective(weibul)"}, "Unknown family"),
        (two_modes(), {"family": "cured(weibull)"}, "Choose from: defective"),
        (two_modes(), {"family": DEFECTIVE, "priors": {"b10": "fixed(1)"}}, "b10_of_defectives"),
        (two_modes(), {"family": MIXTURE, "priors": {"b10": "fixed(1)"}}, r"as in b10\[1\]"),
        (two_modes(), {"family": THRESHOLD, "priors": {"threshold": "fixed(99)"}}, "beyond the"),
        (two_modes(), {"family": DEFECTIVE, "priors": {"fraction": "fixed(.1)"}}, "be fixed"),
        (two_modes(), {"family": MIXTURE, "priors": {"fraction": "fixed(.1)"}}, "be fixed"),
        (br.LifetimeData([9], [0]), {"family": THRESHOLD}, "With no failures"),
        (br.LifetimeData([1, 2], cutoff=[3, 3]), {"family": DEFECTIVE}, "With a cutoff"),
    ],
)
def test_what_cannot_be_fitted_is_refused_in_words(data, options, words):
    with pytest.raises(br.BayesrelError, match=words):
        br.LifetimeModel(data, **options).exact()
