import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference.studies import cluster as clusters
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


class Cluster:
    """A real scheduler on loopback, whose workers are started one by one."""

    def __init__(self, folder):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        self.scheduler = self.start(["scheduler", "--port", "0"])

    def start(self, command, **env):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        line = [sys.executable, "-m", "dask", *command, *local, "--scheduler-file", str(self.file)]
        options = {"cwd": self.folder, "stderr": subprocess.DEVNULL, "env": os.environ | env}
        self.processes.append(subprocess.Popen(line, **options))
        return self.processes[-1]

    def worker(self, **env):
        return self.start(["worker", "--nthreads", "1", "--no-nanny"], **env)

    def address(self, workers):
        from distributed import Client

        until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        address = json.loads(self.file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=180)
        return address


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_local_processes_give_the_serial_result(serial):
    assert br.calibrate(MODEL, **OPTIONS, jobs=2).to_dict() == serial


@pytest.mark.slow
def test_dask_gives_the_serial_result_though_a_worker_is_killed(serial, cluster, tmp_path):
    worker, _ = cluster.worker(), cluster.worker()
    address = cluster.address(2)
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

    options = {"truth_family": "lognormal", "random_seed": 1}
    here, there = (br.calibrate(models[0], 20, **options, scheduler=s) for s in (None, address))
    np.testing.assert_allclose(here.bounds, there.bounds, rtol=1e-8)


def test_a_run_gives_up_without_workers_and_then_resumes(cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(clusters, "PATIENCE", 0.5)
    model, journal = br.PassFailModel(10, 1), tmp_path / "run.jsonl"
    options = {"replicates": 300, "method": "exact", "random_seed": 1, "checkpoint": journal}
    worker = cluster.worker()
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(br.calibrate, model, **options, scheduler=cluster.address(1))
        until(lambda: run.done() or (journal.exists() and journal.read_text().count("\n") > 5))
        worker.kill()
        with pytest.raises(br.BayesrelError, match=r"no workers.*resumes"):
            run.result(timeout=180)
    assert capsys.readouterr().err.count("Waiting for up to") == 1
    kept = journal.read_text()
    br.calibrate(model, **options)
    assert journal.read_text().startswith(kept)
    assert len(journal.read_text().split("\n", 1)[1].replace("\n\n", "\n").splitlines()) == 300


def test_a_worker_with_another_bayesrel_or_none_is_refused(cluster, tmp_path):
    other = tmp_path / "other/bayesrel/__init__.py"
    other.parent.mkdir(parents=True)
    cluster.worker(PYTHONPATH=str(other.parents[1]), PYTHONDONTWRITEBYTECODE="1")
    address = cluster.address(1)
    for source, words in [
        ("raise ImportError('absent')", "cannot import bayesrel"),
        ("__version__ = '0.0.1'", "has bayesrel 0.0.1"),
    ]:
        other.write_text(source)
        with pytest.raises(br.InputError, match=words):
            br.calibrate(MODEL, replicates=20, method="exact", scheduler=address)


def test_a_lost_scheduler_is_reported_in_one_line(cluster, tmp_path):
    cluster.worker()
    study, journal = tmp_path / "study.toml", tmp_path / "run.jsonl"
    study.write_text('schema_version = 1\ncommand = "passfail"\ntrials = 10\nfailures = 1\n')
    start = "from bayesrel.inference.studies import cluster; cluster.TIMEOUT = 3"
    line = [sys.executable, "-c", f"{start}; from bayesrel.cli import main; main()", "calibrate"]
    line += [study, "--method", "exact", "--replicates", "2000", "--checkpoint", journal]
    run = subprocess.Popen([*line, "--scheduler", cluster.address(1)], stderr=subprocess.PIPE)
    cluster.processes.append(run)
    until(lambda: run.poll() is not None or journal.exists())
    cluster.scheduler.kill()
    said = run.communicate(timeout=180)[1].decode()
    errors = [
        line for line in said.splitlines() if "of 2,000" not in line and "Waiting" not in line
    ]
    assert (run.returncode, len(errors)) == (2, 1), said
    assert "resumes" in errors[0]


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(clusters, "TIMEOUT", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(br.InputError, match="No Dask scheduler answers"):
            br.calibrate(MODEL, scheduler=address)


def test_a_worker_that_grows_is_replaced_quietly(recwarn):
    def task(index):
        if index > 1:  # loky measures after a worker's first task, and then once a second
            sys.ballast = b"x" * 400_000_000
            time.sleep(1.1)
        return -index

    found = dict(parallel.Workers(2).run(task, range(6)))
    assert found == {index: -index for index in range(6)}
    assert not recwarn.list
