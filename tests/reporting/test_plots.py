"""What each plot draws, against closed forms."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel.reporting import plots

LIVES = br.LifetimeData([100, 200, 400, 800])
# With this prior the posterior of the rate is gamma(6, 2500).
CONJUGATE = br.LifetimeModel(LIVES, "exponential", {"rate": "gamma(2,1000)"})
RATE = stats.gamma(6, scale=1 / 2500)
BAND_ERROR = 0.01  # 4,000 stratified draws place a 5% point to well within this, relatively


def draw(plot, *arguments, **options):
    ax = Figure(layout="constrained").add_subplot()
    assert plot(*arguments, ax=ax, **options) is ax
    return ax


def line(ax, label):
    (found,) = [x for x in ax.lines if x.get_label().startswith(label)]
    return found.get_xydata().T


def band(ax):
    """The ages of the first shaded band, and its lower and upper edge."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    ages = np.unique(x)
    return ages, *np.array([(y[x == age].min(), y[x == age].max()) for age in ages]).T


def bars(ax):
    """A forest plot's interval for each name."""
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    return dict(zip([label.get_text() for label in ax.get_yticklabels()], ends, strict=True))


@pytest.mark.parametrize(
    ("family", "paper"),
    [
        ("weibull", stats.gumbel_l),
        ("exponential", stats.gumbel_l),
        ("lognormal", stats.norm),
        ("loglogistic", stats.logistic),
    ],
)
def test_probability_paper_has_the_family_s_scale(family, paper):
    ax = draw(plots.probability, br.LifetimeModel(LIVES, family).exact())
    ages, heights = line(ax, "Data")
    assert ages.tolist() == [100, 200, 400, 800]
    assert_allclose(heights, paper.ppf([1 / 8, 3 / 8, 5 / 8, 7 / 8]))
    percents = [float(label.get_text()[:-1]) for label in ax.get_yticklabels()]
    assert len(percents) > 3
    assert_allclose(100 * paper.cdf(ax.get_yticks()), percents)


def test_bands_are_the_posterior_s_quantiles():
    fit, ends = CONJUGATE.exact(), RATE.ppf([0.1, 0.9])
    ages, *limits = band(draw(plots.probability, fit, ci_prob=0.8))
    assert_allclose(np.exp(limits), np.outer(ends, ages), rtol=BAND_ERROR)
    ages, *limits = band(draw(plots.reliability, fit, ci_prob=0.8, until=2000))
    assert ages[-1] == 2000
    assert_allclose(-np.log(limits), np.outer(ends[::-1], ages), rtol=BAND_ERROR)
    ages, *limits = band(draw(plots.hazard, fit, ci_prob=0.8))
    assert_allclose(limits, np.outer(ends, ages**0), rtol=BAND_ERROR)


def test_a_maximum_likelihood_band_is_wald_s():
    # The log of an exponential rate from r failures has a standard error of 1 / sqrt(r).
    _, lower, upper = band(draw(plots.hazard, br.LifetimeModel(LIVES, "exponential").mle()))
    assert_allclose([lower[0], upper[0]], 4 / 1500 * np.exp(stats.norm.ppf([0.05, 0.95]) / 2), 1e-5)


def test_a_thin_risk_set_is_said_on_the_plot():
    data = br.LifetimeData([1, 6, 7, 9], [1, 1, 1, 0], entry=[0, 5, 5, 5], count=[1, 2, 2, 16])
    ax = draw(plots.probability, br.LifetimeModel(data).exact())
    assert "risk set is too thin before age 5" in ax.texts[0].get_text()


def accelerated(stresses):
    """Lives of exactly 100 / stress and 300 / stress: the exponential mean is 200 / stress."""
    stress = np.repeat(stresses, 2)
    data = br.LifetimeData(np.tile([100, 300], len(stresses)) / stress, covariates={"v": stress})
    return br.LifetimeModel(data, "exponential", formula="log(v)").mle()


def test_life_against_stress_reaches_the_use_condition():
    ax = draw(plots.life_stress, accelerated([2.0, 4.0, 8.0]), where={"v": 0.5})
    place, b10 = line(ax, "B10")
    assert_allclose(np.exp(place[[0, -1]]), [0.5, 8])
    assert_allclose(b10, -np.log(0.9) * 200 / np.exp(place), rtol=1e-6)
    assert_allclose(np.exp(ax.get_xticks()), [float(x.get_text()) for x in ax.get_xticklabels()])
    assert "Extrapolation" in ax.texts[0].get_text()


def test_many_conditions_are_converted_to_the_one_asked_for():
    ax = draw(plots.probability, accelerated(np.arange(1.0, 9)), where={"v": 2})
    assert np.unique(line(ax, "Data")[0].round(3)).tolist() == [50, 150]


def test_prior_and_posterior_are_densities_on_the_axis_shown():
    ax = draw(plots.prior_posterior, CONJUGATE.exact(), "rate")
    x, prior = line(ax, "Prior")
    assert_allclose(prior, stats.gamma(2, scale=1e-3).pdf(x) * x * np.log(10))
    x, _, posterior = band(ax)
    assert_allclose(posterior, RATE.pdf(x) * x * np.log(10), atol=2e-3)
    x, _, posterior = band(draw(plots.prior_posterior, br.PassFailModel(20, 2).exact()))
    assert_allclose(posterior, stats.beta(19, 3).pdf(x), atol=2e-2)


def test_the_implied_prior_of_a_b_life():
    model = br.LifetimeModel(LIVES, "exponential", {"scale": "lognormal(6,1)"})
    x, density = line(draw(plots.prior_posterior, model.exact(), "b10"), "Implied")
    expected = stats.norm(6 + np.log(-np.log(0.9))).pdf(np.log(x)) * np.log(10)
    assert_allclose(density, expected, atol=5e-3)


def test_sampled_against_exact():
    fit = br.PassFailModel(20, 2).sample(random_seed=1)
    ax = draw(plots.agreement, fit)
    x, exact = line(ax, "Exact")
    assert_allclose(exact, stats.beta(19, 3).pdf(x), atol=2e-2)
    heights, edges, _ = ax.patches[0].get_data()
    counts = np.histogram(fit["reliability"].draws, edges)[0]
    assert_allclose(heights * np.diff(edges) * 4000, counts, atol=1e-6)


def test_the_predictive_plot_shows_the_observed_failures():
    fit = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()
    assert line(draw(plots.predictive, fit), "Observed")[1].sum() == 12
    assert line(draw(plots.predictive, br.PassFailModel(50, 7).exact()), "Observed")[0][0] == 7


def test_a_few_failures_are_drawn_as_a_total_against_its_poisson_law():
    ax = draw(plots.predictive, CONJUGATE.exact())
    assert line(ax, "Observed")[0][0] == 4
    counts, shares = np.array([(bar.get_center()[0], bar.get_height()) for bar in ax.patches]).T
    # The fit's centre lies between the rate's geometric and arithmetic means, 8% apart.
    assert_allclose(shares, stats.poisson(1500 * RATE.median()).pmf(counts.round()), atol=0.015)


def test_the_legend_of_a_defective_fraction_covers_no_line():
    data = br.read_lifetimes(br.example("ic_lfp1370"))
    ax = draw(plots.probability, br.LifetimeModel(data, "defective(weibull)").mle())
    ax.figure.draw_without_rendering()
    points = ax.transData.transform(line(ax, "The defective units").T)
    assert ax.get_legend().get_window_extent().count_contains(points) == 0


def test_a_forecast_s_chance_of_no_failure():
    data = br.LifetimeData([100, 500], [1, 0], count=[1, 2])
    fit = br.LifetimeModel(data, "exponential", {"rate": "gamma(2,1000)"}).exact()
    spares, chance = draw(plots.forecast, fit.forecast(100)).lines[0].get_xydata().T
    assert (spares[0], chance[-1]) == (0, 1)
    assert chance[0] == pytest.approx((2100 / 2300) ** 3, abs=4 * 0.5 / np.sqrt(20_000))


def test_a_tolerance_step_holds_before_its_failure_and_the_first_of_a_tie_counts():
    ax = draw(plots.tolerance, br.ToleranceModel([5, 5, 9], units=10).exact(), confidence=0.8)
    ages, bounds = line(ax, "Lower bound")
    assert (ages.tolist(), ax.lines[0].get_drawstyle()) == ([0, 5, 9], "steps-pre")
    assert_allclose(bounds, [0.2**0.1, 0.2**0.1, stats.beta(8, 3).ppf(0.2)])


def test_operating_characteristics():
    ax = draw(plots.operating_characteristic, br.demonstration.plan_passfail(0.9, 0.9, [0, 1]))
    for trials, allowed in [(22, 0), (38, 1)]:
        true, chance = line(ax, f"trials {trials}")
        assert_allclose(chance, stats.binom.cdf(allowed, trials, 1 - true))
    true, chance = line(
        draw(plots.operating_characteristic, br.demonstration.plan_rate(100)), "exp"
    )
    assert_allclose(chance, 0.1 ** (100 / true))


def test_a_comparison_gives_each_model_its_own_interval():
    fits = {"firm": CONJUGATE.exact(), "other": br.LifetimeModel(LIVES).exact()}
    result = br.compare(fits)
    found = bars(draw(plots.comparison, result, "b10"))
    assert set(found) == {"firm", "other", "model average"}
    assert_allclose(found["firm"], -np.log(0.9) / RATE.ppf([0.95, 0.05]), rtol=1e-4)
    assert bars(draw(plots.comparison, result))[next(iter(result.fits))].tolist() == [0, 0]


def test_calibration_draws_the_ranks_distribution_less_the_uniform():
    result = br.calibrate(br.PassFailModel(20, 1), 20, method="exact", random_seed=1)
    x, excess = line(draw(plots.calibration, result), "reliability")
    ranks = (result.ranks["reliability"] + 0.5) / 100
    assert_allclose(excess, stats.ecdf(ranks).cdf.evaluate(x) - x, atol=1e-12)


def test_groups_keep_their_names_when_sorted():
    fit = br.PassFailModel([1000] * 3, [500, 100, 900], group=["a", "b", "c"]).exact()
    found = bars(draw(plots.groups, fit))
    assert list(found) == ["b", "a", "c"]
    assert_allclose([ends.mean() for ends in found.values()], [0.9, 0.5, 0.1], atol=0.005)


def test_a_second_grouping_gets_its_own_effects():
    maker, site = np.tile(["A", "B"], 60), np.repeat(["x", "y", "z"], 40)
    logs = np.repeat([0, 2, 1], 40) + np.random.default_rng(0).normal(0, 0.2, 120)
    model = br.FleetModel(br.FleetData(np.exp(logs), {"maker": maker, "site": site}))
    ax = draw(plots.groups, model.sample(500, tune=500, chains=2, random_seed=1), "site")
    assert list(bars(ax)) == ["y", "z", "x"]
    assert_allclose(np.diff(np.log(line(ax, "Median")[0])), -1, atol=4 * 0.2 * np.sqrt(2 / 40))


def test_a_system_s_implied_prior_is_that_of_a_product_of_uniforms():
    fit = br.SystemModel({"a": (10, 2), "b": (10, 3)}, priors="flat").exact()
    x, density = line(draw(plots.prior_posterior, fit), "Implied")
    assert_allclose(density[x > 0.05], -np.log(x[x > 0.05]), atol=0.01)


def test_text_that_matplotlib_would_parse_is_drawn_as_it_is():
    names = ["$\\frac{$", "_hidden", "a\\$b$"]
    data = br.LifetimeData([1, 2, 3, 5, 8, 13], covariates={"$x^$": names * 2})
    ax = draw(plots.probability, br.LifetimeModel(data, formula="`$x^$`").mle())
    ax.figure.savefig(io.BytesIO(), format="png")  # which raises on bad mathematics
    shown = [text.get_text().replace("\\$", "$") for text in ax.get_legend().get_texts()]
    assert shown == [f"$x^$ = {name}" for name in names]


def test_without_axes_a_plot_opens_a_pyplot_figure():
    from matplotlib import pyplot

    ax = plots.reliability(CONJUGATE.exact())
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_refuses_what_is_not_its_result(name):
    with pytest.raises(br.InputError, match="This plot needs .*, not LifetimeModel"):
        getattr(plots, name)(CONJUGATE)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plots.groups, {}, "no groups"),
        (plots.life_stress, {}, "numeric column"),
        (plots.agreement, {}, "nothing was sampled"),
        (plots.probability, {"ci_prob": 95}, "write 0.95"),
        (plots.probability, {"where": {"kv": 1}}, "no covariates"),
        (plots.hazard, {"until": -1}, "above zero"),
        (plots.hazard, {"ax": [1, 2]}, "one Matplotlib axes"),
        (plots.prior_posterior, {"name": "b"}, "Unknown quantity"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(plot, options, message):
    with pytest.raises(br.InputError, match=message):
        plot(CONJUGATE.exact(), **options)


def test_with_two_stresses_every_unit_is_converted_to_the_held_one():
    v, w = np.repeat([[1.0, 2, 4, 4], [1, 3, 3, 9]], 2, axis=1)
    data = br.LifetimeData(np.tile([100, 300], 4) / v / w**2, covariates={"v": v, "w": w})
    fit = br.LifetimeModel(data, "exponential", formula="log(v) + log(w)").mle()
    for held, colours in [(0.5, 1), (3, 2)]:
        ax = draw(plots.life_stress, fit, "v", where={"v": 0.3, "w": held})
        marks = [x.get_xydata() for x in ax.lines if x.get_marker() == "x"]
        place, ages = np.vstack(marks).T
        assert len(marks) == colours and "converts" in ax.texts[0].get_text()
        assert_allclose(np.sort(ages * np.exp(place) * held**2), np.repeat([100, 300], 4), 1e-5)
