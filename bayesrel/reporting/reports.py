"""The report of one result."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference import disk
from bayesrel.inference.result import Result
from bayesrel.reporting.headlines import headline


def report(
    result: Result | Sequence[Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    command: str | None = None,
    extra: Mapping[str, Any] | None = None,
    **query: Any,
) -> None:
    """Write a result as one self-contained HTML page.

    The page opens with the answer and the checks' verdicts. Then come the plots, the figures, the
    data, the model and how to reproduce it. A write that fails leaves an older file whole.

    Parameters
    ----------
    result
        A fit, forecast, plan, comparison, calibration or classification; or the list of
        forecasts that one fit gives for several horizons.
    path
        The file to write.
    title
        The heading. Default: the kind of analysis.
    command
        The command line that made the result.
    extra
        Further provenance to list, such as the data's hash.
    query
        What the result's `to_dict` takes, such as `ci_prob`, `confidence`, `at` and `where`.

    Examples
    --------
    >>> import tempfile
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(fit, f"{folder}/fans.html", title="Generator fans", at=[8000])
    """
    from bayesrel.reporting import gallery, sections
    from bayesrel.reporting.page import Page

    forecasts = _forecasts(result)
    result = forecasts[-1] if forecasts else result
    if not isinstance(result, Result):
        raise InputError(
            f"A report needs one result, such as model.sample() gives, not {type(result).__name__}."
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not {type(path).__name__}.")
    if not isinstance(extra, Mapping | None):
        raise InputError(f"extra must map names to values, not {type(extra).__name__}.")
    disk.require_writable(path)
    query = _accepted(result.to_dict, query)
    document = result.to_dict(**query)
    statuses = {check["status"] for check in document.get("checks", ())}
    verdict = next((status for status in ("fail", "warn") if status in statuses), "pass")
    view = result.view(document)
    page = Page(title or view.title, headline(result, document), verdict)
    sections.verdicts(page, result, document)
    if len(forecasts) > 1:
        sections.horizons(page, [forecast.to_dict(**query) for forecast in forecasts])
    for number, picture in enumerate(gallery.pictures(result, document, query)):
        if number == 0:
            page.section("Plots")
        page.plot(*picture.draws, caption=picture.caption, height=picture.height)
    sections.figures(page, view, document)
    sections.data(page, view, document)
    sections.model(page, view, document)
    sections.provenance(page, document, query, command, extra or {})
    page.write(path)


def _forecasts(results: Any) -> list[Any]:
    """Forecasts of one fit, by rising horizon; nothing for anything else."""
    from bayesrel.lifetime.forecasting import Forecast

    items = results if isinstance(results, list | tuple) else []
    if all(isinstance(item, Forecast) and item.fit is items[0].fit for item in items):
        return sorted(items, key=lambda item: item.horizon)
    return []


def _accepted(function: Callable[..., Any], query: Mapping[str, Any]) -> dict[str, Any]:
    known = inspect.signature(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        return dict(query)
    return {_input.choose("argument", name, known): value for name, value in query.items()}
