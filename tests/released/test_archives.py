"""The saved fits and study files of each release, with what that release made of them."""

import tarfile

import pytest

import bayesrel as br
from tests.released import surface
from tests.released.freeze import pinned

pytestmark = pytest.mark.slow


def each(kind):
    return [pytest.param((name, path, pin), id=name) for name, path, pin in pinned(kind)]


@pytest.fixture(params=each("fits"))
def released(request, tmp_path):
    _, path, pin = request.param
    with tarfile.open(path) as archive:
        (tmp_path / "fit.nc").write_bytes(archive.extractfile(pin["file"]).read())
    return br.load(tmp_path / "fit.nc"), pin


def test_the_variables_and_priors_keep_their_names(released):
    fit, pin = released
    assert {name: str(prior) for name, prior in fit.priors.items()} == pin["priors"]
    assert set(pin["draws"]) <= set(fit.draws.variables)
    if "variables" in pin:
        assert set(pin["variables"]) <= set(fit.model.to_pymc().named_vars)
        assert [probe.name for probe in fit.definition.probes()] == pin["probes"]


def test_the_exact_answers_are_the_same(released):
    fit, pin = released
    for name, median in pin.get("medians", {}).items():
        if median is not None and fit[name].lower_bound(0.6) < fit[name].lower_bound(0.4):
            assert fit[name].lower_bound(0.51) <= median <= fit[name].lower_bound(0.49), name
    if pin.get("log_marginal_likelihood") is not None:
        assert fit.log_marginal_likelihood == pytest.approx(
            pin["log_marginal_likelihood"], abs=0.02
        )


@pytest.mark.parametrize("study", each("studies"))
def test_study_files_run_and_keep_their_keys(study, tmp_path):
    name, path, keys = study
    with tarfile.open(path) as archive:
        for entry in archive:
            (tmp_path / entry.name).parent.mkdir(exist_ok=True)
            (tmp_path / entry.name).write_bytes(archive.extractfile(entry).read())
    assert set(keys) - set(surface.json_keys(f'run "{tmp_path / name}"')) == set()
