"""A program written against a release keeps working: names, arguments, flags and JSON keys."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = [
    json.loads(path.read_text("utf-8")) for path in sorted(Path(__file__).parent.glob("*.json"))
]


def released(part):
    return [item for release in RELEASES for item in release[part].items()]


def breaks(old, new):
    """Why a call that suited the `old` parameters would not suit the `new` ones."""
    now = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [k for k, _ in now.values()]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and new[place][:2] != [name, kind]:
            yield f"{name} has moved"
        elif default not in ("required", now[name][1]):
            yield f"the default of {name} has changed"
    known = {name for name, _, _ in old}
    for name, (kind, default) in now.items():
        if name not in known and default == "required" and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def test_breaks_are_noticed():
    old = surface.arguments(lambda a, b=1, *, c=2: None)
    assert not list(breaks(old, surface.arguments(lambda a, b=1, d=0, *, c=2, e=3: None)))
    for changed in (lambda b, a=1, *, c=2: None, lambda a, b=1: None, lambda a, b=1, *, c=2, d: 0):
        assert list(breaks(old, surface.arguments(changed)))


def test_names_and_arguments_keep_working():
    problems = []
    for path, old in released("names"):
        item = surface.resolve(path)
        if old is not None:
            problems += [f"{path}: {why}" for why in breaks(old, surface.arguments(item))]
    assert problems == []


def test_flags_keep_working():
    now = surface.flags()
    assert [(name, f) for name, old in released("flags") for f in old if f not in now[name]] == []


@pytest.mark.parametrize("line", dict(released("json")))
def test_study_files_run_and_json_keeps_its_keys(line):
    keys = {key for release in RELEASES for key in release["json"].get(line, ())}
    assert keys - set(surface.json_keys(line)) == set()
