"""A fit of every kind that 0.2.0 saved, with what 0.2.0 made of it in ``pins.json``."""

import json
import tarfile
from pathlib import Path

import pytest

import bayesrel as br

ARCHIVE = Path(__file__).parent / "fits-0.2.0.tar.xz"


def member(name):
    with tarfile.open(ARCHIVE) as archive:
        return archive.extractfile(name).read()


PINS = json.loads(member("pins.json"))


@pytest.fixture(params=PINS)
def released(request, tmp_path):
    pin, path = PINS[request.param], tmp_path / "fit.nc"
    path.write_bytes(member(pin["file"]))
    return br.load(path), pin


@pytest.mark.slow
def test_the_variables_and_priors_keep_their_names(released):
    fit, pin = released
    assert {name: str(prior) for name, prior in fit.priors.items()} == pin["priors"]
    assert set(pin["variables"]) <= set(fit.model.to_pymc().named_vars)
    assert set(pin["draws"]) <= set(fit.draws.variables)
    assert [probe.name for probe in fit.definition.probes()] == pin["probes"]


@pytest.mark.slow
def test_the_exact_answers_are_the_same(released):
    fit, pin = released
    for name, median in pin.get("medians", {}).items():
        if median is not None and fit[name].lower_bound(0.6) < fit[name].lower_bound(0.4):
            assert fit[name].lower_bound(0.51) <= median <= fit[name].lower_bound(0.49), name
    if pin.get("log_marginal_likelihood") is not None:
        assert fit.log_marginal_likelihood == pytest.approx(
            pin["log_marginal_likelihood"], abs=0.02
        )
