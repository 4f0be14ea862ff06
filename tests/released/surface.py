"""Describe the public surface, so that a release's can be recorded and later ones held to it.

At a release: python tests/released/surface.py > tests/released/VERSION.json
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import typer

import bayesrel as br
from bayesrel.cli import main
from bayesrel.cli.app import build

ROOT = Path(__file__).parents[2]
STUDIES = "tests/data/format1/studies"
FANS = "--example generator_fan"
COMMAND_LINES = [
    *(f"run {STUDIES}/{path.name}" for path in sorted((ROOT / STUDIES).glob("*.toml"))),
    f"fit {FANS} --method mle --at 8000",
    f"fit {FANS} --method exact --at 8000 --b-life 1",
    "fit --example insulating_fluid --formula log(kv) --where kv=20 --method mle",
    f"forecast {FANS} --method exact --horizon 100 --horizon 200 --at 50",
    "passfail --trials 20 --failures 0 --method exact",
    "rate --exposure 900 --failures 1 --mission 10 --method exact",
    f"system {STUDIES}/data/parts.csv --trials 9 --failures 0 --method exact",
    f"classify {STUDIES}/data/outages.csv --value hours --seed 1",
    f"classify {STUDIES}/data/outages.csv --value hours --trace voltage --seed 1",
    "plan passfail --reliability 0.9",
    f"calibrate {STUDIES}/passfail.toml --method exact --replicates 20",
    "show tests/data/format1/life_pymc5.nc --at 100",
    f"describe {FANS}",
    f"fit {FANS} --method exact --at 1000 --age 5000 --confidence 0.9",
    'fit --example ic_lfp1370 --family "defective(weibull)" --method exact',
    "fit models/data/two_modes_masked.csv --mode mode --at 500 --method mle",
    "fit --example insulating_fluid --by kv --method exact",
    "forecast models/data/returns.csv --warranty 12 --horizon 6 --claim-cost 180 --method exact",
    "repairs --example valve_seats --horizon 100 --confidence 0.9 --method exact",
    "degradation models/data/wear_paths.csv --threshold 6 --at 2000 --method exact",
    "replace models/data/seals.csv --planned-cost 1 --failure-cost 8 --method exact",
    "plan life --reliability 0.9 --mission 1000 --duration 1500 --prior shape=fixed(2)",
    "plan passfail --reliability 0.8 --good 0.9 --producer-risk 0.2",
    "system --part a=tests/data/format1/life_pymc5.nc --structure copies(2,a) --at 100",
    "interference --stress tests/data/format1/life_pymc5.nc --strength "
    "tests/data/format1/causes/modes_sample.nc",
    f'fit {FANS} --method exact --requirement "reliability(5000)>=0.75"',
    f"fit {FANS} --method prior --seed 1",
    "forecast models/data/returns.csv --warranty 12 --horizon 6 --delay 0.25 --hold-out 2 "
    "--method exact",
    "degradation models/data/wear_paths.csv --threshold 6 --horizon 500 --method exact",
    f"calibrate {STUDIES}/passfail.toml --truth reliability=0.95 --replicates 20 --seed 1",
]


def resolve(path):
    """The object that a dotted name reaches, by attribute or else by import."""
    found = br
    for part in path.split(".")[1:]:
        try:
            found = getattr(found, part)
        except AttributeError:
            if not inspect.ismodule(found):
                raise
            found = importlib.import_module(f"{found.__name__}.{part}")
    return found


def arguments(function):
    """Each public parameter as [name, kind, default]; None if there is no signature."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters
        if p.name != "self" and not p.name.startswith("_")
    ]


def names():
    """Every name and member that the Python reference lists, with its arguments."""
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    documented = re.findall(r"^::: (\S+)", reference, re.M)
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"members: \[(.*?)]", reference))))
    pending = [*documented, *(f"bayesrel.{name}" for name in br.__all__)]
    found = {}
    while pending:
        path = pending.pop()
        item = resolve(path)
        found[path] = arguments(item) if callable(item) else None
        if inspect.ismodule(item):
            own = [
                k for k, v in vars(item).items() if getattr(v, "__module__", "") == item.__name__
            ]
            members = getattr(item, "__all__", own)
        elif inspect.isclass(item) and not issubclass(item, Exception | dict):
            members = listed.intersection(dir(item))
        else:
            members = []
        pending += [f"{path}.{name}" for name in members if not name.startswith("_")]
    return dict(sorted(found.items()))


def flags():
    """Each command's options."""
    top = typer.main.get_command(build()).commands
    commands = top | {f"plan {name}": item for name, item in top["plan"].commands.items()}
    return {
        name: sorted(o for p in command.params for o in p.opts if o.startswith("--"))
        for name, command in commands.items()
    }


def json_keys(line):
    """The path of every key that a command line prints. A check goes by its name."""

    def paths(value, path):
        if isinstance(value, dict):
            for key, item in value.items():
                yield f"{path}/{key}"
                yield from paths(item, f"{path}/{key}")
        elif isinstance(value, list):
            for item in value:
                is_check = isinstance(item, dict) and "status" in item
                yield from paths(item, f"{path}/{item['name']}" if is_check else path)

    printed = io.StringIO()
    with (
        contextlib.chdir(ROOT),
        mock.patch("sys.argv", ["bayesrel", *shlex.split(line), "--json"]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        main()
    return sorted(set(paths(json.loads(printed.getvalue()), "")))


if __name__ == "__main__":
    keys = {line: json_keys(line) for line in COMMAND_LINES}
    parts = {"names": names(), "flags": flags(), "json": keys}
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for part, items in parts.items()
    )
    sys.stdout.write("{\n" + ",\n".join(blocks) + "\n}\n")
