import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.studies import parallel

FANS = br.read_lifetimes(br.example("generator_fan"))
MODEL = br.LifetimeModel(FANS)
OPTIONS = {"replicates": 120, "draws": 100, "tune": 100, "random_seed": 3}


@pytest.fixture(scope="module")
def serial():
    return br.calibrate(MODEL, **OPTIONS).to_dict()


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on loopback."""
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", str(file)]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen([*dask, *command, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for command in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        from distributed import Client

        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_local_processes_give_the_serial_result(serial):
    assert br.calibrate(MODEL, **OPTIONS, jobs=2).to_dict() == serial


def test_dask_gives_the_serial_result_though_a_worker_is_killed(serial, cluster, tmp_path):
    address, worker = cluster
    journal = tmp_path / "run.jsonl"
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(br.calibrate, MODEL, **OPTIONS, scheduler=address, checkpoint=journal)
        until(lambda: run.done() or (journal.exists() and journal.read_text().count("\n") > 10))
        worker.kill()
        assert journal.read_text().count("\n") < OPTIONS["replicates"]
        assert run.result().to_dict() == serial

    models = [br.LifetimeModel(FANS, family) for family in ("weibull", "exponential")]
    here, there = (br.compare(models, random_seed=1, scheduler=s) for s in (None, address))
    # The last digit of a sum depends on how a process has aligned its arrays.
    np.testing.assert_allclose(here.summary(), there.summary(), rtol=1e-10)


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "_PATIENCE", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(br.InputError, match="No Dask scheduler answers"):
            br.calibrate(MODEL, scheduler=address)
