"""A system's life against closed forms and the enumeration of its states."""

import io
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.decisions import system_life
from bayesrel.decisions.base import DRAWS
from bayesrel.decisions.diagram import Diagram
from bayesrel.demonstration import structure_text
from bayesrel.distributions.families import WEIBULL


def diagram(text, scales, shape=2.0):
    lives = [WEIBULL.life(np.log([scale]), shape) for scale in scales.values()]
    return Diagram(structure_text.parse(text, list(scales), copies=True), lives)


def test_equal_weibulls_in_series_are_a_weibull(fan):
    system, draws = system_life({"fan": fan}, "series(copies(4, fan))"), fan.draws.steady(DRAWS)
    b10 = draws["scale"] * (-math.log(0.9) / 4) ** (1 / draws["shape"])
    assert np.sort(system["b10"].draws) == pytest.approx(np.sort(b10), 1e-6)


def test_copies_share_a_draw_and_separate_fits_do_not(fan):
    one = fan.reliability(2000)
    shared = system_life({"fan": fan}, "copies(4, fan)").reliability(2000)
    assert 1 - shared.prob_above(one.quantile(0.05) ** 4) == pytest.approx(
        0.05, abs=4.5 * math.sqrt(0.05 * 0.95 / DRAWS)
    )
    named_apart = system_life(dict.fromkeys("abcd", fan)).reliability(2000)
    assert named_apart.interval() == pytest.approx(shared.interval())
    apart = system_life({name: fan.model.exact() for name in "abcd"}, own_priors=True).reliability(
        2000
    )
    assert apart.mean == pytest.approx(one.mean**4, abs=4.5 * shared.sd / math.sqrt(DRAWS))
    assert apart.sd == pytest.approx(math.sqrt((one.mean**2 + one.sd**2) ** 4 - one.mean**8), 0.05)


def test_against_every_state():
    scales = {"a": 3.0, "b": 1.0, "c": 0.8}
    system = diagram("series(a, k_of_n(2, copies(2, b), parallel(copies(2, c))))", scales)

    def fails(**perfect):
        up = [perfect.get(name, math.exp(-((0.7 / scales[name]) ** 2))) for name in "abbcc"]
        return sum(
            np.where(x, up, 1 - np.array(up)).prod()
            for x in itertools.product([0, 1], repeat=5)
            if not (x[0] and x[1] + x[2] + max(x[3:]) >= 2)
        )

    assert np.exp(system.log_cdf(0.7)) == pytest.approx(fails())
    with np.errstate(all="ignore"):
        shares = np.ravel(system.importances(0.7))
    assert shares == pytest.approx([1 - fails(**{name: 1}) / fails() for name in scales])


@settings(max_examples=30)
@given(st.integers(1, 9), st.integers(0, 8), st.floats(0.3, 20), st.floats(-25, -0.01))
def test_k_of_n_copies_fail_at_a_beta_quantile(need, spare, shape, log_share):
    system = diagram(f"k_of_n({need}, copies({need + spare}, a))", {"a": 50.0}, shape)
    each = stats.beta(spare + 1, need).ppf(math.exp(log_share))
    with np.errstate(all="ignore"):
        age = system.age_at(np.log(-np.log1p(-np.exp(log_share))))
    assert age == pytest.approx(50 * (-math.log1p(-each)) ** (1 / shape), 1e-6)


def test_a_part_s_warnings_and_limits_reach_the_system(fan):
    untested = br.LifetimeModel(br.LifetimeData([500], [0], count=[10])).exact()
    system = system_life({"fan": fan, "pump": untested})
    found = system.to_dict(at=2000)
    checks = {check["name"]: check["message"] for check in found["checks"]}
    assert '"pump" was observed only up to age 500' in checks["extrapolation"]
    assert "pump: " in checks["prior_sensitivity"]
    assert 'the prior decides much of the fit of "pump"' in system.view(found).sentence


def test_parts_in_different_units():
    def fit(unit):
        return br.LifetimeModel(br.read_lifetimes(io.StringIO(f"{unit}\n5\n7\n12"))).exact()

    with pytest.raises(br.InputError, match='different units: "a" in hours, "b" in cycles'):
        system_life({"a": fit("hours"), "b": fit("cycles")})
    notes = system_life({"a": fit("hours"), "b": fit("time")}).notes
    assert "No unit of measure is known for b. Check that all the fits are in hours." in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("series(fan, fan)", r"write copies\(n, name\)"),
        ("copies(0, fan)", "from 1 to 10,000"),
        ("copies(9000, series(copies(9000, fan)))", "from 1 to 10,000"),
        ("copies(fan, 2)", "the number of copies"),
        ("k_of_n(5, copies(4, fan))", "from 1 to 4"),
        ("series(fan, pump)", "Unknown component"),
    ],
)
def test_bad_structures(fan, text, message):
    with pytest.raises(br.InputError, match=message):
        system_life({"fan": fan}, text)


def test_the_command(run, fan, tmp_path):
    br.save(fan, saved := tmp_path / "fan.nc")
    parts = ["--part", f"a={saved}", "--part", f"b={saved}"]
    found = run("system", *parts, "--at", 2000, "--json").json["quantities"]["reliability(2000)"]
    expected = system_life({"fan": fan}, "copies(2, fan)").reliability(2000)
    assert (found["lower"], found["upper"]) == pytest.approx(expected.interval())
    assert "would overwrite" in run("system", *parts, "--report", saved).err
    assert "--trials does not go with" in run("system", *parts, "--trials", 5).err
    assert "needs fits" in run("system", "parts.csv", "--at", 5).err
    assert "holds data, not a fit" in run("system", "--part", "a=fans.csv").err
