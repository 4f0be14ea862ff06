"""What can be simulated of Windows: its code pages, its shells and its locked files."""

import io
import sys
from pathlib import Path

import pytest
import typer.core

import bayesrel as br
from bayesrel.cli import app

FIT = ("fit", "--example", "generator_fan", "--method", "exact")


@pytest.fixture(params=["cp1252", "cp437"])
def narrow(request):
    return io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)


def test_results_and_models_can_be_printed(narrow, monkeypatch):
    monkeypatch.setattr(sys, "stdout", narrow)
    lives = br.LifetimeData([5, 9, 12, 20], covariates={"цех": [1, 2, 1, 2]})
    rate = br.FailureRateModel(1000, 0, prior="jeffreys")
    fit = rate.exact()
    for item in (lives, br.LifetimeModel(lives, formula="цех"), rate, fit, fit["mtbf"], fit.checks):
        print(item)
    print(br.Check("name", "pass", "цех ∝ x"))
    assert rb"\u0446\u0435\u0445 proportional to x" in narrow.buffer.getvalue()


def test_the_command_line_spells_out_its_symbols(run, narrow, monkeypatch, tmp_path):
    file = tmp_path / "fleet.csv"
    file.write_text("hours,age\n" + "".join(f"{i % 3 + 1},{i}\n" for i in range(1, 41)))
    monkeypatch.setattr(sys, "stdout", narrow)
    assert run("classify", file, "--value", "hours", "--where", "age=5").status == 0
    assert run("--help").status == 0
    assert "age <= 10" in narrow.buffer.getvalue().decode(narrow.encoding).replace("≤", "<=")


def test_arguments_are_not_expanded(run, monkeypatch):
    seen = {}

    def main(self, *arguments, **options):
        seen.update(options)
        sys.exit(0)

    monkeypatch.setattr(typer.core.TyperGroup, "main", main)
    run("examples")
    assert seen["windows_expand_args"] is False


def test_a_reports_command_is_quoted_for_cmd_and_powershell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    typed = app._typed(["fit", r"C:\data\a.csv", "--formula", "log(kv)"])
    assert typed == r'bayesrel fit C:\data\a.csv --formula "log(kv)"'


@pytest.mark.parametrize("locked", ["fit.nc", "fit.csv"])
def test_a_file_that_is_opened_during_the_run_costs_no_other(run, tmp_path, monkeypatch, locked):
    replace = Path.replace

    def unless_open(self, target):
        if target.name == locked:
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    monkeypatch.chdir(tmp_path)
    Path(locked).write_text("old")
    files = ("--save", "fit.nc", "--table", "fit.csv", "--report", "fit.html")
    done = run("passfail", "--trials", 9, "--failures", 0, "--method", "exact", *files)
    assert done.status == 2
    assert f"Cannot write {locked}" in done.err and "open in another program" in done.err
    assert {path.name: path.read_bytes() == b"old" for path in tmp_path.iterdir()} == {
        name: name == locked for name in files[1::2]
    }


def test_a_file_that_is_open_already_is_refused_before_any_work(run, tmp_path, monkeypatch):
    path, opened = tmp_path / "fit.xlsx", Path.open
    path.touch()

    def unless_open(self, *arguments, **options):
        if self.name == path.name:
            raise PermissionError(13, "Permission denied")
        return opened(self, *arguments, **options)

    monkeypatch.setattr(Path, "open", unless_open)
    done = run(*FIT, "--table", path)
    assert (done.status, done.out) == (2, "")
    assert "open in another program" in done.err
