"""Random numbers that repeat for one fit, and are independent between fits that share a seed."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesrel._input import Array, Origin
from bayesrel.inference.definition import Definition

_BLOCK = 2**14  # rows at a time, which stay in the processor's cache
_SETS: WeakKeyDictionary[Definition, int] = WeakKeyDictionary()
_DECIMAL = re.compile(r"\d+\.\d+(?:e[-+]?\d+)?")


def key(*parts: Any) -> int:
    """A 63-bit digest of arrays and JSON. It ignores last digits, which differ between machines."""
    digest = hashlib.sha256()
    for part in parts:
        if not isinstance(part, np.ndarray):
            text = json.dumps(part, sort_keys=True, default=str)
            digest.update(_DECIMAL.sub(lambda x: f"{float(x[0]):.10g}", text).encode())
        elif part.dtype.kind in "fiub":
            digest.update(_bits(part).astype("<u8").tobytes())
        else:
            digest.update(ascii([*map(str, part.ravel().tolist())]).encode())
        digest.update(b"\0")
    return int.from_bytes(digest.digest()[:8], "little") >> 1


def _bits(numbers: Array) -> Array:
    numbers = np.asarray(numbers + 0.0, "<f8").ravel()
    numbers[np.isnan(numbers)] = np.nan
    return (numbers.view("<u8") + 2**11) >> 12


def _as_a_set(count: Array, columns: Sequence[Array]) -> int:
    """A digest of counted rows that is the same in any order, and if a row is split in two."""
    total = 0
    for first in range(0, len(count), _BLOCK):
        some = slice(first, first + _BLOCK)
        rows = np.zeros(len(count[some]), np.uint64)
        for column in columns:
            rows += _bits(column[some])
            for _ in range(2):
                rows *= np.uint64(0x9E3779B97F4A7C15)
                rows ^= rows >> np.uint64(32)
        total += int(rows @ count[some].astype(np.uint64))
    return total % 2**64


def stream(*parts: Any) -> np.random.Generator:
    """The generator that belongs to these keys."""
    return np.random.default_rng(key(*parts))


def identity(definition: Definition) -> int:
    """The `key` of a model's data, priors and options, wherever the data were read from."""
    try:
        spec, arrays = definition.state()
    except Exception:  # a user's model that only the sampler can evaluate
        spec, arrays = {"equations": definition.equations()}, dict(definition.observed())
    reading = Origin().stored()
    spec = {name: x for name, x in spec.items() if name not in reading}
    edits = vars(definition).get("edits", tuple)()
    data: list[Any] = [np.asarray(arrays[name]) for name in sorted(arrays)]
    if spec.pop("covariates", None) is not None:  # these include columns that the model ignores
        if definition not in _SETS:
            rows = dict(definition.observed())
            _SETS[definition] = _as_a_set(rows.pop("count"), [*rows.values(), *definition.kinds()])
        data = [_SETS[definition]]
    return key(definition.name, spec, *data, *edits)
