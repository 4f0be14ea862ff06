"""A record of finished replicates, from which an interrupted run resumes."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference import disk


class Journal:
    """One line of JSON for each finished replicate, after a line that names the run.

    Parameters
    ----------
    run
        Everything that a replicate depends on, but for the seed.
    seed
        None takes the seed of the run that is resumed, or a fresh one.
    path
        The user's own file, which is kept. Without it the journal is in the cache until the run
        finishes, and a cache that cannot be written only loses the ability to resume.
    """

    def __init__(self, run: str, seed: int | None, path: str | os.PathLike[str] | None) -> None:
        key, self._own = disk.digest(disk.code_version() + run), path is not None
        if path is not None:
            disk.require_writable(path)
        elif (folder := disk.cache_folder()) is not None:
            path = folder / f"{disk.digest(f'{key} {seed}')}.jsonl"
        self._path = None if path is None else Path(path)
        self.finished: dict[int, Any] = {}
        lines = self._read()
        head = _checked(lines[0]) if lines else None
        if head and head[0] == key and seed in (None, head[1]):
            self.seed: int = head[1]
            entries = filter(None, map(_checked, lines[1:]))
            self.finished = {index: value for by, index, value in entries if by == self.seed}
            self._opening = "\n", "a"  # ends a line that was cut short
        elif lines and self._own:
            raise InputError(
                f"{_input.printable(str(path))} is not a checkpoint of this run: the model, data, "
                "settings, seed or software differ. Name another file, or delete it."
            )
        else:
            self.seed = _input.seed(seed)
            self._opening = _line([key, self.seed]), "w"

    def add(self, index: int, value: Any) -> None:
        """Record a finished replicate."""
        self.finished[index] = value
        (text, mode), self._opening = self._opening, ("", "a")
        self._write(text + _line([self.seed, index, value]), mode)

    def close(self) -> None:
        """Forget a run that has finished, unless the file is the user's."""
        if self._path is not None and not self._own:
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _read(self) -> list[str]:
        if self._path is None or not self._path.exists():
            return []
        try:
            return self._path.read_text("utf-8", errors="replace").splitlines()
        except OSError:
            return [""]

    def _write(self, text: str, mode: str) -> None:
        try:
            if self._path is not None:
                with self._path.open(mode, encoding="utf-8") as file:
                    file.write(text)
        except OSError as error:
            if self._own:
                raise InputError(f"Cannot write the checkpoint: {error.strerror}.") from None


def _line(content: Any) -> str:
    text = json.dumps(content)
    return f"{disk.digest(text)[:12]} {text}\n"


def _checked(line: str) -> Any:
    checksum, _, text = line.partition(" ")
    return json.loads(text) if checksum == disk.digest(text)[:12] else None
