"""A checksum after the end of an HDF5 file. HDF5 ignores it, and is never shown a damaged file."""

from __future__ import annotations

import hashlib
import subprocess
import sys
from pathlib import Path

_MARK = b"\nbayesrel sha256 "
_LENGTH = len(_MARK) + 64
_BLOCK = 1 << 20
PATIENCE = 10.0  # seconds for a trial read, and one more for each block of the file
# HDF5 can loop for ever on a damaged heap, deaf to signals. This watchdog needs no interpreter.
_TRIAL = """
import contextlib, faulthandler, sys
with contextlib.suppress(Exception):
    import h5py
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
    def read(name, item):
        for key in item.attrs:
            with contextlib.suppress(Exception):
                item.attrs[key]
        with contextlib.suppress(Exception):
            if item.size <= 10**7:
                item[()]
    with h5py.File(open(sys.argv[2], "rb")) as file:
        read("", file)
        file.visititems(read)
"""


def of(content: bytes | memoryview) -> bytes:
    """What to write after `content`."""
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def verify(path: Path) -> bool:
    """Raise a ValueError if the file is damaged, and say whether it has a checksum.

    One that has none, such as an earlier release wrote, is first read by another process.
    """
    size, digest = max(path.stat().st_size - _LENGTH, 0), hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, _BLOCK):
            digest.update(file.read(min(_BLOCK, size - start)))
        ending = file.read()
    if ending.startswith(_MARK):
        if ending != _MARK + digest.hexdigest().encode():
            raise ValueError("its checksum does not match")
        return True
    trial = [sys.executable, "-P", "-c", _TRIAL, str(PATIENCE + size // _BLOCK), str(path)]
    if subprocess.run(trial, stdin=subprocess.DEVNULL, capture_output=True).returncode:
        raise ValueError("HDF5 cannot finish reading it")
    return False
