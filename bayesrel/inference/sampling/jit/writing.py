"""Write a tape as LLVM's intermediate code. Sums over the same dimension share one loop."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from llvmlite import ir

from bayesrel.inference.sampling.jit import emitting as emit
from bayesrel.inference.sampling.jit.emitting import INT, POINTER, REAL
from bayesrel.inference.sampling.jit.inline import WIDE
from bayesrel.inference.sampling.jit.tape import LANES, Tape

NOT_FINITE, NO_MEMORY = 4, -1  # to nutpie a positive status is a divergence, a negative an error
_BLOCK = 128  # rows of a wide loop whose intermediate results are kept at once
_CALLS = (*emit.FROM_C, *emit.FROM_SCIPY)
_BUFFERED = ("scatter", "store", "stack")
_STAGED = ("sum", *_BUFFERED)  # these are finished before anything reads them

_Values = dict[int, Any]


def write_copy(module: Any) -> None:
    """Add nutpie's "expand" step, which here only stores the position."""
    function = emit.function(module, "copy", INT, INT, INT, POINTER, POINTER, POINTER)
    size, _, source, target, _ = function.args
    code = ir.IRBuilder(function.append_basic_block())
    with emit.counting(code, size, 1) as i:
        emit.store(code, target, i, emit.load(code, source, i))
    code.ret(INT(0))


class DensityWriter:
    """Adds ``status density(size, position, gradient, value, table)`` to a module.

    The table holds the addresses of `inputs`, then the lengths of `dims`.
    """

    def __init__(
        self,
        module: Any,
        tape: Tape,
        inputs: Sequence[str],
        dims: Sequence[str],
        wide: Collection[str],
    ) -> None:
        self.tape, self.nodes, self.wide = tape, tape.nodes, wide
        arguments = (INT, POINTER, POINTER, POINTER, INT.as_pointer())
        function = emit.function(module, "density", INT, *arguments)
        self.code = code = ir.IRBuilder(function.append_basic_block())
        _, self.position, self.gradient, self.value, table = function.args
        entries = (code.load(code.gep(table, [INT(i)])) for i in range(len(inputs) + len(dims)))
        self.inputs = {name: code.inttoptr(next(entries), POINTER) for name in inputs}
        self.lengths: dict[str | None, Any] = {None: INT(1)} | {d: next(entries) for d in dims}
        self.scalars: _Values = {}
        self.memory: _Values = {}
        self.allocated: list[Any] = []

    def write(self) -> None:
        """Write the function's body."""
        code, tape = self.code, self.tape
        order = tape.needed(tape.results)
        blocks, _ = self._offsets(tape.position)
        self.memory |= {index: code.gep(self.position, [at]) for index, at in blocks.items()}
        self.memory |= self._allocate(
            *self._offsets([i for i in order if self.nodes[i].op in _BUFFERED])
        )
        depth: dict[int, int] = {}
        stages: dict[tuple[int, str | None], list[int]] = {}
        for index in order:
            op, _, args, label = self.nodes[index]
            depth[index] = max((depth[arg] for arg in args), default=0) + (op in _STAGED)
            if op == "data":
                self.memory[index] = self.inputs[label]
            elif op in _STAGED:
                stages.setdefault((depth[index], self.nodes[args[0]].dim), []).append(index)
        for (_, dim), sinks in sorted(stages.items(), key=lambda stage: stage[0][0]):
            self._stage(dim, sinks)

        targets = [self.value, *(code.gep(self.gradient, [at]) for at in blocks.values())]
        poison = [REAL(0.0)]  # sums to NaN if anything returned is not finite
        for index, target in zip(tape.results, targets, strict=True):
            with self._loop(self.nodes[index].dim, [index], poison) as (i, values):
                emit.store(code, target, i, values[index])
                poison[0] = code.fadd(poison[0], code.fmul(values[index], REAL(0.0)))
        finite = code.fcmp_ordered("==", poison[0], REAL(0.0))
        self._return(code.select(finite, INT(0), INT(NOT_FINITE)))

    def _offsets(self, vectors: list[int]) -> tuple[_Values, Any]:
        """Where each of `vectors` starts when they are laid end to end, and where they end."""
        offsets, end = {}, INT(0)
        for index in vectors:
            offsets[index], end = end, self.code.add(end, self.lengths[self.nodes[index].dim])
        return offsets, end

    def _allocate(self, offsets: _Values, size: Any) -> _Values:
        """Addresses at `offsets` in `size` new zeros, which last until the function returns."""
        if not offsets:
            return {}
        code = self.code
        calloc = emit.function(code.module, "bayesrel_calloc", POINTER, INT, INT)
        start = code.call(calloc, [size, INT(8)])
        with code.if_then(code.icmp_unsigned("==", start, POINTER(None)), likely=False):
            self._return(INT(NO_MEMORY))
        self.allocated.append(start)
        return {index: code.gep(start, [at]) for index, at in offsets.items()}

    def _return(self, status: Any) -> None:
        free = emit.function(self.code.module, "bayesrel_free", ir.VoidType(), POINTER)
        for start in self.allocated:
            self.code.call(free, [start])
        self.code.ret(status)

    def _stage(self, dim: str | None, sinks: list[int]) -> None:
        """Finish sums and buffers in one pass along `dim`."""
        code = self.code
        summed = [sink for sink in sinks if self.nodes[sink].op == "sum"]
        sums = [(WIDE if dim in self.wide else REAL)(None) for _ in summed]
        sources = [arg for sink in sinks for arg in self.nodes[sink].args]
        loop = self._wide_loop if dim in self.wide else self._loop
        with loop(dim, sources, sums) as (i, values):
            for k, sink in enumerate(summed):
                sums[k] = emit.operate(code, "add", [sums[k], values[self.nodes[sink].args[0]]])
            for sink in sinks:
                op, args = self.nodes[sink].op, [values[arg] for arg in self.nodes[sink].args]
                if op == "store":
                    emit.store(code, self.memory[sink], i, args[0])
                elif op == "stack":
                    for k, item in enumerate(args):
                        emit.store(code, self.memory[sink], INT(k), item)
                elif op == "scatter":
                    for amount, at in zip(*(emit.lanes(code, x) for x in args), strict=True):
                        address = code.gep(self.memory[sink], [code.fptosi(at, INT)])
                        code.store(code.fadd(code.load(address), amount), address)
        for sink, total in zip(summed, sums, strict=True):
            self.scalars[sink], *others = emit.lanes(code, total)
            for lane in others:
                self.scalars[sink] = code.fadd(self.scalars[sink], lane)

    def _operands(self, index: int) -> tuple[int, ...]:
        """The arguments of a node that are values, and not arrays finished earlier."""
        op, _, args, _ = self.nodes[index]
        return () if op in _STAGED else args[1:] if op == "take" else args

    def _vectors_behind(self, results: list[int]) -> list[int]:
        """Compute the scalars that `results` need, and list the vectors, in order."""
        order = self.tape.needed(results, self._operands)
        for index in order:
            if self.nodes[index].dim is None and index not in self.scalars:
                self.scalars[index] = self._compute(index, INT(0), self.scalars)
        return [index for index in order if self.nodes[index].dim]

    @contextlib.contextmanager
    def _loop(
        self, dim: str | None, results: list[int], sums: list[Any]
    ) -> Iterator[tuple[Any, _Values]]:
        """Compute `results` at each index along `dim`."""
        vectors = self._vectors_behind(results)
        if dim is None:
            yield INT(0), self.scalars
            return
        values = dict(self.scalars)
        with emit.counting(self.code, self.lengths[dim], 1, sums) as i:
            for index in vectors:
                values[index] = self._compute(index, i, values)
            yield i, values

    @contextlib.contextmanager
    def _wide_loop(
        self, dim: str | None, results: list[int], sums: list[Any]
    ) -> Iterator[tuple[Any, _Values]]:
        """Compute `results` for `LANES` rows at a time.

        A processor cannot overlap rows whose work is one long chain. So each block of rows takes
        several short passes: arithmetic, then a function such as exp, then arithmetic again.
        """
        code, vectors = self.code, self._vectors_behind(results)
        scalars = {arg for index in vectors for arg in self._operands(index)} - set(vectors)
        spread = {i: emit.joined(code, [self.scalars[i]] * LANES) for i in sorted(scalars)}
        passes = self._passes(vectors, results)
        kept = {
            x for calls, _, _ in passes for call in calls for x in (call, *self._operands(call))
        }
        kept |= {x for _, read, _ in passes for x in read if x not in self.memory}
        offsets = {index: INT(k * _BLOCK) for k, index in enumerate(sorted(kept))}
        buffers = self._allocate(offsets, INT(len(kept) * _BLOCK))
        with emit.counting(code, self.lengths[dim], _BLOCK, sums) as start:
            left = code.sub(self.lengths[dim], start)
            count = code.select(code.icmp_signed("<", left, INT(_BLOCK)), left, INT(_BLOCK))
            for calls, read, computed in passes:
                arguments = {arg for call in calls for arg in self._operands(call)}
                with emit.counting(code, count, LANES, None if calls else sums) as k:
                    i, values = code.add(start, k), dict(spread)
                    for index in read:
                        place = (
                            (self.memory[index], i) if index in self.memory else (buffers[index], k)
                        )
                        values[index] = emit.load(code, *place, WIDE)
                    for index in computed:
                        values[index] = self._compute(index, i, values)
                    for index in sorted(arguments | kept.intersection(computed)):
                        emit.store(code, buffers[index], k, values[index])
                    if not calls:
                        yield i, values
                for call in calls:
                    sources = [buffers[arg] for arg in self._operands(call)]
                    emit.map_over(code, self.nodes[call].op, count, buffers[call], sources)

    def _passes(
        self, vectors: list[int], results: list[int]
    ) -> list[tuple[list[int], list[int], list[int]]]:
        """For each pass: the calls that follow it, the vectors it reads, and those it computes."""
        depth: dict[int, int] = {}
        for index in vectors:
            before = max((depth.get(arg, 0) for arg in self._operands(index)), default=0)
            depth[index] = before + (self.nodes[index].op in _CALLS)
        passes, done = [], set(self.memory)
        for level in range(1, max(depth.values()) + 2):
            calls = [i for i in vectors if depth[i] == level and self.nodes[i].op in _CALLS]
            wanted = [arg for call in calls for arg in self._operands(call)] or results
            used = self.tape.needed(wanted, lambda i: () if i in done else self._operands(i))
            used = [index for index in used if index in depth]
            passes.append(
                (calls, [i for i in used if i in done], [i for i in used if i not in done])
            )
            done.update(used, calls)
        return passes

    def _compute(self, index: int, i: Any, values: _Values) -> Any:
        code, node = self.code, self.nodes[index]
        if index in self.memory:
            return emit.load(code, self.memory[index], i)
        if node.op == "take":
            places = (code.fptosi(at, INT) for at in emit.lanes(code, values[node.args[1]]))
            source = self.memory[node.args[0]]
            return emit.joined(code, [emit.load(code, source, at) for at in places])
        if node.op == "constant":
            return REAL(float(node.label))
        if node.op == "length":
            return code.sitofp(self.lengths[node.label], REAL)
        args = [values[arg] for arg in node.args]
        if node.op == "truediv" and node.dim and not self.nodes[node.args[1]].dim:
            # LLVM takes this division out of the loop.
            return emit.operate(code, "mul", [args[0], code.fdiv(args[1].type(1.0), args[1])])
        return args[0] if node.op == "fill" else emit.operate(code, node.op, args)
