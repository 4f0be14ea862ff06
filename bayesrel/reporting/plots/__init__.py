"""Plots of results. Each takes a result and `ax`, and returns the Matplotlib axes it drew on."""

from bayesrel.reporting.plots._catalogue import catalogue
from bayesrel.reporting.plots._contrast import contrast
from bayesrel.reporting.plots._decisions import (
    by_period,
    forecast,
    importance,
    interference,
    replacement,
    system_life,
)
from bayesrel.reporting.plots._degradation import paths, remaining_life
from bayesrel.reporting.plots._demonstration import operating_characteristic, tolerance
from bayesrel.reporting.plots._levels import groups
from bayesrel.reporting.plots._life import hazard, probability, reliability
from bayesrel.reporting.plots._posterior import agreement, prior_posterior
from bayesrel.reporting.plots._repairs import events, frailties, mean_cumulative, mtbf
from bayesrel.reporting.plots._replicates import predictive
from bayesrel.reporting.plots._stress import life_stress
from bayesrel.reporting.plots._studies import calibration, comparison, design
from bayesrel.reporting.plots._tallies import response

__all__ = [
    "agreement",
    "by_period",
    "calibration",
    "catalogue",
    "comparison",
    "contrast",
    "design",
    "events",
    "forecast",
    "frailties",
    "groups",
    "hazard",
    "importance",
    "interference",
    "life_stress",
    "mean_cumulative",
    "mtbf",
    "operating_characteristic",
    "paths",
    "predictive",
    "prior_posterior",
    "probability",
    "reliability",
    "remaining_life",
    "replacement",
    "response",
    "system_life",
    "tolerance",
]
