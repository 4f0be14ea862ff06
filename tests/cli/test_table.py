"""--table writes a command's main table."""

import csv
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from bayesrel.cli import spreadsheet

MODELS = Path(__file__).parents[2] / "models"
FIT = ("fit", "--example", "generator_fan", "--method", "exact")
ENDINGS = pytest.mark.parametrize("ending", ["csv", "xlsx"])


def read(path):
    if path.suffix == ".xlsx":
        return CalamineWorkbook.from_path(str(path)).get_sheet_by_index(0).to_python()
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


@ENDINGS
def test_the_table_holds_the_numbers_of_the_json(run, tmp_path, ending):
    path = tmp_path / f"fit.{ending}"
    found = run(*FIT, "--ci-prob", 0.8, "--json", "--table", path).json["quantities"]
    header, *rows = read(path)
    assert header[:4] == ["quantity", "median", "lower (10%)", "upper (90%)"]
    assert {row[0]: row[1:4] for row in rows} == {
        name: [row["median"], row["lower"], row["upper"]] for name, row in found.items()
    }


def test_a_figure_that_is_shown_rounded_is_written_in_full(run, tmp_path):
    run("plan", "rate", "--mtbf", 1000, "--confidence", 0.8, "--table", tmp_path / "plan.csv")
    assert read(tmp_path / "plan.csv")[1][:2] == ["exposure", pytest.approx(1000 * math.log(5))]


@ENDINGS
@settings(max_examples=10)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_numbers_keep_every_digit(tmp_path_factory, ending, values):
    path = tmp_path_factory.mktemp("table") / f"numbers.{ending}"
    spreadsheet.write(str(path), ["x"], [[x] for x in [*values, 0.1 + 0.2]])
    assert [x for (x,) in read(path)[1:]] == [*values, 0.1 + 0.2]


def test_text_stays_text(tmp_path):
    import openpyxl

    formulas, others = ["=1+1", "+1", "-2", "@SUM(A1)", " =1"], ["007", "#N/A", 'цех "1",2']
    rows = [[text, -2.5] for text in [*formulas, *others, "\t=1\x00"]]
    for ending in ("csv", "xlsx"):
        spreadsheet.write(str(tmp_path / f"text.{ending}"), ["=head", "x"], rows)
    escaped = "\\t=1\\x00"
    assert read(tmp_path / "text.csv") == [
        ["'=head", "x"],
        *([text, -2.5] for text in [*(f"'{text}" for text in formulas), *others, escaped]),
    ]
    cells = openpyxl.load_workbook(tmp_path / "text.xlsx").active["A"]
    assert [cell.value for cell in cells] == ["=head", *formulas, *others, escaped]
    assert {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize(
    ("name", "words"),
    [("out.xls", ".csv or .xlsx"), ("absent/out.csv", "folder"), ("lots.csv", "overwrite")],
)
def test_a_bad_path_is_refused_before_any_work(run, tmp_path, name, words):
    data = shutil.copy(MODELS / "data/lots.csv", tmp_path)
    done = run("passfail", data, "--table", tmp_path / name)
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_studies_saved_fits_and_calibrations_have_tables(run, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'schema_version = 1\ncommand = "passfail"\ntrials = 10\nfailures = 1\nmethod = "exact"\n'
        'table = "own.csv"\nsave = "fit.nc"\n'
    )
    assert run("run", study).status == 0
    own = read(tmp_path / "own.csv")
    assert run("run", study, "--table", tmp_path / "run.csv").status == 0
    assert run("show", tmp_path / "fit.nc", "--table", tmp_path / "show.csv").status == 0
    assert read(tmp_path / "run.csv") == read(tmp_path / "show.csv") == own
    calibrate = ("calibrate", study, "--replicates", 20, "--seed", 1)
    run(*calibrate)
    assert read(tmp_path / "own.csv") == own
    run(*calibrate, "--table", tmp_path / "calibration.csv")
    assert read(tmp_path / "calibration.csv")[1][0] == "reliability"
