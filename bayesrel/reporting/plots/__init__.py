"""Plots of results. Each takes a result and `ax`, and returns the Matplotlib axes it drew on."""

from bayesrel.reporting.plots._demonstration import operating_characteristic, tolerance
from bayesrel.reporting.plots._levels import groups
from bayesrel.reporting.plots._life import hazard, probability, reliability
from bayesrel.reporting.plots._life_checks import forecast
from bayesrel.reporting.plots._posterior import agreement, prior_posterior
from bayesrel.reporting.plots._replicates import predictive
from bayesrel.reporting.plots._stress import life_stress
from bayesrel.reporting.plots._studies import calibration, comparison

__all__ = [
    "agreement",
    "calibration",
    "comparison",
    "forecast",
    "groups",
    "hazard",
    "life_stress",
    "operating_characteristic",
    "predictive",
    "prior_posterior",
    "probability",
    "reliability",
    "tolerance",
]
