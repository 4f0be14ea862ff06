"""Atomic writes, and a private cache whose loss or damage costs only time."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError
from bayesrel._input import printable

_MOST_ENTRIES = 500


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` only if the block succeeds."""
    with _scratch(path) as (scratch, target):
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        with _unless_open():
            scratch.replace(target)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `replacing` could not write, before any work is spent on it."""
    with _scratch(path) as (_, target), _unless_open():
        if target.exists():
            target.open("rb+").close()


@contextlib.contextmanager
def _unless_open() -> Iterator[None]:
    """Windows denies access to a file that another program has open."""
    try:
        yield
    except PermissionError:
        reason = (
            "access is denied. If it is open in another program, close it, or name another file"
        )
        raise OSError(0, reason) from None


@contextlib.contextmanager
def _scratch(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".bayesrel-{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise OSError(0, "it is a folder or a device; name a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(0, "the file is read-only")
        if not target.parent.exists():
            raise OSError(0, "its folder does not exist")
        scratch.touch(exist_ok=False)
        yield scratch, target
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {printable(str(path))}: {reason}.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def cache_folder() -> Path | None:
    """The cache's folder, or None if there is none that only this user can write to."""
    from platformdirs import user_cache_path

    try:
        folder = Path(os.environ.get("BAYESREL_CACHE") or user_cache_path("bayesrel"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


def digest(text: str) -> str:
    """The SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


@cache
def code_version() -> str:
    """A digest of everything that a cached result depends on: libraries and our own source."""
    from bayesrel.inference.compat import versions

    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(repr(versions()) + "".join(path.read_text("utf-8") for path in sources))


def recall(key: str) -> Any:
    """The JSON content stored under `key`, or None if it is absent or damaged."""
    folder, name = cache_folder(), digest(code_version() + key)
    with contextlib.suppress(OSError, ValueError):
        if folder is not None:
            checksum, text = (folder / f"{name}.tape").read_text("utf-8").split("\n", 1)
            if checksum == digest(name + text):
                return json.loads(text)
    return None


def remember(key: str, content: Any) -> None:
    """Store JSON content under `key` if the cache can be written, dropping the oldest entries."""
    folder, name, text = cache_folder(), digest(code_version() + key), json.dumps(content)
    with contextlib.suppress(OSError, InputError):
        if folder is not None:
            with replacing(folder / f"{name}.tape") as scratch:
                scratch.write_text(f"{digest(name + text)}\n{text}", "utf-8")
            entries = sorted(folder.glob("*.tape"), key=lambda entry: entry.stat().st_mtime)
            for entry in entries[:-_MOST_ENTRIES]:
                entry.unlink()
