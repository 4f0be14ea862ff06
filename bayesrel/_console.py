"""The console: text that suits any encoding, such as Windows' cp1252 in a pipe, and progress."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import sys
import threading
import time
from collections.abc import Iterator

ERRORS = "bayesrel-spell"  # the name of the error handler, for `str.encode` and streams
PATIENCE = 2.0  # seconds of silence before progress is shown
_SPELLED = {
    **{"∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∝": "proportional to", "±": "+/-"},
    **{"−": "-", "–": "-", "—": "-", "…": "...", "·": "*", "×": "*", "→": "->", "²": "^2"},
    **{"√": "sqrt", "Σ": "sum", "∑": "sum", "∫": "integral", "χ": "chi", "σ": "sigma", "μ": "mu"},
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c) or ascii(c)[1:-1] for c in missing), error.end


codecs.register_error(ERRORS, _spell)


def encodable(text: str) -> str:
    """Spell out the symbols that standard output lacks, and escape any other such character."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ERRORS).decode(encoding)


class _Status:
    """One line of standard error, which names the task in hand and counts the seconds."""

    def __init__(self) -> None:
        self.tasks: list[str | None] = []
        self.lock, self.width = threading.Lock(), 0

    def write(self, text: str = "") -> None:
        if text or self.width:
            with contextlib.suppress(OSError, ValueError):
                print(f"\r{text:{self.width}}", end="\r", file=sys.stderr, flush=True)
            self.width = len(text)

    def tick(self, done: threading.Event) -> None:
        start, pause = time.monotonic(), PATIENCE
        for mark in itertools.cycle("|/-\\"):
            if done.wait(pause):
                return
            with self.lock:
                if self.tasks and None not in self.tasks:
                    self.write(f"{mark} {self.tasks[-1]}, {time.monotonic() - start:.0f} s")
            pause = 0.25


_STATUS = _Status()


@contextlib.contextmanager
def waiting(task: str | None) -> Iterator[None]:
    """Show on a terminal that a slow task is under way. None leaves the line to another's bar."""
    processes = sys.modules.get("multiprocessing")
    worker = threading.current_thread() is not threading.main_thread()
    if (
        worker
        or (processes and processes.parent_process())
        or not (sys.stderr and sys.stderr.isatty())
    ):
        yield
        return
    done = threading.Event()
    with _STATUS.lock:
        if task and not _STATUS.tasks:
            threading.Thread(target=_STATUS.tick, args=[done], daemon=True).start()
        _STATUS.tasks.append(task)
        _STATUS.write()
    try:
        yield
    finally:
        done.set()
        with _STATUS.lock:
            _STATUS.tasks.pop()
            _STATUS.write()
