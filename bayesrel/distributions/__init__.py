"""Life distributions, ways to combine them, and the quantities that any of them has."""

from bayesrel.distributions import averaged  # noqa: F401  # it registers the average of life fits
