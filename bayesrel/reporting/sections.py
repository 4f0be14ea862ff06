"""The written parts of a report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._input import figure, listing, percent
from bayesrel.demonstration.data import Tally
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.findings import Finding
from bayesrel.inference import compat
from bayesrel.inference.model import Model
from bayesrel.inference.plans import Plan
from bayesrel.inference.result import Result, plain
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.forecasting import Forecast
from bayesrel.reporting.headlines import rounded_up
from bayesrel.reporting.page import Page

Document = Mapping[str, Any]
_MOST_ROWS = 6_000
_METHODS = {"sample": "sampled with NUTS", "exact": "exact", "mle": "maximum likelihood"}
_HEADINGS = {
    "sd": "Standard deviation",
    "se": "Standard error",
    "p_value": "p-value",
    "mtbf": "MTBF",
}
_BOUNDS = {"exact": "Exact lower", "classical": "Classical lower", "parts": "Components' lower"}
_LEAST = "the plan is the smallest test whose lower bound, in the worst pass, meets the target"
_PLANS = {
    "passfail": ["failures ~ binomial(trials, 1 - reliability)", _LEAST],
    "rate": ["failures ~ poisson(exposure / mtbf)", _LEAST],
    "tolerance": [
        "population in k of the gaps between ordered failures ~ beta(k, units + 1 - k)",
        "the plan is the fewest units whose lower bound on that share meets the target",
    ],
}
# What has a place of its own on the page, or is there only to be plotted.
_PLACED = {
    *("model", "method", "seed", "sampler", "data", "priors", "options", "ci_prob", "checks"),
    *("notes", "formula", "group", "reference_time", "quantities", "verdict", "band", "ranks"),
    "calibration",
    *("point_estimates", "system_prior", "component_priors", "structure", "value", "attributes"),
}


def verdicts(page: Page, result: Result, document: Document) -> None:
    """The checks, worst first, and the notes."""
    checks = plain(document.get("checks", result.checks))
    if checks:
        order = {"fail": 0, "warn": 1, "pass": 2}
        checks = sorted(checks, key=lambda check: order.get(check["status"], 3))
        page.section("Checks")
        rows = [(c["name"].replace("_", " "), c["status"], c["message"]) for c in checks]
        page.table(["Check", "Verdict", "Finding"], rows, "Verdict")
    if notes := document.get("notes", result.notes):
        page.section("Notes")
        page.bullets(notes)


def figures(page: Page, result: Result, document: Document) -> None:
    """Every figure of the result."""
    page.section("Results")
    if isinstance(result, Plan):
        document = _as_planned(document)
    if facts := dict(_scalars(document)):
        page.facts(facts)
    if isinstance(result, Comparison):
        _frame(page, result.summary().rename(columns={"log_marginal_likelihood": "log evidence"}))
        each = [
            (name, model["name"], *model["quantities"][name].values())
            for name in document["quantities"]
            for model in [*document["ranking"], {**document, "name": "model average"}]
        ]
        if each:
            header = [_heading(key, document) for key in ("median", "lower", "upper")]
            page.table(["Quantity", "Model", *header], each)
    elif (rows := _records(document.get("quantities"))) is not None:
        for key, title in [("bounds", "Lower bounds"), ("two_sided_bounds", "Two-sided bounds")]:
            if records := document.get(key):
                page.section(title, 3)
                _table(page, [*map(_heading, records[0])], [[*r.values()] for r in records], 100)
        if document.get("bounds"):
            page.section("Posterior", 3)
        if ranking := document.get("spread_ranking"):
            header = [_heading(key, document) for key in ranking[0]]
            page.table(["Spread of", *header[1:]], [[*row.values()] for row in ranking])
        if prior := document.get("system_prior"):
            rows.append(["reliability, from the priors alone", *map(prior.get, rows[0])])
        _table(page, ["Quantity", *(_heading(key, document) for key in rows[0])], rows[1:])
        if estimates := document.get("point_estimates"):
            page.table(["Point estimate", "Value"], estimates.items())
    elif isinstance(result, Plan):
        if "plans" in document:
            keys = list(document["plans"][0])
            _table(
                page,
                [*map(_heading, keys)],
                [[*_as_planned(p).values()] for p in document["plans"]],
            )
    else:
        _frame(page, result.summary())


def _as_planned(plan: Document) -> Document:
    return {key: rounded_up(x) if key == "exposure" else x for key, x in plan.items()}


def horizons(page: Page, documents: Sequence[Document]) -> None:
    """Several forecasts of one fit."""
    page.section("By horizon")
    keys, last = ("median", "lower", "upper"), documents[-1]
    page.table(
        [
            "Horizon",
            *(_heading(key, last) for key in keys),
            f"Spares ({percent(last['service_level'])})",
        ],
        [
            [d["horizon"], *map(d["quantities"]["failures"].get, keys), d["spares"]]
            for d in documents
        ],
    )
    page.paragraph("The rest of this page is for the longest horizon.")


def _records(named: Any) -> list[Any] | None:
    """The keys that some named records share, and then a row for each."""
    if not (isinstance(named, Mapping) and named):
        return None
    if not all(isinstance(record, Mapping) for record in named.values()):
        return None
    keys = list(dict.fromkeys(key for record in named.values() for key in record))
    return [keys, *([name, *map(record.get, keys)] for name, record in named.items())]


def _scalars(document: Document) -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if key in _PLACED or value is None or value in ([], {}):
            continue
        if isinstance(value, Mapping) and {"quantity", "confidence", "value"} <= set(value):
            level = percent(value["confidence"])
            drawn = "Sampled lower" if f"exact_{key}" in document else "Lower"
            kind = _BOUNDS.get(key.split("_")[0], drawn)
            yield f"{kind} bound on {value['quantity']}, {level}", value["value"]
            continue
        parts = list(value.values()) if isinstance(value, Mapping) else value
        if not isinstance(parts, list) or (
            len(parts) <= 30 and not any(isinstance(part, Mapping | list) for part in parts)
        ):
            yield _heading(key), value


def _heading(key: Any, document: Document | None = None) -> str:
    if key in ("lower", "upper") and document and "ci_prob" in document:
        tail = (1 - document["ci_prob"]) / 2
        return f"{key.title()} ({percent(round(tail if key == 'lower' else 1 - tail, 12))})"
    text = str(key).replace("_", " ")
    return _HEADINGS.get(key) or (text if text.startswith("elpd") else text[:1].upper() + text[1:])


def _frame(page: Page, frame: Any) -> None:
    if len(frame):
        names = ["" if name is None else str(name) for name in frame.index.names]
        places = frame.index if len(names) > 1 else zip(frame.index, strict=True)
        cells = frame.itertuples(index=False, name=None)
        rows = [[*place, *row] for place, row in zip(places, cells, strict=True)]
        _table(page, [*names, *map(_heading, frame.columns)], rows)


def _table(
    page: Page, header: Sequence[str], rows: Sequence[Sequence[Any]], most: int = _MOST_ROWS
) -> None:
    page.table(header, rows[:most])
    if len(rows) > most:
        page.paragraph(
            f"These are the first {most:,} of {len(rows):,} rows; the JSON form has all."
        )


def _models(result: Any) -> dict[str, Model[Any]]:
    if isinstance(result, Comparison):
        return {name: fit.model for name, fit in result.fits.items()}
    found = getattr(result.fit if isinstance(result, Forecast) else result, "model", None)
    return {"": found} if isinstance(found, Model) else {}


def data(page: Page, result: Result, document: Document) -> None:
    """The data in a few lines."""
    given = document.get("data")
    facts = {_heading(k): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    first = next(iter(_models(result).values()), None)
    records = getattr(first, "data", None)
    if name := getattr(getattr(records, "origin", None), "name", None):
        facts = {"File": name} | facts
    if isinstance(records, LifetimeData):
        facts |= _lives(records)
    for table in (result, records):
        if isinstance(table, Finding | FleetData):
            facts[f"Range of {table.name}"] = _span(table.values)
    if facts:
        page.section("Data")
        page.facts(facts)
    totals = getattr(getattr(first, "parts", first), "data", None)
    if isinstance(totals, Tally) and totals.levels:
        effort = "Exposure" if "exposure" in document["data"] else "Trials"
        rows = zip(totals.levels, totals.effort, totals.failures, strict=True)
        _table(page, [str(totals.group), effort, "Failures"], list(rows))


def _lives(data: LifetimeData) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    interval = data.event & (data.lower < data.upper)
    for name, rows, ages, what in [
        ("Failed at a known age", data.lower == data.upper, data.time, "age"),
        ("Failed before first sight", interval & (data.lower == 0), data.time, "seen at age"),
        ("Failed within an interval", interval & (data.lower > 0), data.time, "seen at age"),
        ("Working when last seen", ~data.event, data.time, "age"),
        ("Entered late", data.entry > 0, data.entry, "at age"),
    ]:
        if rows.any():
            facts[name] = f"{data.count[rows].sum():,.0f} ({what} {_span(ages[rows])})"
    if data.covariates:
        facts["Other columns"] = listing(data.covariates)
    return facts


def _span(values: Any) -> str:
    return " to ".join(dict.fromkeys(figure(float(x)) for x in (np.min(values), np.max(values))))


def model(page: Page, result: Result, document: Document) -> None:
    """The model written out with its priors, or else the rule and its options."""
    models, settings = _models(result), dict[str, Any]()
    for key in ("priors", "options"):
        if not models and isinstance(document.get(key), Mapping):
            settings |= document[key]
    if isinstance(result, Plan):
        page.section("Model")
        page.code(_PLANS.get(document["model"], ()))
    if models or settings:
        page.section("Models" if len(models) > 1 else "Model")
    for name, found in models.items():
        if name:
            page.section(name, 3)
        lines = found._equations()
        if document.get("method") == "mle":  # which uses no prior but a fixed value
            fixed = [f"{key} = {prior}" for key, prior in document["priors"].items()]
            lines = fixed + [x for x in lines if x.startswith(("log(scale) =", "life ~"))]
        page.code(lines)
    if settings:
        page.facts(settings)


def provenance(
    page: Page, document: Document, query: Document, command: str | None, extra: Document
) -> None:
    """What it takes to get the same result again."""
    page.section("How to reproduce")
    if command:
        page.code(str(command).splitlines())
    else:
        page.paragraph("Repeat the analysis above on the same data, with these settings.")
    method, seed = document.get("method"), document.get("seed")
    facts = {
        "Method": _METHODS.get(str(method), method),
        "Seed": None if seed is None else str(seed),
        "Sampler": document.get("sampler"),
        "Asked": ", ".join(f"{name}={plain(value)!r}" for name, value in query.items()),
        **extra,
        "Versions": ", ".join(f"{name} {number}" for name, number in compat.versions().items()),
    }
    page.facts({name: value for name, value in facts.items() if value not in (None, "")})
