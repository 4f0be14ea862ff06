"""Which plots the report of each kind of result shows. Each module registers one subject's."""

import importlib
import pkgutil

from bayesrel.reporting.gallery.base import pictures

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["pictures"]
