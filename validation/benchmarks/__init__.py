"""Time bayesrel beside its peers: ``make bench``."""
