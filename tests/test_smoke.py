"""One short use of every dependency. `make test-lowest` runs this at their lowest versions."""

import subprocess
import sys

import pytest

import bayesrel as br


def command(*arguments):
    line = [sys.executable, "-m", "bayesrel", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_and_options():
    assert "How much testing is enough?" in command("--help")
    assert "--two-sided" in command("plan", "tolerance", "--help")
    assert "93 units" in command(
        *("plan", "tolerance", "--reliability", 0.95, "--confidence", 0.95, "--order", 2)
    )


def test_a_sampled_regression_with_all_its_files(tmp_path):
    fit, table, page = (tmp_path / name for name in ("fit.nc", "fit.xlsx", "fit.html"))
    model = ("--example", "insulating_fluid", "--formula", "log(kv)", "--where", "kv=30")
    command("fit", *model, "--seed", 1, "--save", fit, "--table", table, "--report", page)
    loaded = br.load(fit)
    assert "fail" not in [check.status for check in loaded.checks]
    assert loaded.to_arviz().posterior["shape"].shape == (4, 1000)
    assert "<img" in page.read_text("utf-8")


def test_a_workbook_and_a_legacy_encoding_are_read(tmp_path):
    from bayesrel.cli import spreadsheet

    rows = [[10.5, "failed"], [20.0, "running"], [31.0, "failed"]]
    spreadsheet.write(str(tmp_path / "lives.xlsx"), ["time", "status"], rows)
    text = "time,status,Gerät\n" + "".join(f"{t},{s},Lüfter groß\n" for t, s in rows)
    (tmp_path / "lives.csv").write_bytes(text.encode("cp1252"))
    for name in ("lives.xlsx", "lives.csv"):
        fit = br.LifetimeModel(br.read_lifetimes(tmp_path / name), "exponential").mle()
        assert fit.to_dict()["quantities"]["scale"]["estimate"] == pytest.approx(61.5 / 2)


def test_other_processes_and_dask_give_the_serial_comparison():
    from distributed import LocalCluster

    data = br.read_lifetimes(br.example("ball_bearing"))
    models = [br.LifetimeModel(data, family) for family in ("weibull", "exponential")]

    def compared(**workers):
        table = br.compare(models, method="exact", random_seed=1, **workers).summary()
        return table.to_numpy(float).ravel()

    serial = pytest.approx(compared(), nan_ok=True)
    assert compared(jobs=2) == serial
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert compared(scheduler=cluster.scheduler_address) == serial
