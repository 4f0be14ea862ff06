"""NUTS, through nutpie."""

from bayesrel.inference.sampling.nuts import Chains, Data, Program, Settings, Tensors, run, run_any

__all__ = ["Chains", "Data", "Program", "Settings", "Tensors", "run", "run_any"]
