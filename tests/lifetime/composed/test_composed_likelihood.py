"""The story and the NumPy likelihood against a third one, written with SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesrel as br

INF = np.inf
# Every kind of record, with and without late entry and a recorded mode.
COLUMNS = {
    "lower": np.array([3, 7, 9, 12, 0, 0, 4, 6, 15, 5, 11.0]),
    "upper": np.array([3, 7, INF, INF, 5, 8, 9, 14, INF, 5, 11]),
    "entry": np.array([0, 2, 0, 4, 0, 3, 0, 5, 14, 1, 0.0]),
    "count": np.array([1, 2, 3, 1, 2, 1, 1, 2, 1, 1, 1]),
    "covariates": {
        "mode": ["a", "b", None, None, "a", "b", None, "b", None, None, "a"],
        "load": [1, 2, 3, 1, 2, 3, 1, 2, 3, 1, 2],
    },
}
DATA = br.LifetimeData(**COLUMNS)
CUT = br.LifetimeData(**COLUMNS, cutoff=[20, 9, INF, INF, 5, INF, 30, 16, INF, 8, INF])
ONE = {"shape": 1.6, "scale": 9.0}
TWO = {"shape[1]": 0.8, "scale[1]": 14.0, "shape[2]": 3.0, "scale[2]": 10.0}
MODES = {"shape[a]": 0.8, "scale[a]": 14.0, "shape[b]": 3.0, "scale[b]": 10.0}
A, B, W = (stats.weibull_min(k, scale=s) for k, s in [(0.8, 14), (3, 10), (1.6, 9)])


def single(law):
    return law.sf, [law.pdf]


def defective(law):
    return lambda t: 0.6 + 0.4 * law.sf(t), [lambda t: 0.4 * law.pdf(t)]


def mixture(one, two):
    return (
        lambda t: 0.4 * one.sf(t) + 0.6 * two.sf(t),
        [lambda t: 0.4 * one.pdf(t) + 0.6 * two.pdf(t)],
    )


def competing(one, two):
    densities = [lambda t: one.pdf(t) * two.sf(t), lambda t: two.pdf(t) * one.sf(t)]
    return lambda t: one.sf(t) * two.sf(t), densities


def stretched(shape, scale, coefficient, load):
    centre = np.average(COLUMNS["covariates"]["load"], weights=COLUMNS["count"])
    return stats.weibull_min(shape, scale=scale * np.exp(coefficient * (load - centre)))


def by_scipy(data, life_at, modes):
    """The log-likelihood of one unit of each row. An entry or a lower end of 0 is no bound."""
    found = []
    for i, (lower, upper, entry, cutoff) in enumerate(
        zip(data.lower, data.upper, data.entry, data.cutoff, strict=True)
    ):
        survival, densities = life_at(COLUMNS["covariates"]["load"][i])
        mode = COLUMNS["covariates"]["mode"][i] if modes else None

        def between(a, b, survival=survival):
            return (survival(a) if a else 1) - (survival(b) if b < INF else 0)

        own = densities if mode is None else [densities["ab".index(mode)]]
        if lower == upper:
            chance = sum(density(upper) for density in own)
        else:
            chance = integrate.quad(own[0], lower, upper)[0] if mode else between(lower, upper)
        found.append(np.log(chance / between(entry, cutoff)))
    return np.array(found)


CASES = {
    "cutoff": ({}, ONE, lambda x: single(W)),
    "gamma": ({"family": "gamma"}, ONE, lambda x: single(stats.gamma(1.6, scale=9))),
    "defective": (
        {"family": "defective(weibull)"},
        ONE | {"fraction": 0.4},
        lambda x: defective(W),
    ),
    "threshold": (
        {"family": "threshold(weibull)"},
        ONE | {"threshold": 2.5},
        lambda x: single(stats.weibull_min(1.6, 2.5, 9)),
    ),
    "mixture": (
        {"family": "mixture(weibull,normal)"},
        {"shape[1]": 0.8, "scale[1]": 14.0, "sigma[2]": 3.0, "mu[2]": 8.0, "fraction[1]": 0.4},
        lambda x: mixture(A, stats.norm(8, 3)),
    ),
    "competing": ({"family": "competing(weibull,weibull)"}, TWO, lambda x: competing(A, B)),
    "modes": ({"mode": "mode"}, MODES, lambda x: competing(A, B)),
    "defective, formula": (
        {"family": "defective(weibull)", "formula": "load"},
        ONE | {"coef[load]": -0.3, "fraction": 0.4},
        lambda x: defective(stretched(1.6, 9, -0.3, x)),
    ),
    "modes, formula": (
        {"mode": "mode", "formula": "load"},
        MODES | {"coef[load][a]": -0.3, "coef[load][b]": 0.2},
        lambda x: competing(stretched(0.8, 14, -0.3, x), stretched(3, 10, 0.2, x)),
    ),
    "sev, formula": (
        {"family": "sev", "formula": "load"},
        {"sigma": 3.0, "intercept": 12.0, "coef[load]": -1.5},
        lambda x: single(stats.gumbel_l(12 - 1.5 * x, 3)),
    ),
}


def model_of(name):
    options, values, _ = CASES[name]
    wide = dict.fromkeys(["coef", "intercept", "mu"], "normal(0,9)") | {"fraction": "beta(1,1)"}
    priors = {k: wide.get(k.partition("[")[0], "lognormal(1,2)") for k in values}
    return br.LifetimeModel(CUT, priors=priors, **options)


def evaluated(outputs, inputs, values):
    """Without a compiler, which would take longer than the sums."""
    import pytensor

    mode = pytensor.compile.Mode("py", None)
    function = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*values)


@pytest.mark.parametrize("name", CASES)
def test_numpy_and_pymc_agree_with_scipy(name):
    options, values, life_at = CASES[name]
    expected, model = by_scipy(CUT, life_at, "mode" in options), model_of(name)
    definition, variables = model.definition, {k: np.array([x]) for k, x in values.items()}
    with np.errstate(all="ignore"):
        found = definition.pointwise(definition.complete(variables), slice(None))[0]
        assert definition.total(variables) == pytest.approx(expected @ CUT.count, abs=1e-6)
    assert found == pytest.approx(expected, abs=1e-6)

    story = model.to_pymc()
    inputs = [story.rvs_to_values[story[k]] for k in values]
    point = [model.priors[k].to_real(x) for k, x in values.items()]
    by_unit = evaluated(story.logp(story.observed_RVs, sum=False)[0], inputs, point)
    assert by_unit == pytest.approx(np.repeat(expected, COLUMNS["count"]), abs=1e-4)


@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("defective(lognormal)", {}),
        ("competing(weibull,loglogistic)", {"scale": "lognormal(2,1)", "shape": "uniform(1,4)"}),
        ("threshold(weibull)", {"threshold": "uniform(1,5)"}),
        ("threshold(frechet)", {"threshold": "lognormal(1,1)", "scale": "lognormal(2,1)"}),
        ("defective(threshold(weibull))", {"threshold": "uniform(1,5)"}),
        ("competing(defective(weibull),lognormal)", {}),
    ],
)
def test_the_samplers_coordinates_invert_and_have_the_right_jacobian(family, priors):
    import pytensor.tensor as pt

    definition = br.LifetimeModel(DATA, family, priors).definition
    space, size = definition.space, len(definition.space.free)
    steps = definition.steps()
    points = -0.5 + 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    u = dict(zip(space.free, points.T, strict=True))
    with np.errstate(all="ignore"):
        for step in steps:
            step.forward(u, definition.complete(space.variables(points)))
    easy = np.column_stack(list(u.values()))
    slopes = (easy[1 : size + 1] - easy[size + 1 :]) / 2e-5

    hints = {"reference_time": np.float64(definition.reference_time)}
    hints |= {name: np.float64(x) for step in steps for name, x in step.hints.items()}
    inputs = [pt.dscalar() for _ in space.free]
    back = dict(zip(space.free, inputs, strict=True))
    log_jacobian = sum(step.back(back, hints) for step in reversed(steps))
    *found, log_jacobian = evaluated([*back.values(), log_jacobian], inputs, easy[0])
    assert found == pytest.approx(points[0], abs=1e-8)
    assert log_jacobian == pytest.approx(-np.linalg.slogdet(slopes)[1], abs=1e-6)
