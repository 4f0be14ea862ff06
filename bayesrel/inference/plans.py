"""The place that `Plan` had in the releases up to 0.2.0. It is now `bayesrel.plans.Plan`."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(importlib.import_module("bayesrel.plans"), name)
