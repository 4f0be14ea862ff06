import contextlib
import hashlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.cli.commands import COMMANDS, study
from bayesrel.cli.options import OPTIONS

MODELS = Path(__file__).parents[2] / "models"
STUDIES = sorted(MODELS.glob("*.toml"))
FIT = 'schema_version = 1\ncommand = "fit"\ndata = "fans.csv"\nmethod = "exact"\n'


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "fans.csv").write_bytes(br.example("generator_fan").read_bytes())
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_every_study_runs_and_reports(run, path, tmp_path):
    done = run("run", path, "--report", tmp_path / "page.html")
    assert done.status == 0, done.err
    assert re.search(r"\d", done.out.splitlines()[0])
    assert "<h1" in (tmp_path / "page.html").read_text("utf-8")


def test_the_studies_cover_every_command_and_are_all_listed():
    assert {study.read(str(path), COMMANDS)[0] for path in STUDIES} == set(COMMANDS)
    listed = (MODELS / "README.md").read_text("utf-8")
    assert [path.name for path in STUDIES if f"({path.name})" not in listed] == []


def test_a_study_equals_its_command_line_and_records_its_origin(run, written):
    path = written(FIT + 'at = 8000\nsave = "fit.nc"\n[priors]\nshape = "between(1,4)"')
    data = path.with_name("fans.csv")
    found = run("run", path, "--json").json
    options = ["--method", "exact", "--at", 8000, "--prior", "shape=between(1,4)", "--json"]
    assert run("fit", data, *options).json.items() <= found.items()
    assert found["data_sha256"] == hashlib.sha256(data.read_bytes()).hexdigest()
    assert found["versions"]["bayesrel"] == br.__version__
    assert path.with_name("fit.nc").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_resaved_study_reads_the_same(written, encoding, end):
    text = "# Lüfter, 40 °C\n" + FIT
    expected = study.read(str(written(text)), COMMANDS)
    assert study.read(str(written(text.replace("\n", end), encoding)), COMMANDS) == expected


def test_calibrate_a_study(run):
    options = ["--replicates", 30, "--method", "exact", "--json"]
    done = run("calibrate", MODELS / "weibull.toml", *options)
    assert len(done.json["ranks"]["shape"]) == 30
    assert "30 of 30" in done.err
    assert "one model" in run("calibrate", MODELS / "compare.toml").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIT + "famly = 'weibull'", 'Did you mean "family"'),
        (FIT + "trials = 3", "Unknown key for fit"),
        (FIT + "at = 'soon'", "at must be a number"),
        (FIT + "draws = true", "whole number"),
        (FIT + "[priors]\nseed = 1", "move it above"),
        (FIT + "at = ", "not TOML"),
        (FIT.replace("= 1", "= 2"), "newer bayesrel"),
        (FIT.partition("\n")[2], "schema_version = 1"),
        ("schema_version = 1", "give a command"),
    ],
)
def test_a_bad_study_is_named(run, written, text, message):
    done = run("run", written(text))
    assert done.status == 2
    assert message in done.err and "study.toml" in done.err


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@given(st.sampled_from(list(COMMANDS)), st.sampled_from([*OPTIONS, "priors", "data"]), VALUES)
def test_any_value_is_read_or_refused(command, key, value):
    with contextlib.suppress(br.InputError):
        name, found = study._options(
            {"schema_version": 1, "command": command, key: value}, COMMANDS
        )
        assert name == command and set(found) <= {*OPTIONS, "data"}


def test_a_truth_comes_from_the_study_or_the_command_line(run, tmp_path):
    path = tmp_path / "trials.toml"
    head = 'schema_version = 1\ncommand = "passfail"\ntrials = 22\nfailures = 0\nseed = 1\n'
    path.write_text(head + 'requirement = "reliability>=0.9"\n[truth]\nreliability = 0.95\n')
    found = run("calibrate", path, "--json").json["design"]
    assert found["prob_met"] == pytest.approx(0.95**22, abs=4 * found["prob_met_se"])
    found = run("calibrate", path, "--json", "--truth", "reliability=0.5").json["design"]
    assert (found["truth"], found["prob_met"]) == ({"reliability": pytest.approx(0.5)}, 0)
    assert "NAME=NUMBER" in run("calibrate", path, "--truth", "reliability").err
    path.write_text(head)
    assert "Give --truth too" in run("calibrate", path, "--confidence", 0.8).err
