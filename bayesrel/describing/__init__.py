"""Show what a file holds and how it is read, before any model."""

from bayesrel.describing.description import Description
from bayesrel.describing.kinds import describe

__all__ = ["Description", "describe"]
