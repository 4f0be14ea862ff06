"""Plots, HTML reports, and a result's answer in one sentence."""

from importlib import import_module
from typing import Any

from bayesrel.reporting.headlines import headline
from bayesrel.reporting.reports import report

__all__ = ["headline", "plots", "report"]


def __getattr__(name: str) -> Any:
    if name == "plots":  # which imports every subject
        return import_module("bayesrel.reporting.plots")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
