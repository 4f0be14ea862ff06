"""PyMC and PyTensor, imported on first use, so that a story can stand beside its NumPy twin."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel.inference import compat


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module must not cause the import
            raise AttributeError(name)
        return getattr(compat.load(self._module), name)


pm: Any = _OnFirstUse("pymc")
pt: Any = _OnFirstUse("pytensor.tensor")


def is_tensor(value: object) -> bool:
    """Whether a value belongs to PyTensor. Asking does not import it."""
    return hasattr(value, "owner")


def exp(value: Any) -> Any:
    """The exponential of an array or of a tensor."""
    return pt.exp(value) if is_tensor(value) else np.exp(value)
