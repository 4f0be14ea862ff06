"""One unit in a mixed fleet: which attributes matter, and what to expect of the unit."""

from bayesrel.fleet.classification import Classification, classify
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.distance import cdf_table, deviation
from bayesrel.fleet.grouping import FleetSplit, Trace, split_fleet, trace
from bayesrel.fleet.interval import mean_interval
from bayesrel.fleet.model import FleetModel
from bayesrel.fleet.posterior import FleetPosterior
from bayesrel.fleet.published import Decision, decide, simulate_deviations

__all__ = [
    "Classification",
    "Decision",
    "FleetData",
    "FleetModel",
    "FleetPosterior",
    "FleetSplit",
    "Trace",
    "cdf_table",
    "classify",
    "decide",
    "deviation",
    "mean_interval",
    "simulate_deviations",
    "split_fleet",
    "trace",
]
