"""Run every example in the docs: Python blocks, commands, and the study files that they show."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from bayesrel.cli import main
from bayesrel.cli.app import build

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "models/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(python|sh|toml|csv)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    text, names = page.read_text("utf-8"), {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    shutil.copytree(ROOT / "models", "models")
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.replace("\\\n", " ").splitlines():
            if language == "sh" and line.startswith("bayesrel "):
                monkeypatch.setattr("sys.argv", shlex.split(line, comments=True))
                with pytest.raises(SystemExit) as stop:
                    main()
                assert stop.value.code == 0, (line, capsys.readouterr().err)
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", re.sub(r"(?s)`+.*?`+", "", text))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_every_command_and_option():
    import typer

    text = (ROOT / "docs/commands.md").read_text("utf-8")
    top = typer.main.get_command(build()).commands
    commands = top | {f"plan {k}": v for k, v in top["plan"].commands.items()}
    flags = {o for c in commands.values() for p in c.params for o in p.opts if o.startswith("--")}
    assert [name for name in sorted({*commands, *flags}) if f"`{name}" not in text] == []
