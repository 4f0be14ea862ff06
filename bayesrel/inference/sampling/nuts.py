"""Run NUTS on a program: with the JIT where that works, and otherwise without."""

from __future__ import annotations

import logging
import os

from bayesrel._errors import InputError, NoAnswerError
from bayesrel.inference import compat
from bayesrel.inference.sampling import plain
from bayesrel.inference.sampling.chains import Chains, Settings
from bayesrel.inference.sampling.program import Program

# The JIT hands nutpie a function pointer, through an interface that nutpie may change.
_TESTED_NUTPIE = "0.16."
_log = logging.getLogger("bayesrel")


def run(program: Program, settings: Settings) -> Chains:
    """Sample a program. The coordinates and the variables are the same with or without the JIT."""
    release = compat.nutpie().__version__
    if os.environ.get("BAYESREL_JIT", "").strip() == "0":
        reason = "BAYESREL_JIT is 0"
    elif not release.startswith(_TESTED_NUTPIE):
        reason = f"it has not been tested with nutpie {release}"
    else:
        try:
            from bayesrel.inference.sampling.jit import running

            return running.run(program, settings)
        except (InputError, NoAnswerError, MemoryError):
            raise
        except Exception as error:  # a fault in the program itself is raised again below
            reason = f"{type(error).__name__}: {error}"
    _log.info("Sampling without the JIT (%s).", reason)
    return plain.run(program, settings)
