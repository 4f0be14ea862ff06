"""Systems of mixed parts, with repeated parts, common causes and one shared imaginary failure."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br
from bayesrel.decisions import system_life
from bayesrel.decisions.base import DRAWS
from bayesrel.decisions.diagram import CommonCause, Diagram, is_fatal
from bayesrel.demonstration.structure_text import parse
from bayesrel.distributions.families import WEIBULL

ERROR = 4 * math.sqrt(0.1 * 0.9 / DRAWS)  # in the probability below a 90% bound


def diagram(text, hazards, **shares):
    """Parts with these cumulative hazards at age 1."""
    root, names = parse(text, list(hazards), copies=True), list(hazards)
    causes = [CommonCause(i := names.index(k), x, is_fatal(root, i)) for k, x in shares.items()]
    return Diagram(root, [WEIBULL.life(-np.log([x]), 1.0) for x in hazards.values()], causes)


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def rate(exposure, failures, prior=None):
    return br.FailureRateModel(exposure, failures, prior=prior).exact()


@given(st.floats(1e-9, 5), st.floats(0, 1))
def test_a_pair_with_a_common_cause(hazard, share):
    right = math.exp(-share * hazard) * (1 - math.expm1(-(1 - share) * hazard) ** 2)
    with np.errstate(all="ignore"):
        pair = diagram("parallel(copies(2, a))", {"a": hazard}, a=share)
        assert np.exp(pair.log_survival(1.0)) == pytest.approx(right, 1e-12)


def test_common_causes_and_a_shared_part_against_every_state():
    hazards, shares = {"a": 0.5, "b": 0.9, "s": 0.2, "c": 0.3}, {"a": 0.2, "b": 0.4, "c": 0.1}
    trains = "parallel(series(s, k_of_n(2, copies(3, a))), k_of_n(2, s, copies(2, b)))"
    system = diagram(f"series({trains}, parallel(copies(2, c)))", hazards, **shares)
    own = [hazards[x] * (1 - shares.get(x, 0)) for x in "aaabbscc"]
    up = np.exp(-np.array(own + [hazards[x] * shares[x] for x in "abc"]))
    right = 0
    for x in itertools.product([0, 1], repeat=11):
        a, b, c = sum(x[:3]) * x[8], sum(x[3:5]) * x[9], sum(x[6:8]) * x[10]
        right += np.where(x, up, 1 - up).prod() * (c > 0 and ((x[5] and a >= 2) or x[5] + b >= 2))
    assert np.exp(system.log_survival(1.0)) == pytest.approx(right)
    assert system.age_at(np.log(-np.log(right))) == pytest.approx(1)


def test_each_copy_of_a_block_has_its_own_repeated_part():
    text = "parallel(copies(2, parallel(series(s, a), series(s, b))))"
    one = math.exp(-0.1) * (1 - math.expm1(-0.2) * math.expm1(-0.3))
    found = diagram(text, {"s": 0.1, "a": 0.2, "b": 0.3}).log_cdf(1.0)
    assert np.exp(found) == pytest.approx((1 - one) ** 2)
    with pytest.raises(br.InputError, match="both within copies"):
        diagram("series(a, parallel(copies(2, a)))", {"a": 1})


@pytest.mark.parametrize("hazard", [1e-30, 0.1, 0.69, 3.0])
def test_a_vote_among_ten_thousand_copies_is_a_binomial_tail(hazard):
    system = diagram("k_of_n(5000, copies(10000, a))", {"a": hazard})
    terms = stats.binom.logpmf(np.arange(10001), 10000, -math.expm1(-hazard))
    right = special.logsumexp(terms[:5001]), special.logsumexp(terms[5001:])
    assert [*system.log_survival(1.0), *system.log_cdf(1.0)] == pytest.approx(right, 1e-6, 1e-9)


def test_a_rate_and_a_demand_in_series():
    parts = {"pump": rate(1e4, 3, "gamma(1,100)"), "squib": br.PassFailModel(40, 1).exact()}
    system = system_life(parts)
    found = system.reliability(500)
    right = 40 / 42 * (10100 / 10600) ** 4
    assert found.mean == pytest.approx(right, abs=4 * found.sd / math.sqrt(DRAWS))
    # B10 is zero just if the demand alone fails one in ten.
    assert np.mean(system["b10"].draws == 0) == pytest.approx(stats.beta.cdf(0.9, 40, 2), abs=ERROR)
    with pytest.raises(br.InputError, match="demand may or may not"):
        system.reliability(5, age=5)


def test_a_pooled_part_is_a_new_level_or_the_one_named():
    pumps = br.FailureRateModel(br.read_exposures(br.example("pumps"), group="pump")).exact()
    level = pumps.model.data.levels[0]
    for where, name in [(None, "new_rate"), ({"pump": level}, f"rate[{level}]")]:
        bound = system_life({"p": pumps}, where=where).reliability(1).lower_bound(0.9)
        assert pumps[name].prob_above(-math.log(bound)) == pytest.approx(0.1, abs=ERROR)


@pytest.mark.parametrize("kind", ["life", "rate", "trials"])
def test_twelve_clean_parts_count_one_failure(kind):
    model = {
        "life": br.LifetimeModel(br.LifetimeData([1000], [0], count=[75])),
        "rate": br.FailureRateModel(75_000, 0),
        "trials": br.PassFailModel(75, 0),
    }[kind]
    parts = {f"p{i}": model.exact() for i in range(12)}
    for own_priors, failures in [(False, 1), (True, 12)]:
        bound = system_life(parts, own_priors=own_priors).reliability(1000).lower_bound(0.9)
        trials = 75 + (kind == "trials")
        assert stats.gamma.sf(-trials * math.log(bound), failures) == pytest.approx(0.1, abs=ERROR)


def test_the_failure_goes_where_it_matters_most_and_spares_a_stated_prior():
    parts = {"cell": rate(1e5, 0), "fan": rate(1e4, 0), "seal": rate(1e3, 0, "jeffreys")}
    for text, weakest, other in [
        (None, "fan", "cell"),
        ("series(copies(100, cell), fan, seal)", "cell", "fan"),
    ]:
        rows = system_life(parts, text).to_dict(at=10)["parts"]
        assert rows[weakest]["prior_share"] == pytest.approx(1, abs=0.01)
        assert (rows[other]["prior_share"], rows["seal"]["prior_share"]) == (0.01, None)


def test_a_prior_on_the_share():
    system = system_life(
        {"a": rate(1e9, 10**6)}, "parallel(copies(2, a))", common_cause={"a": "beta(2,18)"}
    )
    share = stats.beta.ppf(0.9, 2, 18)
    right = math.exp(-0.01 * share) * (1 - math.expm1(-0.01 * (1 - share)) ** 2)
    assert system.reliability(10).prob_above(right) == pytest.approx(0.9, abs=ERROR)


def test_refusals():
    part = rate(100, 1)
    for text, causes, words in [
        ("a", {"a": 0.1}, r"copies\(n, a\)"),
        ("copies(2, a)", {"a": 10}, "from 0 to 1"),
        ("copies(2, a)", {"b": 0.1}, "Unknown part"),
        ("copies(2, a)", {"a": "gamma(1,2)"}, "does not suit"),
    ]:
        with pytest.raises(br.InputError, match=words):
            system_life({"a": part}, text, common_cause=causes)
    with pytest.raises(br.InputError, match="501 parts; the limit is 500"):
        system_life({f"p{i}": part for i in range(501)})


def test_the_command_with_pass_fail_parts_alone(run, tmp_path):
    (tmp_path / "valve.toml").write_text(
        'schema_version = 1\ncommand = "passfail"\ntrials = 48\nfailures = 1\nmethod = "exact"'
    )
    line = ["system", "--part", f"v={tmp_path}/valve.toml", "--structure", "parallel(copies(2, v))"]
    found = run(*line, "--json").json
    assert found["quantities"]["reliability"]["mean"] == pytest.approx(1 - 6 / 50 / 51, abs=2e-4)
    assert "assumes that no common cause" in run(*line, "--report", tmp_path / "a.html").out
    found = run(*line, "--common-cause", "v=1", "--json").json
    assert found["quantities"]["reliability"]["mean"] == pytest.approx(48 / 50, abs=2e-3)
    assert found["common_cause"] == {"v": 1}


def test_a_part_with_a_formula_is_taken_at_its_conditions():
    import pandas as pd

    rows = pd.DataFrame({"exposure": [4e4, 2e4, 1e4], "failures": [2, 5, 9], "load": [1, 2, 3]})
    fit = br.FailureRateModel(rows, formula="load").exact()
    bound = system_life({"p": fit}, where={"load": 2}).reliability(100).lower_bound(0.9)
    below = fit.under({"load": 2})["rate"].prob_above(-math.log(bound) / 100)
    assert below == pytest.approx(0.1, abs=ERROR)
    with pytest.raises(br.InputError, match="load"):
        system_life({"p": fit})
