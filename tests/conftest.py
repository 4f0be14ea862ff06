"""Settings that every test shares."""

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


def pytest_configure(config):
    """Keep the tests out of the user's cache. Workers inherit the folder."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="bayesrel-")
        config.add_cleanup(folder.cleanup)
        os.environ["BAYESREL_CACHE"] = folder.name
