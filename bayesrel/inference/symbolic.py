"""PyMC and PyTensor, imported on first use, so that a story can stand beside its NumPy twin."""

from __future__ import annotations

from typing import Any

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
