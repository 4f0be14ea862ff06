"""Compile a tape into a machine-code function that nutpie can call from any thread.

PyTensor's own back ends need seconds to compile a model in every process; LLVM compiles a tape
in milliseconds and needs no C compiler. Data are passed by address, so one function serves every
data set of the same structure.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from scipy.special import cython_special

from bayesrel._input import Array
from bayesrel.inference.sampling.jit import emitting, writing
from bayesrel.inference.sampling.jit.tape import Tape

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)


class Compiled:
    """A tape's log density and gradient as machine code.

    Loops along the dimensions in `wide`, whose lengths must be multiples of `LANES`, use
    vector instructions.
    """

    def __init__(self, tape: Tape, wide: Collection[str] = ()) -> None:
        nodes = [tape.nodes[index] for index in tape.needed(tape.results + tape.position)]
        self._inputs = [node.label for node in nodes if node.op == "data"]
        self._dims = sorted(
            {node.dim for node in nodes if node.dim}
            | {node.label for node in nodes if node.op == "length"}
        )
        module = ir.Module()
        writing.DensityWriter(module, tape, self._inputs, self._dims, wide).write()
        writing.write_copy(module)
        _bind_symbols()
        cpu, features = processor() if wide else ("", "")
        target = binding.Target.from_default_triple()
        machine = target.create_target_machine(cpu, features, opt=2, jit=True)
        parsed = binding.parse_assembly(str(module))
        parsed.verify()  # LLVM would end the process on faulty code
        self._engine = binding.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.density_address = self._engine.get_function_address("density")
        self.copy_address = self._engine.get_function_address("copy")

    def table(self, data: Mapping[str, Array], lengths: Mapping[str, int]) -> Array:
        """Addresses of `data`, then lengths. `data` must outlive the table."""
        addresses = [data[name].ctypes.data for name in self._inputs]
        return np.array(addresses + [lengths[dim] for dim in self._dims], dtype=np.uint64)

    def __call__(self, position: Array, table: Array) -> tuple[float, Array]:
        """The log density and its gradient at one position."""
        position = np.ascontiguousarray(position, dtype=float)
        gradient, value = np.empty_like(position), np.empty(1)
        addresses = (array.ctypes.data for array in (position, gradient, value, table))
        if _SIGNATURE(self.density_address)(position.size, *addresses) == writing.NO_MEMORY:
            raise MemoryError
        return float(value[0]), gradient


def processor() -> tuple[str, str]:
    """LLVM's names for this processor and its instructions; empty if it does not know them."""
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


@cache
def _bind_symbols() -> None:
    """Give LLVM the address of every function that the code calls.

    Left to itself it searches the process by name, and on Windows finds the wrong C runtime.
    """
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    runtime = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    functions = {name: getattr(runtime, name) for name in emitting.FROM_C}
    functions["calloc"] = ctypes.pythonapi.PyMem_RawCalloc  # these two do not need the GIL
    functions["free"] = ctypes.pythonapi.PyMem_RawFree
    addresses = {name: ctypes.cast(f, ctypes.c_void_p).value for name, f in functions.items()}
    for name, address in (addresses | {n: _from_scipy(n) for n in emitting.FROM_SCIPY}).items():
        binding.add_symbol(f"bayesrel_{name}", address)


def _from_scipy(name: str) -> Any:
    """The address of a special function of one real argument."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    exported = cython_special.__pyx_capi__  # type: ignore[attr-defined]
    variants = (exported.get(prefix + name) for prefix in ("", "__pyx_fuse_0", "__pyx_fuse_1"))
    capsule = next(c for c in variants if c and name_of(c).startswith(b"double (double, int"))
    return address_of(capsule, name_of(capsule))
