"""The differences between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1, and quiet imports."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from types import ModuleType
from typing import Any

_PYTENSOR, _IMPORTING = threading.RLock(), threading.RLock()
_ANNOTATIONS = {"arviz": "InferenceData", "xarray": "DataTree"}  # in nutpie's signatures


def load(module: str) -> Any:
    """Import a library that imports ArviZ 0, whose notice of a coming change is not the user's."""
    if module in sys.modules or "arviz" in sys.modules:
        return importlib.import_module(module)
    with warnings.catch_warnings(), _scratch_for_arviz():
        warnings.simplefilter("ignore", FutureWarning)
        return importlib.import_module(module)


def nutpie() -> Any:
    """Import nutpie. It imports ArviZ and xarray only to convert a trace, so they can wait."""
    with _IMPORTING:
        wanted = set() if "nutpie" in sys.modules else _ANNOTATIONS.keys() - sys.modules.keys()
        deferred = [_Deferred(name) for name in wanted]
        sys.modules.update({module.__name__: module for module in deferred})
        try:
            return load("nutpie")
        finally:
            for module in deferred:
                module.withdraw()


class _Deferred(ModuleType):
    """Stands for a module while nutpie is imported, and imports the real one when it is used."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._thread: int | None = threading.get_ident()

    def withdraw(self) -> None:
        self._thread = None
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]

    def __getattr__(self, name: str) -> Any:
        if name == _ANNOTATIONS[self.__name__] and self._thread == threading.get_ident():
            return object
        self.withdraw()
        return getattr(load(self.__name__), name)


@contextlib.contextmanager
def _scratch_for_arviz() -> Iterator[None]:
    """ArviZ 0 dates that notice in a cache, and its import fails if that is read-only or shared."""
    import platformdirs

    usual = platformdirs.user_cache_dir
    with contextlib.ExitStack() as stack:

        def folder(name: str | None = None, *args: Any, **kwargs: Any) -> str:
            if name != "arviz":
                return usual(name, *args, **kwargs)
            return stack.enter_context(tempfile.TemporaryDirectory())

        platformdirs.user_cache_dir = folder  # type: ignore[assignment]
        try:
            yield
        finally:
            platformdirs.user_cache_dir = usual


@contextlib.contextmanager
def interpreting() -> Iterator[None]:
    """Have PyTensor call NumPy, in inner graphs too, so that it needs no C compiler.

    One thread enters at a time: the settings are global, and a function keeps its values in itself.
    """
    mode = load("pytensor.compile.mode").Mode(linker="py", optimizer=None)
    with _PYTENSOR, load("pytensor").config.change_flags(mode=mode, cxx=""):
        yield


def array_stats() -> Any:
    """ArviZ's diagnostics on plain arrays."""
    return load("arviz_stats.base").array_stats


def to_arviz(tree: Any) -> Any:
    """Convert a DataTree to the type that the installed ArviZ's own functions take."""
    if int(version("arviz").split(".")[0]) >= 1:
        return tree
    return load("arviz").InferenceData(**{name: node.to_dataset() for name, node in tree.items()})


def nutpie_model(**fields: Any) -> Any:
    """Build nutpie's record of a compiled model, whose unused fields differ between releases."""
    record = nutpie().compile_pymc.CompiledPyMCModel
    return record(**{field.name: None for field in dataclasses.fields(record)} | fields)


def rewrite_pregrad(graph: Any) -> Any:
    """PyMC's rewrites before a gradient. PyMC 5's own would drop every `disconnected_grad`."""
    if not version("pymc").startswith("5."):
        return load("pymc.pytensorf").rewrite_pregrad(graph)
    rewrite = load("pytensor.graph.rewriting.utils").rewrite_graph
    return rewrite(graph, include=("canonicalize", "stabilize"), exclude=("local_view_op",))


def subtensor_ops(name: str) -> tuple[type, ...]:
    """PyTensor's indexing operation of that name, with its one-axis twin where there is one."""
    module = vars(load("pytensor.tensor.subtensor"))
    return tuple(module[key] for key in (name, f"{name}1") if key in module)


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    from bayesrel._version import __version__

    libraries = ("pymc", "pytensor", "nutpie", "arviz-stats", "numpy", "scipy")
    python = ".".join(map(str, sys.version_info[:3]))
    return {"bayesrel": __version__, "python": python} | {name: version(name) for name in libraries}
