"""Sort what a result says of itself: what needs attention, what it assumes, and what is routine."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from bayesrel.inference.view import Document
from bayesrel.reporting import labels

# A note that none of these knows is shown, so a new one cannot be lost.
_READING = re.compile(
    r"Read \w+ from |Ages are in days|The units sold were "
    r"|Each row is |The columns? .* (also read\.$|the units' names)|Example data: "
    r'|In "[^"]*", "|"(?i:costs?)" was taken as |[\d,]+ spans were joined'
)
_GLOSS = re.compile(
    r"Use the median of |The opening sentence gives |These probabilities are good to "
    r"|Marginal likelihoods depend |.*no marginal likelihood\.$|Quantities named new_ "
    r"|No classical bound or point estimate |Under --repair |current_mtbf (is|and) |share\[MODE\] "
    r"|Part \S+ is the one |With no failures, .* is infinite\.$|These data give no classical"
    r"|A remaining life counts |Spreads, effects, |Before any test, |Some failures are tied"
    r"|A dash for |A run at target_accept |Unless a level is named, |The total includes the "
    r"|fraction\S* is the share |slope and spread are those "
)
_ASSUMED = re.compile(
    r"(?!No delay).*\b(assume[sd]|(is|are) taken to)\b|Parts start new"
    r"|Each unit meets one|Costs are long-run"
    r"|Each (return|shipment|bound|replicate) |Units that have not come"
    r"|Units (with no claim|count as sold)|Future claims |An overhaul makes "
    r"|The warranty ends at |The forecast covers .* replace them\.$"
)
_COUNTED = re.compile(
    r"The data hold [^.]*(\.\d[^.]*)?\.$|The median of .* runs from .* across the models"
)
_FEW = re.compile(r"With (only \d failures?,|no failures the data) .*the prior decides")

_SAMPLE = "The units in the data are like those that the answer is for, in build and in use."
_INDEPENDENT = "Units fail independently of each other, apart from any groups in the model."
_LIVES = [
    _INDEPENDENT,
    "Every failure was recorded, and no unit was withdrawn because it was about to fail.",
]
_REPAIRS = [
    "Every repair was recorded, and no system left the records because of how it was doing.",
    "Repairs take no time to speak of, and use and maintenance go on as before.",
]
_TESTS = [
    "The test was as hard as service, and every failure in it was counted.",
    "Tests are independent of each other, apart from any groups in the model.",
]
_BY_KIND = {
    "lifetime": [*_LIVES, "The family of lives holds at ages where there are no data."],
    "tolerance": _LIVES,
    "repairs": _REPAIRS,
    "imperfect_repairs": _REPAIRS,
    "passfail": _TESTS,
    "rate": [*_TESTS, "The failure rate does not change with age."],
    "system": [*_TESTS, "The structure names every part, and a part behaves in it as on test."],
    "degradation": [
        "A unit fails when its reading reaches the threshold, and in no other way.",
        "Wear goes on after the last reading as it did before.",
    ],
    "fleet": [],
}


def attention(document: Document) -> list[Document]:
    """The checks that failed or warned, worst first, and the lack of a check on the sampler."""
    checks = document.get("checks", ())
    found = [x for status in ("fail", "warn") for x in checks if x["status"] == status]
    return found + [x for x in checks if _is_unchecked(x, document)]


def _is_unchecked(check: Document, document: Document) -> bool:
    skipped = (check["name"], check["status"]) == ("agreement", "skipped")
    return skipped and document.get("method") == "sample"


def the_rest(document: Document) -> str:
    """In one line, the checks that passed, and those that applied but could not be run."""
    idle = ("agreement", "convergence", "quadrature", "prior_conflict")
    names = {
        word: [
            x["name"]
            for x in document.get("checks", ())
            if x["status"] == status and x["name"] not in out
        ]
        for word, status, out in [("Passed", "pass", ()), ("Not tested", "skipped", idle)]
    }
    return " ".join(f"{word}: {', '.join(x)}." for word, x in names.items() if x)


def notes(document: Document, sentence: str) -> dict[str, list[str]]:
    """The notes by kind: ``caution``, ``assumption``, ``reading`` or ``gloss``.

    One that repeats the `sentence`, a table or the counts of the data is left out.
    """
    found: dict[str, list[str]] = {"caution": [], "assumption": [], "reading": [], "gloss": []}
    patterns = {"reading": _READING, "gloss": _GLOSS, "assumption": _ASSUMED}
    for note in dict.fromkeys(document.get("notes", ())):
        if note == document.get("verdict") or _COUNTED.match(note):
            continue
        if not (_FEW.match(note) and "the prior decides" in sentence):
            found[next((k for k, x in patterns.items() if x.match(note)), "caution")].append(note)
    return found


def fits_of(result: Any) -> dict[str, Any]:
    """The fits that a result rests on, by name; the name is empty if there is only one."""
    if sources := getattr(result, "sources", None):
        return {name: source.fit for name, source in sources.items()}
    fit = getattr(result, "fit", result)
    fits = (
        {"": fit}
        if hasattr(fit, "definition")
        else getattr(result, "fits", getattr(result, "_fits", {}))
    )
    return {name: fit for name, fit in fits.items() if hasattr(fit, "definition")}


def untestable(result: Any, document: Document) -> Iterator[str]:
    """What each kind of analysis takes for granted, and no check of its data could show."""
    kinds = [getattr(fit.definition, "kind", "") for fit in fits_of(result).values()]
    if "by" in document:
        kinds.append("lifetime")
    if document.get("method") == "prior":
        yield "The priors describe the product: no data are used."
    elif kinds:
        yield _SAMPLE
        yield from (text for kind in kinds for text in _BY_KIND.get(kind, ()))
    if document.get("formula"):
        yield "The formula holds at the conditions asked about, and the way of failing is the same."
    if len(document.get("fits", ())) > 1 and "by" not in document:
        yield "The fits rest on separate data, unless a note says otherwise."
    if "prior_worth" in document:
        yield "The earlier units are like these, as far as their weight and doubt state."


def no_unit(document: Document) -> list[str]:
    """A caution, if the answer has ages and the file does not say what they count."""
    timed = any(labels.words(name, {"unit": "T"})[1] for name in document.get("quantities", ()))
    if not timed or document.get("unit") or any("No unit of" in x for x in document["notes"]):
        return []
    return ["Ages are in the data's own unit, which is not named. A header such as hours names it."]
