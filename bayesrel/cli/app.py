"""Build the Typer application, run a command, and turn its end into an exit status."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import io
import os
import re
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup

import bayesrel as br
from bayesrel import _console
from bayesrel._errors import BayesrelError, InputError
from bayesrel._input import printable
from bayesrel.cli import commands, output
from bayesrel.cli.commands import COMMANDS, decisions, forecast
from bayesrel.cli.commands import study as studies
from bayesrel.cli.commands.base import (
    CALIBRATION,
    OUTPUT,
    QUERY,
    SIGNING,
    WORKERS,
    Outcome,
    ask,
    source,
)
from bayesrel.cli.options import OPTIONS, PANEL, Given, flag

_COMMON: dict[str, Any] = {"model": None, "method": "exact", "seed": None, "data": {}, "priors": {}}
_FILES = ("save", "report", "table")
_SHOWN = (*QUERY, *forecast.QUESTIONS)  # what may be asked of a saved fit
_OTHER = "Other questions"
# The panels of --help, in order. A command that is not named here goes under _OTHER.
_QUESTIONS = {
    "What is in my file?": ("describe", "examples"),
    "How long do units last?": ("fit", "compare", "contrast", "degradation", "tolerance"),
    "What will fail next, and what should I do?": ("forecast", "repairs", "replace"),
    "What did a test show?": ("passfail", "rate"),
    "How much testing is enough?": ("plan",),
    "How reliable is the design?": ("system", "interference"),
    "Which units are alike?": ("classify", "pool"),
    _OTHER: (),
    "Can I repeat it, ask more, or check the method?": ("run", "show", "calibrate"),
}


def _execute(name: str, run: Callable[[Given], Outcome], given: Given, study: str = "") -> None:
    from bayesrel.reporting.reports import require_short, write

    _require_outputs(given, study)
    require_short(**given.pick("title", "author"))
    reasons = given.pairs("reason")
    with _console.waiting("Working"):
        asked = run(given)
    result, document = asked.result, asked.document
    head: dict[str, Any] = {"schema_version": 1, "version": br.__version__, "command": name}
    document = head | _COMMON | document
    notes, credit = list(document.get("notes", ())), {}
    document["notes"] = notes
    if not study and "report" not in given:
        notes += [f"{flag(k)} was not used: it is for --report." for k in SIGNING if k in given]
    if "example" in given:
        from bayesrel.tables import EXAMPLES

        credit = {"Example data": EXAMPLES[source(given).stem]}
        notes.append(f"Example data: {credit['Example data']}")
    if "save" in given:
        notes += _saved_without(getattr(result, "fit", result))
    origin: dict[str, Any] = {}
    if study or "report" in given:
        origin = {"data_sha256": _hash(source(given))} if {"data", "example"} & set(given) else {}
        if fits := decisions.inputs(given):
            origin["fits_sha256"] = {role: _hash(path) for role, path in fits.items()}
    if study:
        from bayesrel.inference.compat import versions

        origin |= {"study": Path(study).name, "study_sha256": _hash(study)}
        document |= origin | {"versions": versions()}
    typed = _typed(sys.argv[1:])
    writers: dict[str, Callable[[str], None]] = {
        "save": lambda path: br.save(result, path),
        "table": lambda path: output.write_table(result, document, path),
        "report": lambda path: write(
            asked, path, given.get("title"), given.get("author"), reasons, typed, credit | origin
        ),
    }
    errors = []
    try:
        with output.guarded():
            output.show(result, document, "json" in given, "verbose" in given)
    except InputError as error:
        errors.append(str(error))
    finally:  # a reader that closes the pipe early must not cost the files
        _write_each(writers, given, errors)
    if any(check["status"] == "fail" for check in document.get("checks", ())):
        raise typer.Exit(3)


def _saved_without(fit: Any) -> list[str]:
    from bayesrel.inference import export, posterior

    note = export.left_out(fit.draws) if isinstance(fit, posterior.Posterior) else None
    return [f"In the saved fit, {note}"] if note else []


def _write_each(writers: dict[str, Callable[[str], None]], given: Given, errors: list[str]) -> None:
    """Write the files that were asked for. One that fails does not cost the others."""
    written = []
    for key, write in writers.items():
        if key in given:
            try:
                with _console.waiting(f"Writing the {'fit' if key == 'save' else key}"):
                    write(given[key])
                written.append(f"{printable(given[key])} was written.")
            except BayesrelError as error:
                errors.append(str(error))
            except Exception as error:  # such as a lack of memory
                reason = f"{type(error).__name__}: {error}".removesuffix(": ")
                errors.append(printable(f"Cannot write {given[key]} ({reason})."))
    if errors:
        raise InputError(" ".join([*errors, *written]))


def _typed(arguments: list[str]) -> str:
    """The command line, quoted for this system's shells."""
    if sys.platform != "win32":
        return shlex.join(["bayesrel", *arguments])
    words = (word.replace('"', '""') for word in ["bayesrel", *arguments])
    return " ".join(word if re.fullmatch(r"[\w./:\\-]+", word) else f'"{word}"' for word in words)


def _require_outputs(given: Given, study: str) -> None:
    """Refuse, before any work, a file that cannot be written or that the run needs."""
    if "table" in given:
        from bayesrel.cli import spreadsheet

        spreadsheet.require_ending(given["table"])
    inputs = [given.get("data"), study, source(given) if "example" in given else None]
    inputs += decisions.inputs(given).values()
    taken = {_real(os.path.expanduser(path)) for path in inputs if path}
    for path in (given[key] for key in (*_FILES, "checkpoint") if key in given):
        from bayesrel.inference.disk import require_writable

        require_writable(path)
        if _real(path) in taken:
            raise InputError(f"Writing {printable(path)} would overwrite another file of this run.")
        taken.add(_real(path))


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _hash(path: Any) -> str | None:
    found = Path(os.path.expanduser(path))
    if path == "-" or not found.is_file():
        return None
    with found.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _run(given: Given) -> None:
    path = given.pop("data")
    name, options = studies.read(path, COMMANDS)
    for key in given:
        if key not in (*COMMANDS[name].takes, *WORKERS):
            raise InputError(f"{flag(key)} does not apply to a study of {name}.")
    _execute(name, COMMANDS[name].run, _overridden(options, given), path)


def _calibrate(given: Given) -> None:
    path = given.pop("data")
    name, options = studies.read(path, COMMANDS)
    for key in (*_FILES, "title", "reason"):  # those are the fit's
        options.pop(key, None)
    merged = _overridden(options, given)
    for key in given.keys() & {*studies.QUESTIONS, "requirement"}:
        if not merged.keys() & studies.TRUTH:
            raise InputError(f"{flag(key)} is for a design study. Give --truth too.")
    _execute("calibrate", lambda _: commands.calibrate(COMMANDS[name], merged), merged, path)


def _overridden(options: Given, given: Given) -> Given:
    replaced = WORKERS if set(WORKERS) & set(given) else ()
    return Given({key: value for key, value in options.items() if key not in replaced} | given)


def _show(given: Given) -> None:
    def run(given: Given) -> Outcome:
        fit = br.load(given["data"])
        takes = set(inspect.signature(fit.to_dict).parameters)
        forecasts = "horizon" in given and hasattr(fit, "forecast")
        if forecasts:
            takes = {*forecast.QUESTIONS, "ci_prob", "at", "b_lives", "where"}
        if "requirement" in given:
            takes.add("confidence")
        for key in _SHOWN:
            if key in given and {"b_life": "b_lives"}.get(key, key) not in takes:
                if key in forecast.QUESTIONS and hasattr(fit, "forecast"):
                    raise InputError(f"{flag(key)} is for a forecast. Give --horizon too.")
                what = "forecast" if forecasts else "fit"
                raise InputError(f"{flag(key)} does not apply to this {what}.")
        return forecast.ask(fit, given) if forecasts else ask(fit, given)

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
    panel = None if name.startswith("plan ") else _question(name)
    if file:
        parameters.append(parameter("data", str, typer.Argument(metavar=file, show_default=False)))
    elif "data" in wanted:
        about = "CSV, TSV or a workbook; - reads standard input."
        argument = typer.Argument(None, metavar="FILE", help=about, show_default=False)
        parameters.append(parameter("data", str | None, argument))
    if "fits" in wanted:
        argument = typer.Argument(metavar="A B", help=OPTIONS["fits"].help, show_default=False)
        parameters.append(parameter("fits", list[str], argument))
    for key, option in OPTIONS.items():
        if key in wanted - {"fits"}:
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
    app.command(name.removeprefix("plan "), help=text, rich_help_panel=panel)(callback)


def _question(name: str) -> str:
    return next((question for question, names in _QUESTIONS.items() if name in names), _OTHER)


class _ByQuestion(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        order = [name for question, names in _QUESTIONS.items() for name in names or [question]]
        return sorted(
            self.commands, key=lambda name: order.index(name if name in order else _OTHER)
        )


def _version(wanted: bool) -> None:
    if wanted:
        print(f"bayesrel {br.__version__}")
        raise typer.Exit


def build() -> typer.Typer:
    """The application."""
    app = typer.Typer(
        cls=_ByQuestion, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )
    plan = typer.Typer(no_args_is_help=True, help="Size a test, with or without a prior.")

    @app.callback()
    def about(
        version: bool = typer.Option(
            False, "--version", callback=_version, help="Print the version."
        ),
    ) -> None:
        """Bayesian reliability analysis, with sampled posteriors checked against exact answers.

        Exit status: 0 on success, 2 on bad input or no answer, 3 if a check failed.
        """

    for name, command in COMMANDS.items():

        def run(given: Given, name: str = name) -> None:
            _execute(name, COMMANDS[name].run, given)

        parent = plan if name.startswith("plan ") else app
        _add(parent, name, command.help, command.takes, run)
    app.add_typer(plan, name="plan", rich_help_panel=_question("plan"))
    shown = (*OUTPUT, "table", "requirement")
    options = (*WORKERS, "method", "draws", "tune", "chains", "seed", "save", *shown)
    _add(app, "run", "Run a study file.", options, _run, "STUDY.toml")
    text = "Check a study's model on data simulated from its priors, or under a --truth."
    _add(
        app,
        "calibrate",
        text,
        (*CALIBRATION, *studies.TRUTH, *studies.QUESTIONS, *shown),
        _calibrate,
        "STUDY.toml",
    )
    _add(app, "show", "Put new questions to a saved fit.", (*_SHOWN, *shown), _show, "FILE.nc")
    _add(app, "examples", "List the example data, with their sources.", (), _examples)
    return app


@contextlib.contextmanager
def _unwinding() -> Iterator[None]:
    """Let a signal to end unwind the stack, which stops workers and removes scratch files."""

    def stop(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
        sys.exit(128 + number)

    ends = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in ends:
                if signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores one
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


def main() -> None:
    """Run the command line."""
    sys.stdout, sys.stderr = (x or io.StringIO() for x in (sys.stdout, sys.stderr))  # if closed
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_console.ERRORS)
    try:
        # On Windows, Typer would expand the ~ of a formula and the * of an interaction.
        with _unwinding(), output.guarded():
            build()(prog_name="bayesrel", windows_expand_args=False)
    except (BayesrelError, MemoryError) as error:
        text = "There is not enough memory." if isinstance(error, MemoryError) else str(error)
        output.complain(" ".join(["Error:", *map(printable, text.splitlines())]))
        sys.exit(2)
