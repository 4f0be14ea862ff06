"""An output that cannot be written, and a signal to end, in a process of their own."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import bayesrel as br

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]
COMMAND = [sys.executable, "-m", "bayesrel"]
FIT = [*COMMAND, "fit", "--example", "generator_fan", "--method", "exact"]
BUFFERED = {name: x for name, x in os.environ.items() if name != "PYTHONUNBUFFERED"}


def errors(done):
    return [line for line in done.stderr.splitlines() if not line.startswith("Warning")]


@pytest.mark.parametrize(
    ("kilobytes", "failing", "other"), [(100, "a.nc", "a.xlsx"), (1, "a.xlsx", None)]
)
def test_a_file_that_cannot_grow_costs_the_others_nothing(tmp_path, kilobytes, failing, other):
    options = ["--table", "a.xlsx", *(["--save", "a.nc"] if other else [])]
    limited = ["bash", "-c", f'ulimit -f {kilobytes}; exec "$@"', "bash", *FIT, *options]
    done = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    (error,) = errors(done)
    assert done.returncode == 2 and error.startswith(f"Error: Cannot write {failing}: File too")
    assert "b10" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ([other] if other else [])


@pytest.mark.parametrize("command", [[*FIT, "--save", "a.nc"], [*COMMAND, "examples"]])
def test_a_full_standard_output_is_one_error(tmp_path, command):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True, env=BUFFERED
        )
    (error,) = errors(done)
    assert done.returncode == 2 and "No space left" in error
    if "--save" in command:
        assert br.load(tmp_path / "a.nc").model.data.failures == 12


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
def test_workers_end_with_the_command(tmp_path, name, status):
    (tmp_path / "study.toml").write_text(
        'schema_version = 1\ncommand = "passfail"\ntrials = 20\nfailures = 1\n'
    )
    options = ["--replicates", "100000", "--method", "exact", "--jobs", "2", "--checkpoint", "log"]
    command = [*COMMAND, "calibrate", "study.toml", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: (tmp_path / "log").exists() or process.poll() is not None)
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(getattr(signal, name))
    assert len(workers) >= 2 and process.returncode == status
    wait_until(lambda: not any(map(running, workers)))


def test_a_signal_during_a_write_leaves_no_scratch_file(tmp_path):
    script = "import os, bayesrel.cli as c; os.fsync = lambda _: os.kill(os.getpid(), 15); c.main()"
    command = [sys.executable, "-c", script, *FIT[3:], "--table", "a.csv"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 143
    assert not list(tmp_path.iterdir())
