"""Readings of wear: paths to a threshold, the population's life and each unit's remaining life."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
