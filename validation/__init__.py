"""Recomputes the papers' tables, calibration studies and benchmarks."""
