"""Types, loops and single operations in LLVM's intermediate code, on numbers or on vectors."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from bayesrel.inference.sampling.jit import inline
from bayesrel.inference.sampling.jit.inline import WIDE
from bayesrel.inference.sampling.jit.tape import LANES

FROM_C = ("exp", "log", "pow")
FROM_SCIPY = ("expm1", "log1p", "erf", "erfc", "erfcx", "gammaln", "psi")
REAL, INT, _SHORT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
POINTER = REAL.as_pointer()
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "neg": "fneg"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs"}


def function(module: Any, name: str, result: Any, *arguments: Any) -> Any:
    """The module's function of that name, declared if it is new."""
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


@contextlib.contextmanager
def counting(code: Any, stop: Any, step: int, sums: list[Any] | None = None) -> Iterator[Any]:
    """A loop from zero to `stop`. The body may replace `sums`, which end as their last values."""
    sums, before = sums or [], code.block
    test, body, after = (code.append_basic_block() for _ in range(3))
    code.branch(test)
    code.position_at_end(test)
    i, *carried = phis = [code.phi(start.type) for start in [INT(0), *sums]]
    for phi, start in zip(phis, [INT(0), *sums], strict=True):
        phi.add_incoming(start, before)
    code.cbranch(code.icmp_signed("<", i, stop), body, after)
    code.position_at_end(body)
    sums[:] = carried
    yield i
    for phi, following in zip(phis, [code.add(i, INT(step)), *sums], strict=True):
        phi.add_incoming(following, code.block)
    code.branch(test)
    code.position_at_end(after)
    sums[:] = carried


def load(code: Any, array: Any, i: Any, kind: Any = REAL) -> Any:
    """``array[i]``, or the vector that starts there."""
    address = code.gep(array, [i])
    return code.load(address if kind == REAL else code.bitcast(address, kind.as_pointer()), align=8)


def store(code: Any, array: Any, i: Any, value: Any) -> None:
    """Put a number or a vector at ``array[i]``."""
    address, kind = code.gep(array, [i]), value.type
    code.store(
        value, address if kind == REAL else code.bitcast(address, kind.as_pointer()), align=8
    )


def lanes(code: Any, value: Any) -> list[Any]:
    """The numbers in a vector, or the one number."""
    if value.type == REAL:
        return [value]
    return [code.extract_element(value, _SHORT(k)) for k in range(LANES)]


def joined(code: Any, numbers: list[Any]) -> Any:
    """The inverse of `lanes`."""
    if len(numbers) == 1:
        return numbers[0]
    value = WIDE(None)
    for k, number in enumerate(numbers):
        value = code.insert_element(value, number, _SHORT(k))
    return value


def operate(code: Any, op: str, args: list[Any]) -> Any:
    """One of the tape's elementwise operations. Those from libraries take only numbers."""
    kind = args[0].type
    if op in _ARITHMETIC:
        return getattr(code, _ARITHMETIC[op])(*args, flags=["contract"])
    if op in _COMPARISONS:
        return code.select(code.fcmp_ordered(_COMPARISONS[op], *args), kind(1.0), kind(0.0))
    if op == "switch":
        return code.select(code.fcmp_unordered("!=", args[0], kind(0.0)), args[1], args[2])
    if op in _INSTRUCTIONS:
        name = f"llvm.{_INSTRUCTIONS[op]}.{'' if kind == REAL else f'v{LANES}'}f64"
        return code.call(function(code.module, name, kind, kind), args)
    if op in FROM_SCIPY:
        args = [*args, _SHORT(0)]
    return code.call(function(code.module, f"bayesrel_{op}", REAL, *(x.type for x in args)), args)


def map_over(code: Any, op: str, count: Any, target: Any, sources: list[Any]) -> None:
    """Apply a library's function, or our inline form of it, to arrays of whole vectors."""
    arguments = (INT, *[POINTER] * (1 + len(sources)))
    mapping = function(code.module, f"map_{op}", ir.VoidType(), *arguments)
    if not mapping.blocks:
        inner, (size, out, *arrays) = ir.IRBuilder(mapping.append_basic_block()), mapping.args
        wide = op in inline.FUNCTIONS
        with counting(inner, size, LANES if wide else 1) as i:
            args = [load(inner, array, i, WIDE if wide else REAL) for array in arrays]
            store(
                inner, out, i, inline.write(inner, op, *args) if wide else operate(inner, op, args)
            )
        inner.ret_void()
    code.call(mapping, [count, target, *sources])
