"""Kernels, closed forms and tail rules for one log-location-scale family.

They make a fit faster, and never decide what may be fitted. A test holds them to the general path.
"""
