"""Run every example in the docs and the notebook, and hold the indexes to the product."""

import ast
import json
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import bayesrel as br
from bayesrel.cli import main
from bayesrel.cli.app import build

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "models/README.md", *sorted(DOCS.rglob("*.md"))]
# A block of code, and any quotation of its output that follows it.
BLOCK = re.compile(
    r'^```(python|sh|bash|toml|csv)(?: title="([^"]+)")?\n(.*?)^```\n(\n(?:> [^\n]*\n)+)?',
    re.M | re.S,
)


def read(path):
    return (ROOT / path).read_text("utf-8")


def commands():
    top = typer.main.get_command(build()).commands
    return top | {f"plan {name}": command for name, command in top["plan"].commands.items()}


def flags(command):
    return {flag for option in command.params for flag in option.opts if flag.startswith("--")}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    shutil.copytree(ROOT / "models", "models")
    return tmp_path


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
@pytest.mark.slow
def test_examples_run_and_print_what_is_quoted(page, scratch, monkeypatch, capsys):
    names = {}
    for language, title, code, quoted in BLOCK.findall(read(page)):
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.replace("\\\n", " ").splitlines():
            if language in ("sh", "bash") and line.startswith("bayesrel "):
                assert "'" not in line, "Single quotes do not work in the Windows shell."
                monkeypatch.setattr("sys.argv", shlex.split(line, comments=True))
                with pytest.raises(SystemExit) as stop:
                    main()
                assert stop.value.code == 0, (line, capsys.readouterr().err)
        printed = " ".join(capsys.readouterr().out.split())
        assert " ".join(quoted.replace("\n> ", " ").split()) in printed


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)`+.*?`+", "", read(page))
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def notebook(name):
    """Run a notebook's code, and give each cell with the value of its last line."""
    names = {}
    for cell in json.loads(read(f"notebooks/{name}.ipynb"))["cells"]:
        if cell["cell_type"] == "code":
            body = ast.parse("".join(cell["source"])).body
            last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None)
            exec(ast.unparse(body), names)
            yield cell, eval(ast.unparse(last), names)


def test_the_notebook_runs_and_holds_no_outputs(scratch):
    cells, values = zip(*notebook("fans"), strict=True)
    assert not any(cell["outputs"] for cell in cells)
    assert "agreement" in values[1]._repr_html_()
    assert br.load("fans.nc").forecast(2000).spares(0.95) == 9


@pytest.mark.slow
def test_the_executed_notebook_shows_the_figures_of_today(scratch):
    held = 0
    for cell, value in notebook("bearings"):
        assert cell["execution_count"]
        if isinstance(value, br.Quantity):
            shown = "".join(cell["outputs"][-1]["data"]["text/plain"])
            # A joint quantity is computed on random pairs, and is good to about three digits.
            lines = (text.splitlines()[0].replace(",", "") for text in (shown, repr(value)))
            then, now = ([*map(float, re.findall(r"\d+\.?\d*", line))] for line in lines)
            assert then == pytest.approx(now, rel=1e-3)
            held += 1
    assert held


def test_the_reference_names_every_command_and_option():
    text, known = read("docs/commands.md"), commands()
    names = set(known).union(*map(flags, known.values()))
    assert [name for name in sorted(names) if not re.search(f"`{name}[ `]", text)] == []


@pytest.mark.parametrize("page", ["README.md", "docs/tasks.md"])
def test_the_tables_of_questions_give_real_commands(page):
    known = commands()
    rows = [line for line in read(page).splitlines() if line.startswith("|")]
    lines = [line for row in rows for line in re.findall(r"`(\w[^`]* --[^`]*)`", row)]
    assert len(lines) > 5
    for line in lines:
        words = line.split()
        name = " ".join(words[:2]) if words[0] == "plan" else words[0]
        assert {word for word in words if word.startswith("--")} <= flags(known[name]), line


def test_the_python_reference_has_every_public_name_and_only_real_members():
    entries = re.findall(r"^::: (\S+)\n(.*members: \[.*)?", read("docs/api.md"), re.M)
    listed = [pkgutil.resolve_name(path) for path, _ in entries]
    for found, (path, options) in zip(listed, entries, strict=True):
        members = re.findall(r'(\w+)"?[],]', options)
        assert all(hasattr(found, member) for member in members), path
    packages = [br.decisions, br.degradation, br.demonstration, br.fleet, br.lifetime, br.priors]
    for package in [br, *packages]:
        public = {name: getattr(package, name) for name in package.__all__}
        assert [name for name, it in public.items() if callable(it) and it not in listed] == []


def test_the_indexes_list_every_page_study_and_plot():
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    assert [page for page in pages if page not in read("mkdocs.yml")] == []
    studies = [study.name for study in ROOT.glob("models/*.toml")]
    assert [study for study in studies if f"({study})" not in read("models/README.md")] == []
    assert [plot for plot in br.plots.__all__ if f"`{plot}`" not in read("docs/reports.md")] == []


def test_one_script_draws_the_pictures_and_keeps_them_small(scratch):
    script = runpy.run_path(str(DOCS / "draw_images.py"))
    images = sorted(DOCS.glob("images/*"))
    assert {image.stem for image in images} == set(script["PICTURES"])
    script["write"]("fans", scratch)
    assert max(image.stat().st_size for image in [*images, scratch / "fans.png"]) < 40_000
