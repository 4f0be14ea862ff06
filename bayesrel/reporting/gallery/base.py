"""A picture in a report, and the function with which each kind of result registers its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import singledispatch
from typing import Any, NamedTuple

Query = Mapping[str, Any]
MOST = 4  # pictures of one kind


class Picture(NamedTuple):
    """One figure: a function of an axes for each panel, a caption and a panel's height."""

    draws: list[Callable[[Any], Any]]
    caption: str = ""
    height: float = 3.2


def panel(plot: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[Any], Any]:
    return lambda ax: plot(*arguments, ax=ax, **options)


def only(query: Query, *names: str) -> dict[str, Any]:
    return {name: query[name] for name in names if name in query}


@singledispatch
def pictures(result: Any, document: Query, query: Query) -> Iterator[Picture]:
    """The figures for a result, given its ``document = result.to_dict(**query)``."""
    return iter(())
