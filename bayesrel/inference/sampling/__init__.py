"""NUTS, through nutpie."""

from bayesrel.inference.sampling.chains import Chains, Settings
from bayesrel.inference.sampling.nuts import run
from bayesrel.inference.sampling.plain import run_any
from bayesrel.inference.sampling.program import Data, Program, Tensors

__all__ = ["Chains", "Data", "Program", "Settings", "Tensors", "run", "run_any"]
