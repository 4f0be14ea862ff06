import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.inference import compat
from bayesrel.inference.model import Model
from bayesrel.inference.studies import calibration, uniformity
from validation import simulations

MODELS = dict(simulations.models())
LATE = MODELS["weibull, late entry"]


# `make validate` calibrates every model, in its quick form too.
ONE_OF_EACH_SUBJECT = [
    *("weibull, late entry", "weibull, inspections", "weibull, formula", "weibull, group"),
    *("degradation, wiener", "repairs, frailty", "pass/fail, group", "rate", "system"),
    *("tolerance", "fleet"),
]


@pytest.mark.parametrize("name", ONE_OF_EACH_SUBJECT)
@pytest.mark.slow
def test_a_model_is_calibrated(name):
    result = br.calibrate(MODELS[name], 60, draws=250, tune=250, random_seed=0)
    assert result.checks[0].status == "pass", result
    assert min(map(len, result.ranks.values())) >= 54


@pytest.mark.parametrize("method", ["exact", "sample"])
def test_a_likelihood_without_truncation_fails(method):
    wrong = Model(simulations._WithoutTruncation(LATE.data, simulations.Choices("weibull")))
    result = br.calibrate(wrong, 150, method=method, draws=250, tune=250, random_seed=0)
    assert result.checks[0].status == "fail"


def test_a_fit_that_ignores_its_data_fails(monkeypatch):
    model = br.PassFailModel(50, 1)
    prior = br.PassFailModel(1, 0, priors="beta(0.001,1)").definition.answer  # beta(1.001, 1)
    monkeypatch.setattr(type(model.definition), "solve", lambda self: prior)
    verdict = br.calibrate(model, 60, method="exact", random_seed=0).checks[0]
    assert (verdict.status, verdict.values["worst"]) == ("fail", "log_likelihood")


def test_the_band_holds_its_probability():
    low, high = uniformity.band(150, 0.05)
    counts = np.random.default_rng(0).multinomial(150, [0.01] * 100, 40_000).cumsum(axis=1)[:, :-1]
    outside = ((counts < low) | (counts > high)).any(axis=1).mean()
    assert 0.04 < outside < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 40_000)


def test_one_narrow_limit_gives_a_binomial_probability():
    low, high = np.zeros(99, int), np.full(99, 80)
    high[:30] = 31
    assert uniformity._chance_outside(80, low, high) == pytest.approx(stats.binom.sf(31, 80, 0.3))


@settings(max_examples=25)
@given(st.lists(st.integers(0, 99), min_size=20, max_size=60))
def test_the_p_value_and_the_band_agree(ranks):
    low, high = uniformity.band(len(ranks), 0.01)
    counts = uniformity.cumulative(np.array(ranks))
    outside = ((counts < low) | (counts > high)).any()
    assert outside == (uniformity.p_value(np.array(ranks)) <= 0.01)


@pytest.mark.parametrize("own_file", [False, True])
def test_an_interrupted_run_resumes(own_file, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE", str(tmp_path / "cache"))
    options = {"method": "exact", "checkpoint": tmp_path / "run.jsonl" if own_file else None}
    original, ran = calibration._Replicate.__call__, []

    def counted(self, index):
        ran.append(index)
        if len(ran) == 13:
            raise KeyboardInterrupt
        return original(self, index)

    monkeypatch.setattr(calibration._Replicate, "__call__", counted)
    with pytest.raises(KeyboardInterrupt):
        br.calibrate(LATE, 20, **options)
    (journal,) = tmp_path.rglob("*.jsonl")
    journal.write_text(journal.read_text()[:-9])  # the last line was cut short
    resumed = br.calibrate(LATE, 20, **options)
    assert ran[13:] == list(range(11, 20))
    assert journal.exists() == own_file
    whole = br.calibrate(LATE, 20, method="exact", random_seed=resumed.seed)
    assert resumed.to_dict() == whole.to_dict()


def test_a_foreign_checkpoint_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(br.InputError, match="not a checkpoint"):
        br.calibrate(LATE, checkpoint=path)
    assert path.read_text() == "mine"


def test_refusals():
    pm = compat.load("pymc")
    with pm.Model() as large:
        pm.Normal("y", pm.Normal("mu", shape=30), 1, observed=np.zeros(30))
    with pytest.raises(br.NoAnswerError, match="is improper"):
        br.calibrate(br.FailureRateModel(100, 1))
    with pytest.raises(br.NoAnswerError, match="no exact answer"):
        br.calibrate(br.PyMCModel(large), method="exact")
    with pytest.raises(br.InputError, match="limit"):
        br.calibrate(LATE, 10**9)
    with pytest.raises(br.InputError, match="not both"):
        br.calibrate(LATE, jobs=2, scheduler="tcp://127.0.0.1:8786")


def test_lives_beyond_floating_point_are_left_out_and_counted():
    # A log-logistic with log hazard y has log lives near -exp(y) / shape: below -690 in over a
    # quarter of these replicates. Fitting them at the nearest number would spoil the ranks.
    priors = {"shape": "fixed(1)", "log_cumulative_hazard": "normal(6,1)"}
    model = br.LifetimeModel(br.LifetimeData([1.0], [0], count=[5]), "loglogistic", priors)
    result = br.calibrate(model, 100, method="exact", random_seed=0)
    ranks, fits = result.checks
    share = stats.norm.sf(np.log(689), 6)
    assert abs(fits.values["refused"] - 100 * share) < 4 * np.sqrt(100 * share * (1 - share))
    assert (ranks.status, fits.status) == ("pass", "warn")
