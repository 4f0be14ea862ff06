"""The answer of a result in one plain sentence. It needs no library, so a terminal can print it."""

from __future__ import annotations

import re
from typing import Any

from bayesrel._input import figure, listing, percent, printable, quote
from bayesrel.inference import view
from bayesrel.inference.view import Document
from bayesrel.reporting import labels

_TRENDS = ("reliability is getting", "there is no clear trend", "there were no repairs")


def headline(result: Any, document: Document) -> str:
    """Give the answer in one sentence, with a warning if a check failed or the file is in doubt.

    Parameters
    ----------
    result
        Any result.
    document
        Its ``to_dict(...)``, which says what was asked.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).mle()
    >>> headline(fit, fit.to_dict())
    'The age by which 10% of units fail (B10) is 28.07 (90% interval 18.07 to 38.69).'
    """
    doubts = [x["message"] for x in document.get("checks", ()) if _is_doubt(x)]
    warning = f" But the file may have been misread: {doubts[0]}" if doubts else ""
    return _written(_prefix(document) + result.view(document).sentence) + printable(warning)


def answer(sentence: str, document: Document) -> str:
    """The `headline`, for a place where the warnings follow."""
    doubted = any(map(_is_doubt, document.get("checks", ())))
    text = _written(_prefix(document) + sentence)
    return f"{text} But the file may have been misread." if doubted else text


def in_short(sentence: str, document: Document) -> tuple[str, list[str]]:
    """The clause of a sentence that has the bound, or else its first; and the others."""
    clauses = re.split(r"; (?!with \S+ \w+ it is at least)", sentence)
    bound = next((x for x in clauses[1:] if " is at least " in x), None)
    main = bound if bound and sentence.startswith(_TRENDS) else clauses[0]
    return answer(main, document), [_written(x) for x in clauses if x is not main]


def verdict(document: Document) -> tuple[str, str]:
    """Whether the document's requirement is met, and why."""
    need = document["requirement"]
    name, floor = need["quantity"], need["sign"].startswith(">")
    what, unit = labels.words(name, document)
    relation = {">=": "at least", ">": "above", "<=": "at most", "<": "below"}[need["sign"]]
    stated = f"{what} must be {relation} {need['limit']:,.15g} {unit}".strip()
    chance, level = need["probability"], percent(need["confidence"])
    bound = view.number(None) if need["bound"] is None else _apart(need["bound"], need["limit"])
    why = f"its {level} {'lower' if floor else 'upper'} bound is {bound}"
    if chance is not None:
        odds = f"{_apart(100 * chance, 100 * need['confidence'], 2)}%"
        odds = "over 99.9%" if chance > 0.999 > need["confidence"] else odds
        odds = "under 0.1%" if chance < 0.001 < need["confidence"] else odds
        signed = (view.signed_bound(document) or {}).get("quantity") == name and floor
        needed = f"the probability of that is {odds}, and {level} is needed"
        why = needed if signed else f"{needed}; {why}"
    why += view.extrapolated(document, name).replace(", an", "; this is an")
    if "level" in need:
        why = f"for {quote(need['level'])}, the worst, {why}"
        why += f". It is not met for {listing(need['unmet'], 6)}" if need["unmet"] else ""
    elif "ranking" in document and not document["quantities"]:
        why = f"by the least favourable model, {why}"
    elif document.get("method") == "prior":
        why = f"by the priors alone, {why}"
    word = "met" if need["met"] else "not met"
    if _failed(document):
        word, why = "not shown to be met", "a check failed, so the figures cannot be trusted"
    return f"Requirement {word}", f"{_written(stated)} {_written(why)}"


def _apart(value: float, target: float, least: int = 4) -> str:
    """Write a figure with the digits that keep it on its own side of a target, and short of 100."""
    for digits in range(least, 16):
        shown = float((text := figure(value, digits)).replace(",", ""))
        if (shown > target, shown < target, shown == 100) == (
            value > target,
            value < target,
            value == 100,
        ):
            break
    return text


def _failed(document: Document) -> list[str]:
    return [check["name"] for check in document.get("checks", ()) if check["status"] == "fail"]


def _prefix(document: Document) -> str:
    if not (failed := _failed(document)) or "calibration" in failed:
        return ""
    return (
        f"Do not rely on this, since the {listing(failed)} check{'s' * (len(failed) > 1)} failed: "
    )


def _is_doubt(check: Document) -> bool:
    return check["name"] == "reading" and check["status"] == "warn"


def _written(clause: str) -> str:
    return printable(f"{clause[:1].upper()}{clause[1:]}.")
