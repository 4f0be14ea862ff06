"""The part of a report that defends the priors: why each was chosen, and what others would give."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, percent
from bayesrel.inference import view
from bayesrel.inference.laws import Variables
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.requirement import Requirement
from bayesrel.inference.result import Asked
from bayesrel.inference.view import Document
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.reporting import labels, remarks
from bayesrel.reporting.page import Page

_NO_DEFAULTS = ("pymc", "average", "as_life")
_FEWEST_DRAWS = 200  # in effect, after they are weighted for another prior


def listed(asked: Asked, reasons: Mapping[str, str]) -> list[list[str]]:
    """Each prior's parameter, text and reason."""
    document, fits = asked.document, remarks.fits_of(asked.result)
    pairs = [
        pair
        for row in document.get("ranking") or [document]
        for pair in (row.get("priors") or {}).items()
    ]
    if isinstance(document.get("prior"), str):  # of a plan
        pairs.append(("prior", document["prior"]))
    if "prior_worth" in document:
        trust = f"weight {document['prior_weight']:g}, doubt {document['prior_doubt']:g}"
        pairs.append(("prior_from", f"an earlier fit, with {trust}"))
    if reasons and not pairs:
        raise InputError("A reason is for a prior, and this result has none.")
    given = {choose("prior for a reason:", k, dict(pairs)): text for k, text in reasons.items()}
    return [
        [name, prior, given.get(name) or _unexplained(name, prior, fits)]
        for name, prior in dict.fromkeys(pairs)
    ]


def _unexplained(name: str, prior: str, fits: Mapping[str, Any]) -> str:
    owner, _, own = name.rpartition(": ")
    for model in (fit.definition for key, fit in fits.items() if owner in (key, "")):
        if getattr(model, "kind", "pymc") in _NO_DEFAULTS or hasattr(model, "alone"):
            continue
        try:
            usual = {x.name: str(x.default) for x in model.parameters()}
        except NotImplementedError:  # then nothing is known of its defaults
            continue
        usual |= {x: str(model.priors[x]) for x in {*model.free()} - {*model.own_priors()}}
        if usual.get(own) == prior:
            return "The default."
    return "None given."


def write(page: Page, asked: Asked, rows: list[list[str]]) -> None:
    """The priors with their reasons, and the figure under others."""
    if not rows:
        return
    page.section("Priors")
    page.table(["Parameter", "Prior", "Reason"], rows)
    document = asked.document
    fit = remarks.fits_of(asked.result).get("")
    quantity, p = _figure(asked)
    if isinstance(fit, Posterior) and not (quantity and _paired(fit, quantity, asked.result)):
        quantity, p = next(iter(fit.compared()), None), 0.5  # the fit's main quantity stands in
    others = []
    if isinstance(fit, Posterior) and quantity and document["method"] != "prior":
        with np.errstate(all="ignore"):
            others = list(_others(fit, quantity, p, asked))
    if not (quantity and others):
        if "fits" in document or (fit and document["method"] not in ("mle", "prior")):
            page.paragraph(
                "No figure under other priors is computed for this kind of result. To get "
                "one, run it again with another prior."
            )
        return
    kind = (
        "Median"
        if p == 0.5
        else f"{percent(round(max(p, 1 - p), 12))} {'lower' if p < 0.5 else 'upper'} bound"
    )
    found: list[list[Any]] = [
        ["The priors above", quantity.settled.quantile(p)],
        *map(list, others),
    ]
    header = ["Under", f"{kind}: {labels.label(quantity.name, document)}"]
    if (need := document.get("requirement")) and need["quantity"] == quantity.name:
        holds = Requirement(need["quantity"], need["sign"], need["limit"]).holds
        header, found = [*header, "Within the limit"], [[*row, holds(row[1])] for row in found]
    page.section("The figure under other priors", 3)
    page.table(
        header, [[name, view.at_least(x) if p < 0.5 else x, *rest] for name, x, *rest in found]
    )


def _figure(asked: Asked) -> tuple[Quantity | None, float]:
    """The quantity to sign, and the probability below the figure."""
    document, p = asked.document, 0.5
    name = document.get("opening_quantity") or next(iter(asked.listed), "")
    if need := document.get("requirement"):
        floor = need["sign"].startswith(">")
        name, p = need["quantity"], 1 - need["confidence"] if floor else need["confidence"]
    elif bound := view.signed_bound(document):
        name, p = bound["quantity"], 1 - bound["confidence"]
    elif "service_level" in document:
        name, p = "cost" if "reserve" in document else "failures", document["service_level"]
    found = asked.listed.get(name)
    return found if isinstance(found, Quantity) else None, p


def _paired(fit: Posterior, quantity: Quantity, result: Any) -> tuple[Variables, Array] | None:
    """Draws of the fit, and the quantity's score in each; a forecast goes round them again."""
    if quantity.of_variables:
        with np.errstate(all="ignore"):
            return fit.draws.for_checks, quantity.measure.score(fit.draws.for_checks)
    return (result.drawn, quantity.scores()) if isinstance(result, Forecast) else None


def _others(
    fit: Posterior, quantity: Quantity, p: float, asked: Asked
) -> Iterator[tuple[str, float]]:
    link, at = quantity.link, np.array([p if quantity.link.increasing else 1 - p])
    for name, law in fit.other_priors(quantity.name, asked.query):
        yield name[0].upper() + name[1:], float(link.value(law.quantile(at))[0])
    draws, scores = _paired(fit, quantity, asked.result) or ({}, np.array(np.nan))
    log_prior = fit.definition.log_prior(draws) if draws else None
    if (
        log_prior is not None
        and np.ndim(scores)
        and np.isfinite(scores).all()
        and np.ptp(log_prior) > 1e-9
    ):
        # The change is taken from weighted draws, and added to the exact figure.
        shift = quantity.settled.law.quantile(at) - np.quantile(scores, at, method="inverted_cdf")
        for name, power in [("half", 0.5), ("twice", 2.0)]:
            weights = np.exp((power - 1) * log_prior - ((power - 1) * log_prior).max())
            if weights.sum() ** 2 > _FEWEST_DRAWS * (weights @ weights):
                weights = np.resize(weights, scores.shape)
                score = np.quantile(scores, at, weights=weights, method="inverted_cdf") + shift
                yield f"The same priors, counted {name} (approximate)", float(link.value(score)[0])
    bounds: Document = {
        "The new data alone": (asked.document.get("without_prior") or {}).get("lower_bound"),
        "No prior: the classical bound": asked.document.get("classical_lower_bound"),
    }
    for name, bound in bounds.items():
        if (
            bound
            and bound["value"] is not None
            and (bound["quantity"], 1 - bound["confidence"]) == (quantity.name, p)
        ):
            yield name, bound["value"]
