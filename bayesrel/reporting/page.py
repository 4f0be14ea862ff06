"""One self-contained HTML page, in the look that every report shares."""

from __future__ import annotations

import base64
import contextlib
import io
import numbers
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference import disk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 7.4  # inches: the text width of a printed page
_HEIGHT = 265  # millimetres: the text height of a sheet of A4
_LARGEST_SVG = 300_000  # bytes; past this a bitmap is smaller
_TONES = {
    **dict.fromkeys(["pass", "match"], "good"),
    **dict.fromkeys(["warn", "misprint"], "doubt"),
    **dict.fromkeys(["fail", "miss"], "bad"),
}
_STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10.5,
    "svg.fonttype": "none",  # the browser has the glyphs that Matplotlib's font lacks
    "svg.hashsalt": "bayesrel",
}
_STYLED = (
    *("axes", "errorbar", "figure", "font", "grid", "hatch", "legend", "lines", "markers"),
    *("mathtext", "patch", "path", "savefig", "scatter", "svg", "text", "xaxis", "xtick"),
    *("yaxis", "ytick"),
)
_DRAWING = threading.RLock()


class Page:
    """A page built from top to bottom. Every text is shown as text, never read as markup.

    Parameters
    ----------
    title, opening
        The heading, and the sentence under it.
    verdict
        Colours the opening: ``pass``, ``warn`` or ``fail``.
    byline
        Goes between the two.

    Examples
    --------
    >>> page = Page("Validation", "Every figure matches.")
    >>> page.section("Paper 1")
    >>> page.table(["Item", "Exact", "Verdict"], [["B10", 3137.2, "match"]], verdict="Verdict")
    >>> "3,137" in page.html()
    True
    """

    def __init__(
        self, title: str, opening: str, verdict: str | None = None, byline: str = ""
    ) -> None:
        self._head = {"title": _text(title), "opening": _text(opening), "tone": _tone(verdict)}
        self._head["byline"] = _text(byline)
        self._blocks: list[dict[str, Any]] = []

    def section(self, title: str, level: int = 2) -> None:
        """Start a section, or at level 3 a subsection."""
        self._add("heading", text=_text(title), level=_input.whole("level", level, 2, 4))

    def paragraph(self, text: str) -> None:
        """Add a paragraph."""
        self._add("paragraph", text=_text(" ".join(text.split())))

    def verdict(self, heading: str, text: str, verdict: str) -> None:
        """Add a box, coloured as the opening is."""
        self._add("verdict", heading=_text(heading), text=_text(text), tone=_tone(verdict))

    def room(self, *texts: str) -> float:
        """About how many millimetres of a printed sheet are left, after these paragraphs."""
        head = self._head
        used = 7.5 * _lines(head["title"], 42) + 6.5 * _lines(head["opening"], 62) + 14
        for block in [*self._blocks, {"texts": [head["byline"], *texts]}]:
            own = [block.get(key, "") for key in ("heading", "text", "caption")]
            used += 5.3 * sum(_lines(text, 80) for text in [*own, *block.get("texts", ())]) + 6
        return _HEIGHT - used

    def end_cover(self) -> None:
        """End the first printed sheet. Its figure shrinks to the room that the text leaves."""
        self._head |= {"cover": "cover", "room": f"{max(self.room(), 50):.0f}mm"}
        self._add("break")

    def signatures(self, names: Mapping[str, str]) -> None:
        """Add lines to sign on: for each role, the name if it is known."""
        self._add("signatures", pairs=[(_text(role), _text(name)) for role, name in names.items()])

    def bullets(self, texts: Iterable[str]) -> None:
        """Add a list."""
        self._add("bullets", texts=[_text(text) for text in texts])

    def code(self, lines: Iterable[str]) -> None:
        """Add lines in a fixed-width font."""
        self._add("code", text="\n".join(map(_text, lines)))

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Add names, each with its value."""
        self._add("facts", pairs=[(_text(name), _text(value)) for name, value in facts.items()])

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], verdict: str | None = None
    ) -> None:
        """Add a table. Numbers are rounded for reading; pass text to keep more digits.

        `verdict` names the column to colour: ``pass`` and ``match``, ``warn`` and ``misprint``,
        ``fail`` and ``miss``. Any other word is grey.
        """
        body = [list(row) for row in rows]
        if verdict is not None:
            verdict = _input.choose("column", verdict, header)
        if any(len(row) != len(header) for row in body):
            raise InputError(f"Every row needs {_input.plural(len(header), 'cell')}.")
        kinds = [
            "verdict" if name == verdict else _kind([row[i] for row in body])
            for i, name in enumerate(header)
        ]
        self._add(
            "table",
            header=list(zip(map(_text, header), kinds, strict=True)),
            rows=[
                [(_text(x), kind, _tone(x)) for x, kind in zip(row, kinds, strict=True)]
                for row in body
            ],
        )

    def plot(self, *draws: Callable[[Any], Any], caption: str = "", height: float = 4.0) -> None:
        """Add a figure, `height` inches high, with a panel for each function of an axes."""
        from matplotlib.figure import Figure

        columns = min(len(draws), 2)
        rows = -(-len(draws) // columns)
        with _own_style():
            figure = Figure(figsize=(_WIDTH, height * rows), layout="constrained")
            for place, draw in enumerate(draws, 1):
                draw(figure.add_subplot(rows, columns, place))
            self.figure(figure, caption)

    def figure(self, figure: Figure, caption: str = "") -> None:
        """Add a Matplotlib figure as it stands now."""
        with _own_style():
            kind, image = "svg+xml", _saved(figure, "svg", metadata={"Date": None})
            if len(image) > _LARGEST_SVG:
                kind, image = "png", _saved(figure, "png", dpi=150)
        titles = (ax.get_title(side) for ax in figure.axes for side in ("left", "center"))
        self._add(
            "figure",
            source=f"data:image/{kind};base64,{base64.b64encode(image).decode()}",
            name=_text("; ".join(filter(None, titles)).replace(r"\$", "$") or "Plot"),
            caption=_text(caption),
        )

    def html(self) -> str:
        """The page as text."""
        import jinja2

        template = resources.files("bayesrel.reporting").joinpath("page.html").read_text("utf-8")
        engine = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return engine.from_string(template).render(blocks=self._blocks, **self._head)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the page. A write that fails leaves an older file whole."""
        text = self.html()
        with disk.replacing(path) as scratch:
            scratch.write_bytes(text.encode())

    def _add(self, kind: str, **fields: Any) -> None:
        self._blocks.append({"kind": kind, **fields})


@contextlib.contextmanager
def _own_style() -> Iterator[None]:
    """Set the user's Matplotlib style aside for a moment: a report looks the same anywhere."""
    import matplotlib

    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if k.startswith(_STYLED)}
    with _DRAWING, matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():  # type: ignore
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def _lines(text: str, width: int) -> int:
    return -(-len(text) // width)


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with np.errstate(all="ignore"):
        figure.savefig(buffer, format=kind, **options)
    return buffer.getvalue()


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if value is None or isinstance(value, numbers.Real):
        return _input.figure(value)  # type: ignore[arg-type]
    if isinstance(value, Mapping):
        return ", ".join(f"{_text(name)} = {_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return _input.printable(str(value))


def _kind(cells: Sequence[Any]) -> str:
    """Numbers are set to the right, also those that come as text."""

    def numeric(cell: Any) -> bool:
        try:
            float(cell.replace(",", "") if isinstance(cell, str) else cell)
        except (TypeError, ValueError):
            return cell is None or (isinstance(cell, str) and cell in ("", "–", "∞"))
        return True

    return "number" if all(map(numeric, cells)) else "text"


def _tone(verdict: Any) -> str:
    return _TONES.get(verdict, "plain") if isinstance(verdict, str) else "plain"
