"""Random numbers that repeat for one fit, and are independent between fits that share a seed."""

from __future__ import annotations

import hashlib
import json
import re
from typing import Any

import numpy as np

from bayesrel._input import Origin
from bayesrel.inference.definition import Definition

_DECIMAL = re.compile(r"\d+\.\d+(?:e[-+]?\d+)?")


def key(*parts: Any) -> int:
    """A 63-bit digest of arrays and JSON. It ignores last digits, which differ between machines."""
    digest = hashlib.sha256()
    for part in parts:
        if not isinstance(part, np.ndarray):
            text = json.dumps(part, sort_keys=True, default=str)
            digest.update(_DECIMAL.sub(lambda x: f"{float(x[0]):.10g}", text).encode())
        elif part.dtype.kind in "fiub":
            numbers = np.where(part == part, part + 0.0, np.nan).astype("<f8").ravel()
            digest.update(((numbers.view("<u8") + 2**11) >> 12).astype("<u8").tobytes())
        else:
            digest.update(ascii([*map(str, part.ravel().tolist())]).encode())
        digest.update(b"\0")
    return int.from_bytes(digest.digest()[:8], "little") >> 1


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
    return key(definition.name, spec, *(np.asarray(arrays[k]) for k in sorted(arrays)), *edits)
