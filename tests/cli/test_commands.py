import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.inference import checks

ROOT = Path(__file__).parents[2]
FANS = "--example generator_fan"
COMMON = {"schema_version", "version", "command", "model", "method", "seed", "data", "priors"}


def words(line):
    return shlex.split(line.format(data=ROOT / "tests/data", models=ROOT / "models/data"))


def test_fit_gives_the_reference_posterior(run):
    case = json.loads((ROOT / "tests/data/posteriors.json").read_text())[0]
    priors = [f"--prior={name}={text}" for name, text in case["priors"].items()]
    found = run(*words(f"fit {FANS} --at 8000 --method exact --json"), *priors).json
    assert set(found) > COMMON | {"ci_prob", "quantities", "checks", "notes"}
    assert (found["data"], found["priors"]) == ({"units": 70, "failures": 12}, case["priors"])
    for name, row in case["quantities"].items():
        assert {key: found["quantities"][name][key] for key in row} == pytest.approx(row, rel=1e-4)
    assert any("Nelson 1982" in note for note in found["notes"])


def test_a_seed_repeats_a_sampled_fit(run):
    first = run(*words(f"fit {FANS} --json --draws 300")).json
    again = run(*words(f"fit {FANS} --json --draws 300 --cores 1 --seed {first['seed']}")).json
    assert first["quantities"]["shape"] == pytest.approx(again["quantities"]["shape"], rel=1e-12)


@pytest.mark.parametrize(
    ("line", "key", "expected"),
    [
        (
            "passfail --trials 10 --failures 3 --prior 'piecewise(0.87,0.8)'",
            "lower_bound",
            0.650874,
        ),
        (
            "rate --exposure 1909 --failures 2 --prior 'rate=gamma(2,1400)'",
            "lower_bound",
            599.99503,
        ),
        ("system {models}/parts.csv", "classical_lower_bound", 0.830898),
    ],
)
def test_published_bounds(run, line, key, expected):
    bound = run(*words(line + " --confidence 0.8 --method exact --json")).json[key]
    assert (bound["confidence"], bound["value"]) == (0.8, pytest.approx(expected, rel=1e-6))


def test_compare_crosses_families_with_repeated_priors(run):
    priors = "--prior 'shape=fixed(1)' --prior 'shape=between(1,4,mass=0.8)'"
    line = f"compare {FANS} --families weibull,lognormal {priors} --method exact --json"
    ranking = run(*words(line)).json["ranking"]
    assert {row["name"] for row in ranking} == {
        "lognormal",
        "weibull shape=fixed(1)",
        "weibull shape=between(1,4,0.8)",
    }
    assert ranking[0]["elpd_diff"] == 0 > ranking[1]["elpd_diff"] > ranking[2]["elpd_diff"]


def test_compare_formulas(run):
    line = "compare --example insulating_fluid --families weibull --formula 1 --formula 'log(kv)'"
    found = run(*words(line + " --where kv=30 --seed 1 --json")).json
    assert [row["name"] for row in found["ranking"]] == ["weibull ~ log(kv)", "weibull ~ 1"]
    assert "b10" in found["quantities"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit", "--example NAME"),
        ("fit absent.csv", "absent.csv"),
        ("fit --example fans", "generator_fan"),
        (f"fit {FANS} --family gumbel", "lognormal, loglogistic"),
        (f"fit {FANS} --method quick", "sample, exact, mle"),
        (f"fit {FANS} --prior 'between(1,4)'", "NAME=SPEC"),
        (f"fit {FANS} --prior 'slope=between(1,4)'", "shape"),
        (f"fit {FANS} --prior shape=flat --prior shape=jeffreys", "twice"),
        (f"fit {FANS} --ci-prob 90", "write 0.9"),
        (f"fit {FANS} --at -5", "negative"),
        (f"fit {FANS} --draws 1000000000", "limit"),
        (f"fit {FANS} --save absent/fit.nc", "folder does not exist"),
        (f"fit {FANS} --formula a --formula b", "only once"),
        ("fit {data}/no_failures.csv --method mle", "does not exist"),
        ("fit {data}/no_failures.csv --report {data}/no_failures.csv", "overwrite"),
        ("fit --example insulating_fluid --formula 'log(kv)' --where volts=3", "kv"),
        (f"forecast {FANS}", "--horizon"),
        (f"compare {FANS} --horizon 100", "does not apply to a comparison of life data"),
        ("compare --example nist_growth --frailty --warranty 9", "--warranty does not apply"),
        (f"compare {FANS} --families weibull", "two or more"),
        (f"compare {FANS} --families weibull,exponential --prior sigma=flat", "sigma"),
        ("passfail --trials 5", "--failures"),
        ("passfail --trials 5 --failures 6", "swapped"),
        ("passfail --trials 5 --failures 0 --confidence 95", "write 0.95"),
        ("passfail --trials 5 --failures 0 --method mle", "sample or exact"),
        ("passfail {models}/lots.csv --trials 5", "not both"),
        ("system {models}/parts.csv --structure 'series(valve, pump'", "structure"),
        ("plan passfail --reliability 1", "below 1"),
        ("classify {models}/outages.csv --value hours --where maker=Z", "A, B, C"),
        ("show {models}/lots.csv", "not a fit"),
    ],
)
def test_bad_input_exits_2_before_sampling(run, monkeypatch, line, message):
    monkeypatch.setattr("bayesrel.inference.sampling.run", lambda *_: pytest.fail("It sampled."))
    done = run(*words(line))
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_data_file_named_from_the_home_folder_is_not_overwritten(run, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "lives.csv").write_text("time\n5\n8\n")
    done = run("describe", "~/lives.csv", "--table", tmp_path / "lives.csv")
    assert (done.status, (tmp_path / "lives.csv").read_text()) == (2, "time\n5\n8\n")
    assert "overwrite" in done.err


def test_a_failed_check_exits_3_and_still_writes(run, monkeypatch, tmp_path):
    monkeypatch.setattr(checks, "quadrature", lambda *_: br.Check("quadrature", "fail", "Rough."))
    done = run(*words(f"fit {FANS} --method exact --json --save {tmp_path}/fit.nc"))
    assert (done.status, done.err) == (3, "Failed, quadrature: Rough.\n")
    assert json.loads(done.out)["quantities"] and br.load(tmp_path / "fit.nc").method == "exact"


def test_show_asks_a_saved_fit_new_questions(run, tmp_path):
    run(*words(f"fit {FANS} --method exact --save {tmp_path}/fit.nc"))
    for question, command in [("--at 5000", "fit"), ("--horizon 500 --horizon 900", "forecast")]:
        fresh = run(*words(f"{command} {FANS} --method exact {question} --json")).json
        shown = run(*words(f"show {tmp_path}/fit.nc {question} --json")).json
        assert shown["quantities"] == fresh["quantities"]
    assert "does not apply" in run("show", tmp_path / "fit.nc", "--horizon", 5, "--age", 9).err


@pytest.mark.parametrize("terminal", [False, True])
def test_users_text_stays_text(run, tmp_path, monkeypatch, terminal):
    names = ["[bold]a", "b\x1b[31m", "=1+1", ":smile:", "цех 1/2"]
    rows = "".join(f"{name},10,1\n" for name in names)
    (tmp_path / "lots.csv").write_text("lot,trials,failures\n" + rows, "utf-8")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    out = run("passfail", tmp_path / "lots.csv", "--group", "lot", "--method", "exact").out
    assert "b\x1b[31m" not in out
    for name in names:
        assert f"reliability[{name}]".replace("\x1b", "\\x1b") in out


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "plan passfail --reliability 0.9 --prior jeffreys",
        "plan rate --mtbf 500",
        "plan tolerance --reliability 0.9",
        f"fit {FANS} --method exact",
    ],
)
@pytest.mark.slow
def test_light_commands_import_nothing_heavy(line):
    command = [sys.executable, "-X", "importtime", "-m", "bayesrel", *words(line)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "nutpie", "arviz", "matplotlib", "scipy.stats"}


def test_a_sampled_fit_opens_with_the_exact_bound(run):
    line = "passfail --trials 10 --failures 0 --prior 'piecewise(0.87,0.8)' --confidence 0.8"
    assert "at least 0.9128" in run(*words(line + " --seed 1")).out.splitlines()[0]
    found = run(*words(line + " --seed 1 --json")).json
    assert found["exact_lower_bound"]["value"] == pytest.approx(0.912776, abs=1e-6)
    assert found["lower_bound"]["value"] != found["exact_lower_bound"]["value"]


def test_extrapolations_are_one_check_and_each_is_said_once(run):
    line = "forecast --example motor_insulation --formula 'arrhenius(temp_c)' --horizon 1000"
    found = run(*words(line + " --where temp_c=130 --at 20000 --seed 1 --json")).json
    (check,) = (check for check in found["checks"] if check["name"] == "extrapolation")
    assert {"failures", "b10", "reliability(20000)"} <= set(check["values"]["quantities"])
    assert check["message"].count("temp_c = 130") == 1
