"""Put a question to any result, with the requirement that its answer must meet."""

from __future__ import annotations

import inspect
import re
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._console import waiting
from bayesrel._errors import InputError
from bayesrel._input import choose, figure, positive
from bayesrel.inference import checks, requirement
from bayesrel.inference.checks.fit import on_the_answer
from bayesrel.inference.laws import Link
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.requirement import Requirement
from bayesrel.inference.result import Asked, Result, listening, plain

_OF_A_LIFE = re.compile(r"reliability\((\d*\.?\d+(?:e\+?\d+)?)\)|b(\d\d?(?:\.\d+)?)")
_ALSO_CALLED = {
    "mtbf": "mean_life",
    "mttf": "mean_life",
    "failures": "repairs",
    "claims": "failures",
}


def judge(result: Result, requirement: str, **query: Any) -> dict[str, Any]:
    """Say whether a result meets a requirement.

    It is met if its probability reaches the confidence and no check has failed. Maximum likelihood
    has no probability, and goes by its one-sided bound.

    Parameters
    ----------
    result
        A fit, forecast, comparison or decision.
    requirement
        A quantity, ``>=`` or ``<=``, and a number, as in ``"reliability(5000)>=0.9"``.
    query
        `confidence` (0.9), and what the result's `to_dict` takes, such as `where`.

    Returns
    -------
    dict
        ``quantity``, ``sign``, ``limit``, ``confidence``, ``bound``, ``probability`` and ``met``.

    Examples
    --------
    >>> import bayesrel as br
    >>> judge(br.PassFailModel(22, 0).exact(), "reliability>=0.9")["met"]
    True
    """
    if not isinstance(result, Result):
        raise InputError(f"judge takes a result, such as a fit, not {type(result).__name__}.")
    return ask(result, requirement=requirement or "", **query).document["requirement"]


def ask(result: Any, /, **query: Any) -> Asked:
    """A result's JSON for the arguments of its `to_dict`, and for any `requirement`."""
    text = query.pop("requirement", None)
    need = None if text is None else requirement.parse(text)
    takes = inspect.signature(result.to_dict).parameters
    confidence = query.get("confidence")
    confidence = query.get("service_level", 0.9) if confidence is None else confidence
    if need:
        query = _asking_for(
            need, result, query | {"confidence": query.get("confidence")}, confidence
        )
    if not any(x.kind is x.VAR_KEYWORD for x in takes.values()):
        query = {choose("argument", name, takes): value for name, value in query.items()}
    with waiting("Summarising"):
        with listening() as listed:
            document = result.to_dict(**query)
        if need:
            found = _find(need, result, query, listed)
            listed[found.name] = found
            verdict = need.verdict(result, found, confidence)
            verdict["met"] &= all(check["status"] != "fail" for check in document["checks"])
            document["requirement"] = plain(verdict)
            _warn_of_extrapolation(document["checks"], _flagged(result, found, verdict["bound"]))
            if isinstance(result, Posterior) and found.of_variables:
                _warn_of_the_prior(document["checks"], result, found)
    return Asked(result, query, document, listed)


def _asking_for(
    need: Requirement, result: Any, query: dict[str, Any], confidence: float
) -> dict[str, Any]:
    """Add the required quantity to the question, so that the tables and checks take it in."""
    takes = set(inspect.signature(result.to_dict).parameters)
    if hasattr(result, "averaged"):
        takes |= set(inspect.signature(next(iter(result.fits.values())).compared).parameters)
    if match := _OF_A_LIFE.fullmatch(need.quantity.lower().replace(" ", "")):
        key, value = ("at", float(match[1])) if match[1] else ("b_lives", float(match[2]))
        given = [] if query.get(key) is None else np.ravel(query[key]).tolist()
        counts_from_new = key != "at" or not query.get("age")
        if key in takes and counts_from_new and value not in given and match[0] != "b10":
            query[key] = [*given, value]
        ages = np.ravel([] if query.get("at") is None else query["at"]).tolist()
        opens = ages[:1] == [value] and counts_from_new if match[1] else value == 10 and not ages
        if need.is_floor and opens:  # then the sentence gives its bound
            query["confidence"] = confidence
    if "confidence" not in takes or query["confidence"] is None:
        del query["confidence"]
    return query


def _find(need: Requirement, result: Any, query: dict[str, Any], listed: dict[str, Any]) -> Any:
    """The quantity that a requirement is on. Without a model average, the least favourable."""
    if hasattr(result, "averaged"):
        asked = {k: x for k, x in query.items() if k not in ("ci_prob", "confidence")}
        listed = {
            name: each.get("") or min(each.values(), key=need.probability)
            for name, each in result.table(asked).items()
        }
        result = None if result.not_averaged(asked) else result.averaged(**asked)
    name = need.quantity if need.quantity in listed else need.quantity.lower()
    for alias in (need.quantity, name, f"new_{name}", f"current_{name}", _ALSO_CALLED.get(name)):
        if alias in listed:
            return listed[alias]
    result = getattr(result, "fit", result)
    if found := requirement.of_a_life(result, name, query.get("where")):
        return found
    match, rate = _OF_A_LIFE.fullmatch(name), listed.get("rate") or listed.get("new_rate")
    if match and match[1] and rate and result and result.definition.kind == "rate":
        return _surviving(rate, float(match[1]))
    if hasattr(result, "__getitem__") and not query.get("where"):
        try:
            return requirement.find(result, need.quantity)
        except InputError as error:
            others = " Or, for a life: reliability(T), hazard(T), or a B-life such as b5."
            raise InputError(f"{error}{others * hasattr(result, 'hazard')}") from None
    if not listed:
        raise InputError(
            "This result has no quantity to hold to a requirement. A catalogue takes one in fit_by."
        )
    return listed[choose("quantity", need.quantity, listed)]


def _surviving(rate: Any, time: float) -> Any:
    """The reliability over some time, at a constant `rate`."""
    time, measure = positive("The time", time), getattr(rate, "measure", rate)
    own = measure.link
    link = Link(
        lambda s: np.exp(-time * own.value(s)),
        lambda x: own.score(-np.log(x) / time),
        increasing=not own.increasing,
    )
    measure = replace(measure, name=f"reliability({time:.15g})", link=link)
    return (
        Quantity(measure, rate.scores, lambda: rate.exact_law, rate.sampled, rate.basis, True)
        if isinstance(rate, Quantity)
        else measure
    )


def _warn_of_the_prior(found: list[dict[str, Any]], fit: Posterior, quantity: Quantity) -> None:
    """The prior may hardly matter to the opening sentence, and yet decide the requirement."""
    check = next((x for x in found if x["name"] == "prior_sensitivity"), None)
    if check and check["status"] == "pass" and check["values"].get("worst") != quantity.name:
        for own in on_the_answer(fit.draws, quantity):
            check |= plain(own) if own.status == "warn" else {}


def _flagged(result: Any, found: Any, bound: float) -> Any:
    """A mean life is seldom flagged, being seldom asked for. A required one must be."""
    measure = getattr(found, "measure", found)
    oldest = getattr(getattr(result, "definition", None), "oldest", np.inf)
    if measure.name != "mean_life" or measure.remark or not bound > oldest:
        return measure
    return replace(measure, remark=f"it lies beyond the oldest observed age, {figure(oldest)}")


def _warn_of_extrapolation(found: list[dict[str, Any]], measure: Any) -> None:
    """The required quantity is asked for, so to extrapolate it is no small matter."""
    own = plain(checks.extrapolation([replace(measure, incidental=False)]))
    if own["status"] == "warn":
        check = next((x for x in found if x["name"] == "extrapolation"), None)
        if check is None:
            found.append(own)
            return
        names = check["values"].get("quantities", [])
        if check["status"] != "warn":
            check |= {"status": "warn", "message": own["message"]}
        elif measure.name not in names:
            check["message"] = f"{own['message'].rpartition('. This')[0]}. {check['message']}"
        check["values"]["quantities"] = list(dict.fromkeys([*names, measure.name]))
