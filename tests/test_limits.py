"""Input past a stated limit is refused before the work starts. For spans, see the tables' tests."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel import _limits
from bayesrel.cli import main
from bayesrel.inference.model import Model

LIVES = br.LifetimeData([1, 2, 4])


def test_too_many_modes():
    names = [f"m{i}" for i in range(_limits.MODES + 1)]
    data = br.LifetimeData(np.arange(len(names)) + 1, covariates={"mode": names})
    with pytest.raises(br.InputError, match="31 failure modes; the limit is 30"):
        br.LifetimeModel(data, mode="mode")


@pytest.mark.parametrize(
    ("systems", "options"),
    [(_limits.SYSTEMS, {"frailty": True}), (_limits.GAPS, {"repair": "kijima1"})],
)
def test_too_many_systems(systems, options):
    frame = pd.DataFrame({"system": np.append(0, np.arange(systems + 1)), "time": 9.0, "event": 0})
    frame.loc[0, ["time", "event"]] = 4, 1
    with pytest.raises(br.InputError, match=f"limit.* {systems:,}"):
        br.RepairModel(frame, **options)


def test_too_many_wearing_units():
    ones = np.ones(_limits.WEARING_UNITS + 1)
    with pytest.raises(br.InputError, match="100,001 units; the limit is 100,000"):
        br.degradation.DegradationData(np.arange(len(ones)), ones, ones)


@pytest.mark.parametrize("ages", [np.arange(1.0, _limits.QUESTIONS + 2), itertools.count(1)])
def test_too_many_ages(ages):
    model = br.LifetimeModel(LIVES)
    for fit, name in itertools.product([model.exact(), model.mle()], ["at", "b_lives"]):
        with pytest.raises(br.InputError, match="at once: the limit is 5,000"):
            fit.summary(**{name: ages})


def test_too_many_questions():
    with pytest.raises(br.InputError, match="5,000 questions at once"):
        br.LifetimeModel(LIVES).exact().reliability(np.arange(_limits.QUESTIONS + 1))


def test_too_many_ages_on_the_command_line_are_refused_before_sampling(monkeypatch, capsys):
    monkeypatch.delattr(Model, "sample")
    ages = [f"--at={age}" for age in range(1, _limits.QUESTIONS + 2)]
    line = ["bayesrel", "fit", "--example", "generator_fan", "--method", "sample", *ages]
    monkeypatch.setattr("sys.argv", line)
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "the limit is 5,000" in capsys.readouterr().err


def test_too_many_chained_fits():
    fit = br.PassFailModel(5, 0).exact()
    for trials in range(_limits.CHAINED_FITS):
        fit = fit.update(trials + 6, 0)
    with pytest.raises(br.InputError, match="At most 10 fits can be chained"):
        fit.update(3, 0)


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "files.md").read_text(encoding="utf-8")
    table = page.partition("## Limits")[2]
    limits = {name: value for name, value in vars(_limits).items() if name.isupper()}
    assert [name for name, value in limits.items() if f"| {value:,}" not in table] == []
