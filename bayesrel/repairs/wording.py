"""What a fit of repairs adds to its document, and how that is put to a reader."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrel._input import figure, listing
from bayesrel.inference import view
from bayesrel.inference.view import Detail, Document, Table
from bayesrel.modelling import versus
from bayesrel.repairs import classical
from bayesrel.repairs.subject import OfRepairs

_AGES, _ROWS = 100, 10  # of the mean cumulative function in JSON, and of a printed table


def beside(definition: OfRepairs, confidence: float) -> dict[str, Any]:
    """The results that need no model, and the classical bound where there is one."""
    data, priors = definition.data, definition.priors
    curve = classical.mean_cumulative(data, _AGES)
    rows = [dict(zip(curve._fields, row, strict=True)) for row in zip(*curve, strict=True)]
    found: dict[str, Any] = {"laplace": classical.laplace(data), "mcf": rows}
    if definition.frailty or definition.settings().keys() & {"formula", "group"}:
        return found
    minimal = definition.repair == "minimal" and not data.overhauls
    flat, bound = {"shape": (1, 1), "change": (0, 0)}, None
    if all(priors[name].support == flat[name] for name in flat if name in priors):
        bound = classical.constant_bound(data, confidence)
    elif minimal and definition.trend_name == "shape" and definition.age == data.oldest:
        bound = classical.crow_bound(data, confidence)
    if bound is not None:
        head = {"quantity": "current_mtbf", "confidence": confidence}
        found["classical_lower_bound"] = head | {"value": bound}
    return found


def sentence(document: Document) -> str:
    """Better or worse, the current MTBF with its bound, and the repairs to come."""
    age = view.with_unit(figure(document["reference_time"]), document)
    mtbf = f"{'an average system’s' if document['frailty'] else 'the'} MTBF at age {age}"
    if document["data"].get("overhauls"):
        mtbf += " since an overhaul"
    if document.get("where"):
        mtbf += f", at {view.conditions(document['where'])},"
    elif "group" in document:
        mtbf += f", for a new level of {listing(document['group'])},"
    parts = list(_trend(document)) if document["data"]["repairs"] else ["there were no repairs"]
    if "restoration" in document["quantities"] and not _unidentified(document):
        parts.append(f"the restoration by a repair is {view.stated(document, 'restoration')}")
    if "versus" in document:
        claim = (
            "a system at {one} runs {ratio} times as long for the same repairs as one at {other}"
        )
        parts.append(versus.sentence(document, "life_ratio", claim))
    if "current_mtbf" not in document["quantities"]:
        parts.append("for an MTBF, state the conditions with where")
    elif document["data"]["repairs"]:
        parts.append(f"{mtbf} is {view.stated(document, 'current_mtbf', is_age=True)}")
        parts.append(view.bounded(document, "it", is_age=True))
    else:
        parts.append(view.bounded(document, mtbf, is_age=True))
    if rival := document.get("rival_lower_bound"):
        name = "the power law" if rival["process"] == "power" else "a log-linear rate"
        bound = view.at_least(rival["value"])
        parts.append(f"under {name}, which the data do not rule out, that bound is {bound}")
    if "horizon" in document:
        horizon = view.with_unit(figure(document["horizon"]), document)
        count = view.stated(document, "repairs")
        span = f"in the next {horizon}" if document.get("unit") else f"over a horizon of {horizon}"
        parts.append(f"the number of repairs {span} should be about {count}")
    if 0 < document["data"]["repairs"] <= 2 and document["method"] != "mle":
        parts.append("with so few repairs, the prior decides much of this")
    return "; ".join(parts)


def _unidentified(document: Document) -> bool:
    return any("restoration" in x["values"].get("parameters", ()) for x in document["checks"])


def _trend(document: Document) -> Iterator[str]:
    renewed = document.get("repair", "minimal") != "minimal"
    age = "between repairs" if renewed else "with age"
    if (better := document.get("prob_improving")) is not None:
        chance = max(better, 1 - better)
        written = "above 99.9%" if chance > 0.999 else f"{chance:.{1 if chance > 0.98 else 0}%}"
        way = "better" if better > 0.5 else "worse"
        if round(chance, 2) < 0.9:
            yield f"there is no clear trend (probability {written} of getting {way})"
        else:
            yield f"reliability is getting {way} {age} (probability {written})"
    elif document["method"] == "mle":
        for name, level in (("shape", 1), ("change", 0)):
            if name in document["quantities"] and name not in document["priors"]:
                row = document["quantities"][name]
                way = "there is no clear trend"
                if row["lower"] is not None and row["lower"] > level:
                    way = f"reliability is getting worse {age}"
                if row["upper"] is not None and row["upper"] < level:
                    way = f"reliability is getting better {age}"
                yield f"{way}, with {name} {view.stated(document, name)}"


def tables(document: Document) -> Iterator[Table]:
    """The usual ones, then the worst systems, the Laplace test and the mean cumulative function."""
    quantities, worst = dict(document["quantities"]), document.get("worst_systems", ())
    for name in document.get("frailties", ()):
        del quantities[name]
    yield from view.usual_tables({**document, "quantities": quantities})
    if worst:
        header = [key.replace("_", " ") for key in worst[0]]
        rows = [[_rounded(*item) for item in row.items()] for row in worst[:_ROWS]]
        yield Detail(
            ["worst systems", *header[1:]], rows, "The systems with most repairs for their age"
        )
    if test := document["laplace"]:
        yield Detail(
            ["test of a constant rate", "z", "p"], [["Laplace", test["z"], test["p_value"]]]
        )
    if curve := document["mcf"]:
        shown = np.unique(np.linspace(len(curve) - 1, 0, _ROWS, endpoint=False).astype(int))
        header = ["age", "systems watched", "mean repairs so far", "robust se"]
        rows = [list(curve[i].values()) for i in shown]
        yield Detail(header, rows, "Mean cumulative function")


def _rounded(key: str, value: Any) -> Any:
    """A chance of 0.99999975 says no more here than 1 does."""
    near_one = key in ("chance_in_fleet", "prob_above_average") and value > 0.99
    return round(value, 3) if near_one else value
