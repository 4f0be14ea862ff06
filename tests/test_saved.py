import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel.inference import compat, export, seal
from bayesrel.inference.exact import importance
from validation import simulations

FORMAT_1 = Path(__file__).parent / "data" / "format1"
MODELS = dict(simulations.models())
MODELS["system, tested whole"] = br.SystemModel({"a": (20, 0), "b": (30, 1)}, trials=9, failures=0)
FANS = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan")))


def close(ours, theirs, rel):
    """Whether `ours` holds everything in `theirs`."""
    if isinstance(theirs, dict):
        return all(close(ours[key], value, rel) for key, value in theirs.items())
    if isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(close, ours, theirs, [rel] * len(ours)))
    return ours == (pytest.approx(theirs, rel=rel) if isinstance(theirs, float) else theirs)


def posterior(fit):
    return export.stored(fit.draws)["posterior"]


def log_density(fit):
    definition, draws = fit.definition, fit.draws.variables
    with np.errstate(all="ignore"):
        return definition.log_prior(draws) + definition.pointwise(draws, slice(None)).sum(axis=1)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_every_kind_of_fit_survives(name, tmp_path, monkeypatch):
    model = MODELS[name]
    for aim in ("AIM", "LAW_AIM"):  # a rough exact answer is stored just as a good one is
        monkeypatch.setattr(importance, aim, 0.02)
    fits = [model.sample(100, tune=200, random_seed=0)]
    fits += [] if model.definition.no_exact else [model.exact(200)]
    monkeypatch.setattr("bayesrel.inference.sampling.run", lambda *_: pytest.fail("It sampled."))
    for fit in fits:
        br.save(fit, tmp_path / "fit.nc")
        loaded = br.load(tmp_path / "fit.nc")
        assert type(loaded) is type(fit)
        assert loaded.draws.identity == fit.draws.identity
        xr.testing.assert_allclose(posterior(loaded), posterior(fit))
        assert (repr(loaded.model), loaded.checks) == (repr(model), fit.checks)
        assert (list(loaded), loaded.notes) == (list(fit), fit.notes)
        for quantity in fit:
            assert_allclose(loaded[quantity].draws, fit[quantity].draws)
        if model.definition.no_exact or model.definition.answer.how != "importance sampling":
            assert close(loaded.to_dict(0.8), fit.to_dict(0.8), 1e-12)
        else:  # integrating again takes seconds, and the same integrand gives the same answer
            assert_allclose(log_density(loaded), log_density(fit))


def test_maximum_likelihood_survives(tmp_path):
    br.save(FANS.mle(), tmp_path / "fit.nc")
    assert close(br.load(tmp_path / "fit.nc").to_dict(at=900), FANS.mle().to_dict(at=900), 1e-9)


def test_any_text_survives_and_arviz_opens_the_file(tmp_path):
    levels = ["a/b", "цех 1", "<script>", "=1+1"]
    columns = {"site/line": levels * 2, "remark": ["x\0y", None] * 4}
    data = br.LifetimeData(np.arange(1.0, 9), covariates=columns)
    fit = br.LifetimeModel(data, group="site/line").sample(100, random_seed=0)
    br.save(fit, tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert {k: v.tolist() for k, v in loaded.model.data.covariates.items()} == columns
    assert list(loaded) == list(fit)
    opened = compat.load("arviz").from_netcdf(str(tmp_path / "fit.nc"))
    assert_allclose(opened.posterior["shape"].values.ravel(), fit["shape"].draws)


@pytest.mark.parametrize("path", sorted(FORMAT_1.glob("*.nc")), ids=lambda path: path.stem)
def test_format_1_keeps_opening(path):
    expected = json.loads((FORMAT_1 / "expected.json").read_text("utf-8"))[path.stem]
    loaded = br.load(path)
    assert close(loaded.to_dict(), expected, 1e-6)
    with xr.open_datatree(path) as tree:
        for name, stored in tree["posterior"].data_vars.items():
            assert_allclose(loaded.draws.by_chain.variables[name], stored, 1e-12)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(br.InputError, match="No space left"):
        br.save(FANS.exact(), tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_no_flipped_bit_reaches_hdf5(tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    br.save(FANS.exact(10), path)
    good = path.read_bytes()
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("It was parsed."))
    for place in [good.index(b"lognormal(") + 10, *range(4, len(good) - 81, 211), len(good) - 1]:
        path.write_bytes(good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :])
        with pytest.raises(br.InputError, match="checksum does not match"):
            br.load(path)


def test_a_file_that_has_lost_its_checksum_is_refused(tmp_path):
    path = tmp_path / "fit.nc"
    br.save(FANS.exact(10), path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(br.InputError, match="checksum is gone"):
        br.load(path)


def test_a_released_file_with_a_zeroed_heap_is_refused_and_does_not_hang(tmp_path, monkeypatch):
    content = bytearray(min(FORMAT_1.glob("life*.nc")).read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 512] = bytes(512)
    (tmp_path / "fit.nc").write_bytes(content)
    monkeypatch.setattr(seal, "PATIENCE", 0.5)
    with pytest.raises(br.InputError, match="damaged"):
        br.load(tmp_path / "fit.nc")


def test_bad_files_are_named(tmp_path):
    good, path = tmp_path / "good.nc", tmp_path / "bad.nc"
    br.save(FANS.exact(), good)

    def refusal():
        with pytest.raises(br.InputError, match=r"bad\.nc") as error:
            br.load(path)
        return str(error.value)

    assert "No such file" in refusal()
    for content, message in [(b"", "not a fit"), (good.read_bytes()[:9000], "damaged")]:
        path.write_bytes(content)
        assert message in refusal()
    xr.Dataset({"x": ("row", [1.0])}).to_netcdf(path, engine="h5netcdf")
    assert "not a fit" in refusal()

    for change, message in [({"format": 3}, "newer bayesrel"), ({"kind": "os"}, "damaged")]:
        shutil.copy(good, path)
        with h5py.File(path, "r+") as file:
            file.attrs["bayesrel"] = json.dumps(json.loads(file.attrs["bayesrel"]) | change)
        assert message in refusal()

    with h5py.File(good) as file:
        offset = file["posterior/shape"].id.get_chunk_info(0).byte_offset
    content = bytearray(good.read_bytes())
    content[offset + 100] ^= 1
    path.write_bytes(content)
    assert "damaged" in refusal()
