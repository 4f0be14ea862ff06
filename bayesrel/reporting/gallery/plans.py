"""The pictures of test plans."""

from __future__ import annotations

from collections.abc import Iterator

from bayesrel.inference.plans import Plan
from bayesrel.reporting import plots
from bayesrel.reporting.gallery.base import Picture, Query, panel, pictures


@pictures.register(Plan)
def _plan(plan: Plan, document: Query, query: Query) -> Iterator[Picture]:
    height = 5 if "plans" in document else 4
    yield Picture([panel(plots.operating_characteristic, plan)], height=height)
