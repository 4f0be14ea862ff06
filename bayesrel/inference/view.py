"""What a result offers to a terminal and a report, and the phrases that its sentences share."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayesrel._input import Origin, figure, listing, percent, plural

Document = Mapping[str, Any]  # a result's ``to_dict(...)``
_ALIKE = 0.05  # the relative gap within which a bound is as good as the classical one


class Rounded(str):
    """A figure in a table that is written its own way. A table in a file holds its `value`."""

    value: float

    def __new__(cls, text: str, value: float) -> Rounded:
        made = super().__new__(cls, text)
        made.value = value
        return made


class Table(NamedTuple):
    """Rows under a header. A column "lower" or "upper" is an end of the document's interval."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""


class Detail(Table):
    """A table that a terminal shows only under ``--verbose``."""


@dataclass(frozen=True)
class View:
    """A result as people read it.

    Attributes
    ----------
    sentence
        The answer, without a capital or a full stop.
    tables
        The main one first.
    equations
        Each model written out, by name; the name is empty if there is only one.
    data
        Gives further facts about the data. Only a report asks.
    whole
        Gives the table to write to a file, where that is not the first of `tables`.
    """

    title: str
    sentence: str
    tables: Sequence[Table] = ()
    equations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    data: Callable[[], Mapping[str, Any]] = dict
    whole: Callable[[], Table] | None = None


def records(first: str, named: Mapping[str, Mapping[str, Any]], title: str = "") -> Table:
    """A table of named records."""
    keys = list(dict.fromkeys(key for record in named.values() for key in record))
    rows = [[name, *map(record.get, keys)] for name, record in named.items()]
    return Table([first, *keys], rows, title)


def frame_table(frame: Any) -> Table:
    """A DataFrame as a table, its index first."""
    flat = frame.reset_index()
    return Table(list(map(str, flat.columns)), flat.astype(object).to_numpy().tolist())


def usual_tables(document: Document) -> Iterator[Table]:
    """The quantities, the one-sided bounds and the point estimates, where there are any."""
    if quantities := document.get("quantities"):
        beyond = {
            name: {"note": "extrapolated"} for name in quantities if extrapolated(document, name)
        }
        blank = {"note": ""} if beyond else {}
        exact = document.get("exact_quantities", {})  # which the sentence gives
        rows = {k: x | exact.get(k, {}) | beyond.get(k, blank) for k, x in quantities.items()}
        yield records("quantity", rows)
    bounds = [
        [
            _kind_of_bound(key, document),
            bound["quantity"],
            percent(bound["confidence"]),
            None if bound["value"] is None else Rounded(at_least(bound["value"]), bound["value"]),
        ]
        for key, bound in document.items()
        if key.endswith("_bound") and isinstance(bound, Mapping)
    ]
    if bounds:
        in_the_sentence = len({row[1] for row in bounds}) == 1
        header = ["lower bound", "on", "confidence", "value"]
        yield (Detail if in_the_sentence else Table)(header, bounds)
    if estimates := document.get("point_estimates"):
        yield Detail(["point estimate", "value"], list(_flat(estimates)))


def _kind_of_bound(key: str, document: Document) -> str:
    kinds = {"exact": "exact", "classical": "classical", "parts": "from the components"}
    kinds["joint"] = "all tests in one likelihood"
    kinds["rival"] = "by the other process"
    methods = {"sample": "sampled", "mle": "likelihood ratio"}
    method = methods.get(document.get("method", ""), "Bayesian")
    return kinds.get(key.split("_")[0], method)


def _flat(values: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}, ")
        else:
            yield prefix + key, value


def number(value: float | None) -> str:
    """Write a figure from JSON, where None stands for infinity."""
    return "infinite" if value is None else figure(value)


def chance(value: float) -> str:
    """Write a probability with no more digits than a fit can vouch for."""
    return "> 0.999" if value > 0.999 else "< 0.001" if value < 0.001 else f"{value:.3f}"


def with_unit(text: str, document: Document) -> str:
    """Follow an age with the data's unit, if that is known."""
    return f"{text} {document['unit']}" if document.get("unit") else text


def at_least(value: float | None) -> str:
    """Write a lower bound, which must not be rounded up to a round target that it misses."""
    if value is None:
        return number(value)
    if value == 1:  # a reliability so close to 1 that it has lost its last digits
        return "0." + "9" * 15
    for digits in range(4, 11):
        rounded = float(figure(value, digits).replace(",", ""))
        if rounded <= value or rounded != float(f"{rounded:.3g}"):
            break
    return figure(value, digits)


def rounded_up(value: float) -> str:
    """Write a planned exposure: a test that is cut short by rounding would miss its target."""
    with decimal.localcontext(prec=5, rounding=decimal.ROUND_CEILING):
        return f"{float(+decimal.Decimal(f'{value:.13g}')):,.15g}"


def stated(document: Document, name: str, is_age: bool = False) -> str:
    """A quantity's figure with its uncertainty, from the exact answer where there is one."""
    row = document.get("exact_quantities", {}).get(name) or document["quantities"][name]
    value = row["estimate"] if "estimate" in row else row["median"]
    text = with_unit(number(value), document) if is_age and value is not None else number(value)
    if "lower" in row:
        text += f" ({interval(document, row)})"
    else:
        text += f" (standard error {number(row['se'])})"
    return text + extrapolated(document, name)


def extrapolated(document: Document, name: str) -> str:
    """The words that follow a figure which lies beyond the data."""
    for check in document.get("checks", ()):
        if check["name"] == "extrapolation" and name in check["values"].get("quantities", ()):
            return ", an extrapolation"
    return ""


def interval(document: Document, row: Document) -> str:
    """Write a row's interval."""
    ends = f"{number(row['lower'])} to {number(row['upper'])}"
    return f"{percent(document['ci_prob'])} interval {ends}"


def signed_bound(document: Document) -> Document | None:
    """The one-sided bound to sign: the exact one, where there is one."""
    return document.get("exact_lower_bound") or document.get("lower_bound")


def how_sure(document: Document) -> str:
    """The words that open a one-sided bound."""
    kind = "confidence" if document["method"] == "mle" else "probability"
    return f"with {percent(document['lower_bound']['confidence'])} {kind}"


def bounded(document: Document, what: str, is_age: bool = False) -> str:
    """Write the document's one-sided bound on `what`, with the classical one beside it."""
    bound = signed_bound(document)
    assert bound is not None
    value, text = at_least(bound["value"]), f"{how_sure(document)} {what} is at least "
    text += with_unit(value, document) if is_age else value
    if classical := document.get("classical_lower_bound"):
        text += f" (classical bound {at_least(classical['value'])})"
    return text


def condition(name: str, level: str) -> str:
    """Write an attribute's level; a band such as ``> 20`` brings its own sign."""
    return f"{name} {level}" if level.startswith(("> ", "≤ ")) else f"{name} = {level}"


def conditions(where: Document) -> str:
    """Write several levels."""
    return listing(condition(name, value) for name, value in where.items())


def few_failures(document: Document) -> str:
    """The warning that ends a sentence which rests on two failures or fewer."""
    failures = document["data"].get("failures", 3)
    if failures > 2 or document["method"] == "mle" or _is_classical(document):
        return ""
    seen = f"only {plural(failures, 'failure')}" if failures else "no failures"
    return f"; with {seen}, the prior decides much of this"


def _is_classical(document: Document) -> bool:
    """Whether the document's bound is about the classical one, and so owes nothing to a prior."""
    bounds = [signed_bound(document), document.get("classical_lower_bound")]
    values = [bound["value"] for bound in bounds if bound and bound["value"] is not None]
    if len(values) == 2 and "reliability" in document["lower_bound"]["quantity"]:
        values = [-math.log(x) for x in values if x > 0]  # as hazards, since 0.99 is not 0.999
    return len(values) == 2 and math.isclose(*values, rel_tol=_ALIKE)


def source(origin: Origin) -> dict[str, Any]:
    """The file that data came from, as a fact for a report."""
    return {"File": origin.name} if origin.name else {}
