"""Settings that every test shares."""

import gc
import os
import tempfile

from hypothesis import HealthCheck, settings

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

# At Python's default, the collector spends a seventh of the run walking graphs and figures.
gc.set_threshold(100_000, 20, 20)


def pytest_configure(config):
    """Keep the tests out of the user's cache. Workers inherit the folder."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="bayesrel-")
        config.add_cleanup(folder.cleanup)
        os.environ["BAYESREL_CACHE"] = folder.name
