"""The pictures of a catalogue."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.lifetime.catalogue_result import Catalogue
from bayesrel.reporting.gallery.base import Picture, Query, panel, pictures
from bayesrel.reporting.plots._canvas import MOST_NAMED, forest_height
from bayesrel.reporting.plots._catalogue import catalogue


@pictures.register(Catalogue)
def _catalogue(result: Catalogue, document: Query, query: Query) -> Iterator[Picture]:
    levels = len(result.ranked)
    yield Picture([panel(catalogue, result, most=MOST_NAMED)], height=forest_height(levels))
    if levels > MOST_NAMED:
        yield Picture([panel(catalogue, result)], "Every level; only some are named.", 6)
