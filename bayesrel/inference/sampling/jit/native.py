"""Turn a tape into a machine-code function that nutpie can call from any thread.

PyTensor's own back ends need seconds to compile a model in every process; LLVM compiles a tape
in milliseconds and needs no C compiler. Data are passed by address, so one function serves every
data set of the same structure. Sums over the same dimension share one loop.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from scipy.special import cython_special

from bayesrel._input import Array
from bayesrel.inference.sampling.jit.tape import Node, Tape

_REAL, _INT, _FLAG = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POINTER, _ZERO, _ONE = _REAL.as_pointer(), _REAL(0.0), _REAL(1.0)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "neg": "fneg"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_INTRINSICS = {"exp": "exp", "log": "log", "sqrt": "sqrt", "pow": "pow", "abs": "fabs"}
_FROM_SCIPY = ("expm1", "log1p", "erfc", "erfcx", "gammaln", "psi")
_LOOPED = ("sum", "scatter", "store")
_IN_MEMORY = ("data", "position", "scatter", "store")
_NOT_FINITE = 4  # nutpie treats a positive status as a divergence, not an error


class Compiled:
    """A tape's log density and gradient as machine code."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._once, tape = tape.hoisted()
        self._inputs = [node.label for node in tape.nodes if node.op == "data"]
        self._dims = sorted(
            {node.dim for node in tape.nodes if node.dim}
            | {node.label for node in tape.nodes if node.op == "length"}
        )
        module = ir.Module()
        _Writer(module, tape, self._inputs + [f"dim {dim}" for dim in self._dims]).write()
        _write_copy(module)
        _prepare_llvm()
        machine = binding.Target.from_default_triple().create_target_machine(opt=2, jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        self._engine.finalize_object()
        self.density_address = self._engine.get_function_address("density")
        self.copy_address = self._engine.get_function_address("copy")

    def prepare(self, data: Mapping[str, Array], lengths: Mapping[str, int]) -> dict[str, Array]:
        """Add what depends on the data alone, which is then not computed at every step."""
        anywhere = np.zeros((1, sum(self.tape.sizes(lengths))))
        derived = self._once.expand(anywhere, data, lengths)
        return {**data, **{name: np.array(x, float).ravel() for name, x in derived.items()}}

    def table(self, data: Mapping[str, Array], lengths: Mapping[str, int]) -> Array:
        """Addresses of prepared `data`, then lengths. `data` must outlive the table."""
        addresses = [data[name].ctypes.data for name in self._inputs]
        return np.array(addresses + [lengths[dim] for dim in self._dims], dtype=np.uint64)

    def __call__(self, position: Array, table: Array) -> tuple[float, Array]:
        """The log density and its gradient at one position."""
        position = np.ascontiguousarray(position, dtype=float)
        gradient, value = np.empty_like(position), np.empty(1)
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)
        arrays = (position, gradient, value, table)
        signature(self.density_address)(position.size, *(array.ctypes.data for array in arrays))
        return float(value[0]), gradient


@cache
def _prepare_llvm() -> None:
    """Give LLVM the addresses of SciPy's special functions."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    exported = cython_special.__pyx_capi__  # type: ignore[attr-defined]
    for name in _FROM_SCIPY:
        variants = (exported.get(prefix + name) for prefix in ("", "__pyx_fuse_0", "__pyx_fuse_1"))
        capsule = next(c for c in variants if c and name_of(c).startswith(b"double (double, int"))
        binding.add_symbol(f"bayesrel_{name}", address_of(capsule, name_of(capsule)))


def _function(module: Any, name: str, result: Any, *arguments: Any) -> Any:
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


def _write_copy(module: Any) -> None:
    """nutpie's "expand" step, which here only stores the position."""
    function = _function(module, "copy", _INT, _INT, _INT, _POINTER, _POINTER, _POINTER)
    size, _, source, target, _ = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    memcpy = _function(module, "memcpy", _POINTER, _POINTER, _POINTER, _INT)
    builder.call(memcpy, [target, source, builder.mul(size, _INT(8))])
    builder.ret(_INT(0))


class _Writer:
    """Writes ``status density(size, position, gradient, value, table)``."""

    def __init__(self, module: Any, tape: Tape, table: list[str]) -> None:
        self.module, self.tape, self.nodes = module, tape, tape.nodes
        arguments = (_INT, _POINTER, _POINTER, _POINTER, _INT.as_pointer())
        function = _function(module, "density", _INT, *arguments)
        self.code = ir.IRBuilder(function.append_basic_block())
        _, self.position, self.gradient, self.value, entries = function.args
        self.table = {
            name: self.code.load(self.code.gep(entries, [_INT(i)])) for i, name in enumerate(table)
        }
        self.scalars: dict[int, Any] = {}
        self.memory: dict[int, Any] = {}

    def write(self) -> None:
        code, tape = self.code, self.tape
        order = tape.needed([tape.log_density, *tape.gradient])
        offset, targets = _INT(0), []
        for index in tape.position:
            self.memory[index] = code.gep(self.position, [offset])
            targets.append(code.gep(self.gradient, [offset]))
            offset = code.add(offset, self._length(self.nodes[index].dim))
        calloc = _function(self.module, "calloc", _POINTER, _INT, _INT)
        depth: dict[int, int] = {}
        loops: dict[tuple[int, str], list[int]] = {}
        for index in order:
            op, dim, args, label = self.nodes[index]
            depth[index] = max((depth[arg] for arg in args), default=0) + (op in _LOOPED)
            if op == "data":
                self.memory[index] = code.inttoptr(self.table[label], _POINTER)
            elif op in _LOOPED:
                loops.setdefault((depth[index], self.nodes[args[0]].dim or ""), []).append(index)
                if op == "sum":
                    self.memory[index] = code.alloca(_REAL)
                    code.store(_ZERO, self.memory[index])
                else:
                    self.memory[index] = code.call(calloc, [self._length(dim), _INT(8)])
        # Sums to NaN if anything returned is not finite.
        poison = code.alloca(_REAL)
        code.store(_ZERO, poison)

        for (_, dim), sinks in sorted(loops.items()):
            sources = [arg for sink in sinks for arg in self.nodes[sink].args]
            self._loop(dim, sources, lambda i, values, sinks=sinks: self._sink(sinks, i, values))
        results = [(None, tape.log_density, self.value)]
        dims = (self.nodes[index].dim for index in tape.position)
        for dim, index, target in [*results, *zip(dims, tape.gradient, targets, strict=True)]:

            def keep(
                i: Any, values: Mapping[int, Any], index: int = index, to: Any = target
            ) -> None:
                code.store(values[index], code.gep(to, [i]))
                self._increase(poison, code.fmul(values[index], _ZERO))

            self._loop(dim, [index], keep)
        free = _function(self.module, "free", ir.VoidType(), _POINTER)
        for index in order:
            if self.nodes[index].op in ("scatter", "store"):
                code.call(free, [self.memory[index]])
        finite = code.fcmp_ordered("==", code.load(poison), _ZERO)
        code.ret(code.select(finite, _INT(0), _INT(_NOT_FINITE)))

    def _length(self, dim: str | None) -> Any:
        return _INT(1) if dim is None else self.table[f"dim {dim}"]

    def _increase(self, address: Any, amount: Any) -> None:
        self.code.store(self.code.fadd(self.code.load(address), amount), address)

    def _sink(self, sinks: list[int], i: Any, values: Mapping[int, Any]) -> None:
        for sink in sinks:
            op, _, args, _ = self.nodes[sink]
            at = {"sum": _INT(0), "store": i}.get(op) or self.code.fptosi(values[args[1]], _INT)
            self._increase(self.code.gep(self.memory[sink], [at]), values[args[0]])

    def _loop(self, dim: str | None, results: list[int], use: Any) -> None:
        """Compute `results` at each index along `dim`, with their scalar parts done beforehand."""
        code = self.code
        order = self.tape.needed(results, lambda node: node.op in _LOOPED)
        for index in order:
            if self.nodes[index].dim is None and index not in self.scalars:
                self.scalars[index] = self._compute(index, _INT(0), self.scalars)
        before = code.block
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        i = code.phi(_INT)
        i.add_incoming(_INT(0), before)
        code.cbranch(code.icmp_signed("<", i, self._length(dim)), body, after)
        code.position_at_end(body)
        values = dict(self.scalars)
        for index in order:
            if dim is not None and self.nodes[index].dim == dim:
                values[index] = self._compute(index, i, values)
        use(i, values)
        i.add_incoming(code.add(i, _INT(1)), code.block)
        code.branch(test)
        code.position_at_end(after)

    def _compute(self, index: int, i: Any, values: Mapping[int, Any]) -> Any:
        code, node = self.code, self.nodes[index]
        if node.op in _IN_MEMORY or node.op == "sum":
            return code.load(code.gep(self.memory[index], [i]))
        if node.op == "take":
            at = code.fptosi(values[node.args[1]], _INT)
            return code.load(code.gep(self.memory[node.args[0]], [at]))
        if node.op == "truediv" and node.dim and not self.nodes[node.args[1]].dim:
            return code.fmul(values[node.args[0]], code.fdiv(_ONE, values[node.args[1]]))
        return self._operate(node, [values[arg] for arg in node.args])

    def _operate(self, node: Node, args: list[Any]) -> Any:
        code, op = self.code, node.op
        if op == "constant":
            return _REAL(float(node.label))
        if op == "length":
            return code.sitofp(self._length(node.label), _REAL)
        if op == "fill":
            return args[0]
        if op in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[op])(*args)
        if op in _COMPARISONS:
            return code.select(code.fcmp_ordered(_COMPARISONS[op], *args), _ONE, _ZERO)
        if op == "switch":
            return code.select(code.fcmp_unordered("!=", args[0], _ZERO), args[1], args[2])
        if op in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[op]}.f64"
            return code.call(_function(self.module, name, _REAL, *[_REAL] * len(args)), args)
        special = _function(self.module, f"bayesrel_{op}", _REAL, _REAL, _FLAG)
        return code.call(special, [args[0], _FLAG(0)])
