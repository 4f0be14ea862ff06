"""The pictures of a search through a fleet."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.fleet.findings import Finding
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import Picture, Query, panel, pictures
from bayesrel.reporting.plots import _levels
from bayesrel.reporting.plots._canvas import forest_height


@pictures.register(Finding)
def _finding(result: Finding, document: Query, query: Query) -> Iterator[Picture]:
    yield Picture(
        [panel(plots.groups, result)], height=forest_height(len(_levels.subsets(result)[1]))
    )
