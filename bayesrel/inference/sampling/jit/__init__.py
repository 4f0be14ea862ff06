"""An optional accelerator, which turns a PyMC model's log density into machine code."""
