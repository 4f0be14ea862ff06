"""Sampling, quadrature, checks, comparison, calibration and storage. Knows no subject."""
