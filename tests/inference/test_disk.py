import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference import disk
from bayesrel.inference.sampling.jit import running

pytestmark = pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_the_state_of_the_cache_never_changes_the_draws(cache, monkeypatch):
    def draws():
        monkeypatch.setattr(running, "_kept", {})
        return br.PassFailModel(10, 1).sample(100, random_seed=1)["reliability"].draws

    first = draws()
    (entry,) = cache.glob("*.tape")
    whole = entry.read_bytes()
    for content in (whole, whole[:-20], whole.replace(b"add", b"mul"), b"\xff\x00"):
        entry.write_bytes(content)
        np.testing.assert_array_equal(draws(), first)
    monkeypatch.setenv("BAYESREL_CACHE", str(entry / "not a folder"))
    np.testing.assert_array_equal(draws(), first)


def test_a_cache_that_others_can_write_to_is_not_used(cache):
    disk.remember("key", [1])
    assert disk.recall("key") == [1]
    cache.chmod(0o777)
    assert disk.recall("key") is None


def test_writers_can_share_an_entry(cache):
    def write_and_read(i):
        disk.remember("key", [i] * 20_000)
        return len(set(disk.recall("key")))

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, range(40))) == {1}
    assert len(list(cache.iterdir())) == 1


@pytest.mark.slow
def test_sampling_needs_no_cache_of_any_library(tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(["XDG_CACHE_HOME", "BAYESREL_CACHE"], str(tmp_path / "file/cache"))
    line = [sys.executable, "-m", "bayesrel", "fit", "--example", "ball_bearing", "--seed", "1"]
    done = subprocess.run(line, env=os.environ | nowhere, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "FutureWarning" not in done.stderr
