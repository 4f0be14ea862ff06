"""Build the Typer application, run a command, and turn its end into an exit status."""

from __future__ import annotations

import hashlib
import inspect
import io
import os
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import typer

import bayesrel as br
from bayesrel._errors import BayesrelError, InputError
from bayesrel._input import printable
from bayesrel.cli import commands, output
from bayesrel.cli.commands import COMMANDS
from bayesrel.cli.commands.base import CALIBRATION, QUERY, WORKERS, Outcome, ask, source
from bayesrel.cli.options import OPTIONS, PANEL, Given, flag

_COMMON: dict[str, Any] = {"model": None, "method": "exact", "seed": None, "data": {}, "priors": {}}


def _execute(name: str, run: Callable[[Given], Outcome], given: Given, study: str = "") -> None:
    inputs = [path for path in (given.get("data"), study) if path]
    _require_outputs(
        [given[key] for key in ("save", "report", "checkpoint") if key in given], inputs
    )
    result, query, document, shorter = run(given)
    head: dict[str, Any] = {"schema_version": 1, "version": br.__version__, "command": name}
    document = head | _COMMON | document
    notes, credit = document.setdefault("notes", []), {}
    if "example" in given:
        from bayesrel.tables import EXAMPLES

        credit = {"Example data": EXAMPLES[source(given).stem]}
        notes.append(f"Example data: {credit['Example data']}")
    origin = {}
    if study or "report" in given:
        origin = {"data_sha256": _hash(source(given))} if {"data", "example"} & set(given) else {}
    if study:
        from bayesrel.inference.compat import versions

        origin |= {"study": Path(study).name, "study_sha256": _hash(study)}
        document |= origin | {"versions": versions()}
    try:
        output.show(result, document, given.get("json", False))
    finally:  # a reader that closes the pipe early must not cost the files
        if "save" in given:
            br.save(result, given["save"])
        if "report" in given:
            typed = shlex.join(["bayesrel", *sys.argv[1:]])
            shown = [*shorter, result] if shorter else result
            br.report(shown, given["report"], command=typed, extra=credit | origin, **query)
    if any(check["status"] == "fail" for check in document.get("checks", ())):
        raise typer.Exit(3)


def _require_outputs(outputs: list[str], inputs: list[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        from bayesrel.inference.disk import require_writable

        require_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"Writing {printable(path)} would overwrite another file of this run.")
        taken.add(os.path.realpath(path))


def _hash(path: Any) -> str | None:
    if path == "-" or not Path(path).is_file():
        return None
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _run(given: Given) -> None:
    from bayesrel.cli import study

    path = given.pop("data")
    name, options = study.read(path)
    for key in given:
        if key not in (*COMMANDS[name].options, *WORKERS):
            raise InputError(f"{flag(key)} does not apply to a study of {name}.")
    _execute(name, COMMANDS[name].run, _overridden(options, given), path)


def _calibrate(given: Given) -> None:
    from bayesrel.cli import study

    path = given.pop("data")
    name, options = study.read(path)
    for key in ("save", "report"):  # those are the fit's files
        options.pop(key, None)
    merged = _overridden(options, given)
    _execute("calibrate", lambda _: commands.calibrate(COMMANDS[name], merged), merged, path)


def _overridden(options: Given, given: Given) -> Given:
    replaced = WORKERS if set(WORKERS) & set(given) else ()
    return Given({key: value for key, value in options.items() if key not in replaced} | given)


def _show(given: Given) -> None:
    def run(given: Given) -> Outcome:
        fit = br.load(given["data"])
        if "horizon" in given and not hasattr(fit, "forecast"):
            raise InputError("--horizon needs a posterior of life data.")
        asked = fit.forecast if "horizon" in given else None
        takes = {
            *inspect.signature(fit.to_dict).parameters,
            *("horizon", "service_level") * bool(asked),
        }
        for key in set(QUERY) & set(given):
            if {"b_life": "b_lives"}.get(key, key) not in takes:
                raise InputError(f"{flag(key)} does not apply to this fit.")
        return ask(fit, given)

    _execute("show", run, given)


def _examples(_: Given) -> None:
    from bayesrel.tables import EXAMPLES

    for name, credit in EXAMPLES.items():
        print(f"{name:21}{credit}")


def _add(
    app: typer.Typer, name: str, text: str, names: Iterable[str], run: Any, file: str = ""
) -> None:
    """Register a command whose parameters come from the table of options."""

    def parameter(key: str, kind: Any, default: Any) -> inspect.Parameter:
        return inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
        )

    def callback(**values: Any) -> None:
        run(
            Given({k: v for k, v in values.items() if v is not None and v is not False and v != []})
        )

    parameters, wanted = [], set(names)
    if file:
        parameters.append(parameter("data", str, typer.Argument(metavar=file, show_default=False)))
    elif "data" in wanted:
        about = "CSV, TSV or a workbook; - reads standard input."
        argument = typer.Argument(None, metavar="FILE", help=about, show_default=False)
        parameters.append(parameter("data", str | None, argument))
    for key, option in OPTIONS.items():
        if key in wanted:
            kind = list[option.kind] if option.repeats else option.kind  # type: ignore[name-defined]
            declared = typer.Option(
                None,
                flag(key),
                help=option.help,
                metavar=option.metavar,
                rich_help_panel=PANEL[key],
                show_default=False,
            )
            parameters.append(parameter(key, kind | None, declared))
    callback.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {item.name: item.annotation for item in parameters}
    app.command(name, help=text)(callback)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"bayesrel {br.__version__}")
        raise typer.Exit


def build() -> typer.Typer:
    """The application."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    plan = typer.Typer(no_args_is_help=True, help="Size a test, with or without a prior.")

    @app.callback()
    def about(
        version: bool = typer.Option(False, "--version", callback=_version, help="Print it."),
    ) -> None:
        """Bayesian reliability analysis, with sampled posteriors checked against exact answers.

        Exit status: 0 on success, 2 on bad input or no answer, 3 if a check failed.
        """

    for name, command in COMMANDS.items():

        def run(given: Given, name: str = name) -> None:
            _execute(name, COMMANDS[name].run, given)

        parent = plan if name.startswith("plan ") else app
        _add(parent, name.removeprefix("plan "), command.help, command.options, run)
    app.add_typer(plan, name="plan")
    shown = ("json", "report")
    options = (*WORKERS, "method", "draws", "tune", "chains", "seed", "save", *shown)
    _add(app, "run", "Run a study file.", options, _run, "STUDY.toml")
    text = "Check a study's model on data simulated from its own priors."
    _add(app, "calibrate", text, (*CALIBRATION, *shown), _calibrate, "STUDY.toml")
    _add(app, "show", "Put new questions to a saved fit.", (*QUERY, *shown), _show, "FILE.nc")
    _add(app, "examples", "List the example data, with their sources.", (), _examples)
    return app


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build()(prog_name="bayesrel")
    except (BayesrelError, MemoryError) as error:
        text = "There is not enough memory." if isinstance(error, MemoryError) else str(error)
        print("Error:", *map(printable, text.splitlines()), file=sys.stderr)
        sys.exit(2)
