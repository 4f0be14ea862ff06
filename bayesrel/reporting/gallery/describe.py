"""The picture of a file's description."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.describing import Description
from bayesrel.reporting.gallery.base import Picture, Query, panel, pictures
from bayesrel.reporting.plots._estimate import steps


@pictures.register(Description)
def _description(description: Description, document: Query, query: Query) -> Iterator[Picture]:
    if description.estimate:
        yield Picture([panel(steps, description.estimate, document["unit"])], height=4)
