"""Write a tape as LLVM's intermediate code. Sums over the same dimension share one loop."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from llvmlite import ir

from bayesrel.inference.sampling.jit import inline
from bayesrel.inference.sampling.jit.tape import LANES, Node, Tape

FROM_SCIPY = ("expm1", "log1p", "erf", "erfc", "erfcx", "gammaln", "psi")
NOT_FINITE, NO_MEMORY = 4, -1  # to nutpie a positive status is a divergence, a negative an error

_REAL, _INT, _SHORT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_WIDE, _POINTER = inline.WIDE, _REAL.as_pointer()
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv", "neg": "fneg"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs"}
_BUFFERED = ("scatter", "store", "stack")
_STAGED = ("sum", *_BUFFERED)  # these are finished before anything reads them


def write_density(
    module: Any, tape: Tape, inputs: Sequence[str], dims: Sequence[str], wide: Collection[str]
) -> None:
    """Add ``status density(size, position, gradient, value, table)`` to a module.

    The table holds the addresses of `inputs`, then the lengths of `dims`.
    """
    _Writer(module, tape, inputs, dims, wide).write()


def write_copy(module: Any) -> None:
    """Add nutpie's "expand" step, which here only stores the position."""
    function = _function(module, "copy", _INT, _INT, _INT, _POINTER, _POINTER, _POINTER)
    size, _, source, target, _ = function.args
    code = ir.IRBuilder(function.append_basic_block())
    with _counting(code, size, 1) as i:
        code.store(code.load(code.gep(source, [i])), code.gep(target, [i]))
    code.ret(_INT(0))


def _function(module: Any, name: str, result: Any, *arguments: Any) -> Any:
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


@contextlib.contextmanager
def _counting(code: Any, stop: Any, step: int, sums: list[Any] | None = None) -> Iterator[Any]:
    """A loop from zero to `stop`. The body may replace `sums`, which end as their last values."""
    sums, before = sums or [], code.block
    test, body, after = (code.append_basic_block() for _ in range(3))
    code.branch(test)
    code.position_at_end(test)
    i, *carried = phis = [code.phi(start.type) for start in [_INT(0), *sums]]
    for phi, start in zip(phis, [_INT(0), *sums], strict=True):
        phi.add_incoming(start, before)
    code.cbranch(code.icmp_signed("<", i, stop), body, after)
    code.position_at_end(body)
    sums[:] = carried
    yield i
    for phi, following in zip(phis, [code.add(i, _INT(step)), *sums], strict=True):
        phi.add_incoming(following, code.block)
    code.branch(test)
    code.position_at_end(after)
    sums[:] = carried


class _Writer:
    def __init__(
        self,
        module: Any,
        tape: Tape,
        inputs: Sequence[str],
        dims: Sequence[str],
        wide: Collection[str],
    ) -> None:
        self.module, self.tape, self.nodes, self.wide = module, tape, tape.nodes, wide
        arguments = (_INT, _POINTER, _POINTER, _POINTER, _INT.as_pointer())
        function = _function(module, "density", _INT, *arguments)
        self.code = code = ir.IRBuilder(function.append_basic_block())
        _, self.position, self.gradient, self.value, table = function.args
        entries = (code.load(code.gep(table, [_INT(i)])) for i in range(len(inputs) + len(dims)))
        self.inputs = {name: code.inttoptr(next(entries), _POINTER) for name in inputs}
        self.lengths: dict[str | None, Any] = {None: _INT(1)} | {d: next(entries) for d in dims}
        self.scalars: dict[int, Any] = {}
        self.memory: dict[int, Any] = {}

    def write(self) -> None:
        code, tape = self.code, self.tape
        order = tape.needed(tape.results)
        blocks, _ = self._offsets(tape.position)
        self.memory |= {index: code.gep(self.position, [at]) for index, at in blocks.items()}
        scratch = self._allocate([i for i in order if self.nodes[i].op in _BUFFERED])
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
        poison = [_REAL(0.0)]  # sums to NaN if anything returned is not finite
        for index, target in zip(tape.results, targets, strict=True):
            with self._loop(self.nodes[index].dim, [index], poison) as (i, values):
                code.store(values[index], code.gep(target, [i]))
                poison[0] = code.fadd(poison[0], code.fmul(values[index], _REAL(0.0)))
        if scratch is not None:
            code.call(_function(self.module, "bayesrel_free", ir.VoidType(), _POINTER), [scratch])
        finite = code.fcmp_ordered("==", poison[0], _REAL(0.0))
        code.ret(code.select(finite, _INT(0), _INT(NOT_FINITE)))

    def _offsets(self, vectors: list[int]) -> tuple[dict[int, Any], Any]:
        """Where each of `vectors` starts when they are laid end to end, and where they end."""
        offsets, end = {}, _INT(0)
        for index in vectors:
            offsets[index], end = end, self.code.add(end, self.lengths[self.nodes[index].dim])
        return offsets, end

    def _allocate(self, buffers: list[int]) -> Any:
        """One block of zeros for all `buffers`, if there are any."""
        if not buffers:
            return None
        code, (offsets, size) = self.code, self._offsets(buffers)
        calloc = _function(self.module, "bayesrel_calloc", _POINTER, _INT, _INT)
        scratch = code.call(calloc, [size, _INT(8)])
        with code.if_then(code.icmp_unsigned("==", scratch, _POINTER(None)), likely=False):
            code.ret(_INT(NO_MEMORY))
        self.memory |= {index: code.gep(scratch, [at]) for index, at in offsets.items()}
        return scratch

    def _stage(self, dim: str | None, sinks: list[int]) -> None:
        """Finish sums and buffers in one pass along `dim`."""
        code = self.code
        summed = [sink for sink in sinks if self.nodes[sink].op == "sum"]
        sums = [(_WIDE if dim in self.wide else _REAL)(None) for _ in summed]
        sources = [arg for sink in sinks for arg in self.nodes[sink].args]
        with self._loop(dim, sources, sums) as (i, values):
            for k, sink in enumerate(summed):
                sums[k] = self._operate("add", [sums[k], values[self.nodes[sink].args[0]]])
            for sink in sinks:
                op, args = self.nodes[sink].op, [values[arg] for arg in self.nodes[sink].args]
                if op == "store":
                    code.store(args[0], code.gep(self.memory[sink], [i]))
                elif op == "stack":
                    for k, item in enumerate(args):
                        code.store(item, code.gep(self.memory[sink], [_INT(k)]))
                elif op == "scatter":
                    for amount, at in zip(*map(self._lanes, args), strict=True):
                        address = code.gep(self.memory[sink], [code.fptosi(at, _INT)])
                        code.store(code.fadd(code.load(address), amount), address)
        for sink, total in zip(summed, sums, strict=True):
            self.scalars[sink], *others = self._lanes(total)
            for lane in others:
                self.scalars[sink] = code.fadd(self.scalars[sink], lane)

    @contextlib.contextmanager
    def _loop(
        self, dim: str | None, results: list[int], sums: list[Any]
    ) -> Iterator[tuple[Any, dict[int, Any]]]:
        """Compute `results` at each index along `dim`, with their scalar parts done beforehand."""
        order = self.tape.needed(results, lambda node: node.op in _STAGED or node.op == "take")
        order = sorted({*order, *self._indices(order)})
        scalars = [index for index in order if self.nodes[index].dim is None]
        for index in scalars:
            if index not in self.scalars:
                self.scalars[index] = self._compute(index, _INT(0), self.scalars)
        if dim is None:
            yield _INT(0), self.scalars
            return
        values, wide = dict(self.scalars), dim in self.wide
        vectors = [index for index in order if self.nodes[index].dim]
        if wide:
            used = {arg for index in vectors for arg in self.nodes[index].args}
            for index in used.intersection(scalars):
                values[index] = self._joined([values[index]] * LANES)
        with _counting(self.code, self.lengths[dim], LANES if wide else 1, sums) as i:
            for index in vectors:
                values[index] = self._compute(index, i, values)
            yield i, values

    def _indices(self, order: list[int]) -> list[int]:
        """The indices that `order` takes from vectors. They are data or constants."""
        return [self.nodes[i].args[1] for i in order if self.nodes[i].op == "take"]

    def _compute(self, index: int, i: Any, values: dict[int, Any]) -> Any:
        code, node = self.code, self.nodes[index]
        if index in self.memory:
            address = code.gep(self.memory[index], [i])
            wide = node.dim in self.wide
            return code.load(
                code.bitcast(address, _WIDE.as_pointer()) if wide else address, align=8
            )
        if node.op == "take":
            places = (code.fptosi(at, _INT) for at in self._lanes(values[node.args[1]]))
            source = self.memory[node.args[0]]
            return self._joined([code.load(code.gep(source, [at])) for at in places])
        if node.op == "constant":
            return _REAL(float(node.label))
        if node.op == "length":
            return code.sitofp(self.lengths[node.label], _REAL)
        args = [values[arg] for arg in node.args]
        if self._divides_by_scalar(node):  # LLVM takes this division out of the loop
            return self._operate("mul", [args[0], code.fdiv(args[1].type(1.0), args[1])])
        return args[0] if node.op == "fill" else self._operate(node.op, args)

    def _divides_by_scalar(self, node: Node) -> bool:
        return node.op == "truediv" and bool(node.dim) and not self.nodes[node.args[1]].dim

    def _operate(self, op: str, args: list[Any]) -> Any:
        code, kind = self.code, args[0].type
        if op in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[op])(*args, flags=["contract"])
        if op in _COMPARISONS:
            return code.select(code.fcmp_ordered(_COMPARISONS[op], *args), kind(1.0), kind(0.0))
        if op == "switch":
            return code.select(code.fcmp_unordered("!=", args[0], kind(0.0)), args[1], args[2])
        if op in _INSTRUCTIONS:
            name = f"llvm.{_INSTRUCTIONS[op]}.{f'v{LANES}' if kind == _WIDE else ''}f64"
            return code.call(_function(self.module, name, kind, kind), args)
        if kind == _WIDE and op in inline.FUNCTIONS:
            return inline.write(code, op, args[0])
        extra = [_SHORT(0)] if op in FROM_SCIPY else []
        calls = [[*lane, *extra] for lane in zip(*map(self._lanes, args), strict=True)]
        function = _function(self.module, f"bayesrel_{op}", _REAL, *(x.type for x in calls[0]))
        return self._joined([code.call(function, call) for call in calls])

    def _lanes(self, value: Any) -> list[Any]:
        if value.type == _REAL:
            return [value]
        return [self.code.extract_element(value, _SHORT(k)) for k in range(LANES)]

    def _joined(self, lanes: list[Any]) -> Any:
        if len(lanes) == 1:
            return lanes[0]
        value = _WIDE(None)
        for k, lane in enumerate(lanes):
            value = self.code.insert_element(value, lane, _SHORT(k))
        return value
