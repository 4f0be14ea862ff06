"""The functions that the JIT writes out itself, over the whole of floating point."""

import ctypes

import numpy as np
import pytest
from llvmlite import binding, ir

from bayesrel.inference.sampling.jit import emitting, inline, native
from bayesrel.inference.sampling.jit.tape import ELEMENTWISE, LANES

# In units of the last place, with the reference's own error. SciPy's erfcx has about four.
LIMITS = {"exp": 2, "expm1": 3, "log": 2, "log1p": 2, "erfcx": 16}


def arguments():
    rng, kind = np.random.default_rng(0), np.finfo(float)
    edges = [0, kind.smallest_subnormal, kind.tiny, kind.eps / 2, 0.5**0.5, 1, 2**0.5, 2, 40, 1e17]
    edges += [
        2.0**53,
        np.log(kind.max),
        708.3964,
        745.1332191019411,
        746,
        26.6287,
        kind.max,
        np.inf,
    ]
    edges += list(np.log(2) * np.arange(0.5, 1080))
    with np.errstate(all="ignore"):
        sizes = [edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), [np.nan]]
    sizes += [rng.uniform(0, top, 50_000) for top in (1, 3, 30, 760)]
    sizes += [1 + sign * 10 ** rng.uniform(-17, 0, 10_000) for sign in (-1, 1)]
    sizes.append(rng.integers(0x7FF << 52, size=100_000).view(float))  # any finite bit pattern
    both = np.concatenate([np.concatenate(sizes), -np.concatenate(sizes)])
    return np.append(both, np.zeros(-len(both) % LANES))


def evaluate(name, x, processor):
    module = ir.Module()
    pointers = [emitting.POINTER] * 2
    function = emitting.function(module, "apply", ir.VoidType(), *pointers)
    code = ir.IRBuilder(function.append_basic_block())
    emitting.map_over(code, name, emitting.INT(len(x)), function.args[0], [function.args[1]])
    code.ret_void()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(*processor, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    result, signature = np.empty_like(x), ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 2)
    signature(engine.get_function_address("apply"))(result.ctypes.data, x.ctypes.data)
    return result


@pytest.mark.parametrize("processor", [native.processor(), ("", "")], ids=["host", "generic"])
@pytest.mark.parametrize("name", inline.FUNCTIONS)
def test_against_numpy_and_scipy(name, processor):
    x = arguments()
    found = evaluate(name, x, processor)
    with np.errstate(all="ignore"):
        expected = ELEMENTWISE[name](x)
        finite = np.isfinite(expected)
        error = np.abs(found - expected) / np.spacing(np.abs(expected))
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    worst = np.argmax(np.where(finite, error, 0))
    assert error[worst] <= LIMITS[name], (x[worst], found[worst], expected[worst])
