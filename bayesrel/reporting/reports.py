"""The report of one result."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from bayesrel._errors import InputError
from bayesrel.inference import disk
from bayesrel.inference.result import Asked, Result, plain
from bayesrel.inference.view import Document
from bayesrel.reporting import headlines, labels, remarks

_LONGEST = 200


def report(
    result: Result | Sequence[Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    author: str | None = None,
    requirement: str | None = None,
    reasons: Mapping[str, str] | None = None,
    command: str | None = None,
    extra: Mapping[str, Any] | None = None,
    **query: Any,
) -> None:
    """Write a result as one self-contained HTML page.

    Its first printed sheet has the answer, the requirement, what needs attention and one plot. The
    rest is for a reviewer, and ends with lines to sign. A failed write leaves an older file whole.

    Parameters
    ----------
    result
        A fit, forecast, plan, comparison, calibration or classification; or the list of
        forecasts that one fit gives for several horizons.
    path
        The file to write.
    title
        The heading. Default: the kind of analysis.
    author
        Who signs it.
    requirement
        What must hold, as in ``"reliability(5000)>=0.9"``; see `judge`.
    reasons
        Why each prior was chosen, by its parameter's name.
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
    from bayesrel.inference.asking import ask

    forecasts = _forecasts(result)
    result = forecasts[-1] if forecasts else result
    if not isinstance(result, Result):
        raise InputError(
            f"A report needs one result, such as model.sample() gives, not {type(result).__name__}."
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not {type(path).__name__}.")
    for name, value in [("extra", extra), ("reasons", reasons)]:
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} must map names to values, not {type(value).__name__}.")
    require_short(title=title, author=author)
    disk.require_writable(path)
    asked = ask(result, requirement=requirement, **query)
    horizons = [ask(forecast, **query).document for forecast in forecasts if len(forecasts) > 1]
    write(asked, path, title, author, reasons or {}, command, extra or {}, horizons)


def require_short(**texts: str | None) -> None:
    """Refuse a title or a name that would crowd the answer off the first sheet."""
    for name, text in texts.items():
        if len(str(text)) > _LONGEST:
            raise InputError(
                f"The {name} has {len(str(text)):,} characters; the limit is {_LONGEST}."
            )


def write(
    asked: Asked,
    path: str | os.PathLike[str],
    title: str | None,
    author: str | None,
    reasons: Mapping[str, str],
    command: str | None,
    extra: Mapping[str, Any],
    horizons: Sequence[Document] = (),
) -> None:
    """Write the report of an answer that is already computed."""
    from bayesrel.reporting import priors, sections
    from bayesrel.reporting.page import Page

    result, query, document, _ = asked
    view, defended = result.view(document), priors.listed(asked, reasons)
    document = (
        plain({"checks": result.checks, "notes": result.notes} if "checks" not in document else {})
        | document
    )
    notes = remarks.notes(document, view.sentence)
    statuses = {check["status"] for check in document["checks"]}
    verdict = next((status for status in ("fail", "warn") if status in statuses), "pass")
    opening, more = headlines.in_short(view.sentence, document)
    byline = " · ".join(filter(None, [title and view.title, author and f"Prepared by {author}"]))
    page = Page(title or view.title, opening, verdict, byline)
    cautions = [*notes["caution"], *remarks.no_unit(document)]
    sections.cover(page, document, more, cautions)
    pictures = [
        x._replace(draws=[_labelled(y, document) for y in x.draws]) for x in _pictures(asked)
    ]
    for picture in pictures[:1]:
        page.plot(*picture.draws, caption=picture.caption, height=picture.height)
    if not pictures or page.room() > 19 * pictures[0].height * -(-len(pictures[0].draws) // 2):
        pictures = pictures[1:]  # or else it shrank by over a quarter, and is given again in full
    page.end_cover()
    sections.data(page, view, document, notes["reading"])
    sections.model(page, view, document)
    priors.write(page, asked, defended)
    sections.assumptions(page, [*remarks.untestable(result, document), *notes["assumption"]])
    sections.checks(page, document)
    if horizons:
        sections.horizons(page, horizons)
    sections.figures(page, view, document, [*cautions, *notes["gloss"]])
    if pictures:
        page.section("Further plots")
    for picture in pictures:
        page.plot(*picture.draws, caption=picture.caption, height=picture.height)
    sections.provenance(page, document, query, command, extra)
    page.section("Signatures")
    page.signatures({"Prepared by": author or "", "Approved by": ""})
    page.write(path)


def _labelled(draw: Callable[[Any], Any], document: Document) -> Callable[[Any], None]:
    """The same plot, with words for any quantity that names its horizontal axis."""

    def drawn(ax: Any) -> None:
        draw(ax)
        name = ax.get_xlabel().removesuffix(f" ({document.get('unit')})")
        if (
            name in document.get("quantities", ())
            and len(text := labels.label(name, document)) < 46
        ):
            ax.set_xlabel(text)

    return drawn


def _pictures(asked: Asked) -> Iterator[Any]:
    """The result's pictures. That of a requirement comes first, as does that of a test's bound."""
    from bayesrel.inference.quantity import Quantity
    from bayesrel.reporting.gallery import base, pictures
    from bayesrel.reporting.plots._assurance import assurance

    result, query, document, listed = asked
    claim = document.get("requirement")
    if document.get("model") in ("passfail", "rate", "system") and "formula" not in document:
        claim = claim or document.get("lower_bound")
    quantity = listed.get(claim["quantity"]) if claim else None
    if claim and isinstance(quantity, Quantity) and quantity.settled.interval()[0] < math.inf:
        draw = base.panel(assurance, quantity, labels.label(quantity.name, document), claim)
        caption = "The requirement is met if the curve crosses its line at or above the dotted one."
        yield base.Picture([draw], caption * ("limit" in claim), 4.2)
    yield from pictures(result, document, query)


def _forecasts(results: Any) -> list[Any]:
    """Forecasts of one fit, by rising horizon; nothing for anything else."""
    from bayesrel.lifetime.forecasting import Forecast

    items = results if isinstance(results, list | tuple) else []
    if all(isinstance(item, Forecast) and item.fit is items[0].fit for item in items):
        return sorted(items, key=lambda item: item.horizon)
    return []
