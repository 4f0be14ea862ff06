"""The fits of a catalogue, as one table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel._errors import BayesrelError
from bayesrel._input import Origin, listing, percent, plural, quote
from bayesrel.inference import view
from bayesrel.inference.checks import UNLIKELY
from bayesrel.inference.result import WORST_FIRST, Check, Result, plain
from bayesrel.inference.view import Document, Rounded, Table, View

if TYPE_CHECKING:
    import pandas as pd

_SHARED = ("model", "method", "seed", "formula", "group", "mode", "unit", "sampler", "ci_prob")
_MOST_BESIDE = 3  # quantities that a terminal shows beside the leading one


@dataclass(frozen=True)
class Entry:
    """One level: its fit's JSON, sentence and equations; or the error that it met."""

    document: dict[str, Any]
    sentence: str = ""
    equations: Sequence[str] = ()
    error: BayesrelError | None = None

    @cached_property
    def figures(self) -> dict[str, tuple[float, float, float]]:
        """Each quantity's median or estimate and its interval, exact where the fit has that."""
        rows = self.document.get("quantities", {}) | self.document.get("exact_quantities", {})
        return {name: _figures(row) for name, row in rows.items()}

    @property
    def bound(self) -> float | None:
        """The lower bound to sign, if one was asked for."""
        found = self.document.get("exact_lower_bound") or self.document.get("lower_bound")
        return found and _number(found["value"])

    @property
    def warnings(self) -> list[Check]:
        """The checks that warned or failed."""
        checks = self.document.get("checks", ())
        return [Check(**check) for check in checks if check["status"] in ("warn", "fail")]

    def remarks(self, in_full: bool) -> str:
        """Why there is no answer, or what to beware of in it."""
        if self.error:
            return f"no answer: {self.error}"
        found = [] if self.document.get("requirement", {}).get("met", True) else ["NOT MET"]
        if self.document["data"]["failures"] == 0:
            found.append("no failures")
        for check in self.warnings:
            name = f"{check.name} FAILED" if check.status == "fail" else check.name
            found.append(f"{name}: {check.message}" if in_full else name.replace("_", " "))
        return (" | " if in_full else ", ").join(found)


def _number(value: float | None) -> float:
    return math.inf if value is None else value  # JSON has no infinity


def _figures(row: Document) -> tuple[float, float, float]:
    centre = _number(row["estimate"] if "estimate" in row else row["median"])
    lower = -math.inf if row["lower"] is None and centre < math.inf else _number(row["lower"])
    return centre, lower, _number(row["upper"])


class Catalogue(Result):
    """The result of `fit_by`.

    Attributes
    ----------
    by
        The column whose levels were fitted apart.
    fits
        For each level, what its own fit's `to_dict` gives; or ``error``, the reason why it has no
        answer, and ``data``.
    """

    def __init__(self, by: str, entries: Mapping[str, Entry], origin: Origin) -> None:
        self.by, self._entries, self._origin = by, entries, origin
        self.fits = {name: entry.document for name, entry in entries.items()}
        answered = {name: entry for name, entry in entries.items() if not entry.error}
        self._first = next(iter(answered.values())).document
        self.lead = _lead(self._first)
        self.ranked = dict(sorted(answered.items(), key=lambda item: self._standing(item[1])))

    def _standing(self, entry: Entry) -> float:
        if entry.bound is not None:
            return entry.bound
        return entry.figures[self.lead][0] if self.lead else 0.0

    def summary(self) -> pd.DataFrame:
        """A row for each level, the weakest first, with every quantity and every warning."""
        import pandas as pd

        header, rows, _ = self._whole()
        names = pd.Index([row[0] for row in rows], name=self.by)
        return pd.DataFrame([row[1:] for row in rows], index=names, columns=header[1:])

    def to_dict(self) -> dict[str, Any]:
        """The catalogue in strict JSON's types, as the command line prints it."""
        first, fits = self._first, self.fits.values()
        found = {key: first[key] for key in (*_SHARED, "where", "age") if key in first}
        found["by"] = self.by
        totals = {key: sum(fit["data"][key] for fit in fits) for key in ("units", "failures")}
        found["data"] = {"levels": len(fits), **totals}
        found["priors"] = {
            name: prior
            if all(e.document["priors"].get(name) == prior for e in self.ranked.values())
            else "each level's default"
            for name, prior in first["priors"].items()
        }
        if "requirement" in first:
            found["requirement"] = self._requirement()
        found |= {"checks": self.checks, "notes": self.notes}
        return plain(found) | {"fits": self.fits}

    def _requirement(self) -> dict[str, Any]:
        """The verdict on the worst level. One with no answer does not meet it."""
        verdicts = {name: entry.document["requirement"] for name, entry in self.ranked.items()}
        side = 1 if self._first["requirement"]["sign"].startswith(">") else -1
        worst = min(verdicts, key=lambda name: side * _number(verdicts[name]["bound"]))
        unmet = [name for name in self.fits if not verdicts.get(name, {}).get("met")]
        return verdicts[worst] | {"met": not unmet, "level": worst, "unmet": unmet}

    @cached_property
    def checks(self) -> tuple[Check, ...]:  # type: ignore[override]
        """Which levels have no answer, and each check's worst verdict on any level."""
        by_name: dict[str, dict[str, Document]] = {}
        for level, entry in self.ranked.items():
            for check in entry.document["checks"]:
                by_name.setdefault(check["name"], {})[level] = check
        return (self._answers(), *(_gathered(name, found) for name, found in by_name.items()))

    def _answers(self) -> Check:
        missing = [name for name in self.fits if name not in self.ranked]
        if not missing:
            return Check("answers", "pass", "Every level has an answer.", {"levels": []})
        message = f"There is no answer for {_some(missing, len(self.fits))}. Each row says why."
        return Check("answers", "warn", message, {"levels": missing})

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What holds for every level. A level's own notes are in `fits`."""
        own = [entry.document["notes"] for entry in self.ranked.values()]
        shared = [note for note in own[0] if all(note in notes for notes in own)]
        apart = (
            "Each level is fitted on its own rows alone, so the weakest of many is partly unlucky. "
            f"If the levels are alike, --group {quote(self.by)} lets them share what they show."
        )
        return (*shared, apart)

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        name, weakest = next(iter(self.ranked.items()))
        lines = [f"Each level has its own fit. For {name}:", *weakest.equations]
        return View(
            f"Life data analysis by {self.by}",
            self._sentence(name, weakest),
            [self._brief()],
            {"": lines},
            lambda: view.source(self._origin),
            self._whole,
        )

    def _sentence(self, name: str, weakest: Entry) -> str:
        by, among = quote(self.by), f"{len(self.ranked):,}"
        if missing := len(self.fits) - len(self.ranked):
            among += f" with an answer ({missing:,} without)"
        if self.lead is None:
            return f"each {by} of {among} has its own fit; to rank them, give --where"
        if self._standing(weakest) == math.inf:
            return f"no {by} of {among} is likely ever to reach {self.lead}"
        which = f"the weakest {by} of {among} is"
        if weakest.bound is not None:
            which = f"the {by} with the lowest bound of {among} is"
        return f"{which} {quote(name)}: {weakest.sentence}"

    def _names(self) -> list[str]:
        """Every level's quantities, the leading one first."""
        names = [name for entry in self.ranked.values() for name in entry.figures]
        return list(dict.fromkeys([self.lead or names[0], *names]))

    def _rows(self) -> Iterator[tuple[list[Any], Entry]]:
        for name, entry in (self.ranked | dict(self._entries)).items():
            yield [name, entry.document["data"]["units"], entry.document["data"]["failures"]], entry

    def _bound_header(self) -> list[str]:
        bound = self._first.get("lower_bound")
        return [f"{percent(bound['confidence'])} lower bound"] if bound else []

    def _brief(self) -> Table:
        (lead, *others), bound = self._names(), self._bound_header()
        if "scale" in others:  # the rate is only its reciprocal, and the page is narrow
            others = [name for name in others if name != "rate"]
        others, rows = others[:_MOST_BESIDE], []
        for row, entry in self._rows():
            row += entry.figures.get(lead, [None] * 3)
            if bound:
                value = entry.bound
                row.append(None if value is None else Rounded(view.at_least(value), value))
            row += [entry.figures.get(name, [None])[0] for name in others]
            rows.append([*row, entry.remarks(in_full=False)])
        header = [self.by, "units", "failures", lead, "lower", "upper", *bound, *others, "warnings"]
        return Table(header, rows)

    def _whole(self) -> Table:
        names, bound = self._names(), self._bound_header()
        tail = (1 - self._first["ci_prob"]) / 2
        ends = ["", f" lower ({percent(round(tail, 12))})", f" upper ({percent(1 - tail)})"]
        rows = []
        for row, entry in self._rows():
            if bound:
                row.append(entry.bound)
            row += [x for name in names for x in entry.figures.get(name, [None] * 3)]
            rows.append([*row, entry.remarks(in_full=True)])
        header = [self.by, "units", "failures", *(f"{self.lead} {text}" for text in bound)]
        return Table([*header, *(name + end for name in names for end in ends), "warnings"], rows)


def _lead(document: Document) -> str | None:
    """The quantity that a fit's sentence gives. A regression has none without its conditions."""
    name = document.get("opening_quantity")
    if name == "b10" and "remaining_life" in document["quantities"]:
        return name if "lower_bound" in document else "remaining_life"
    return name


def _some(levels: Sequence[str], total: int) -> str:
    return f"{len(levels):,} of {plural(total, 'level')} ({listing(levels, 6)})"


def _gathered(name: str, found: Mapping[str, Document]) -> Check:
    """One check's verdicts on every level."""
    status = min((check["status"] for check in found.values()), key=WORST_FIRST.index)
    levels = [level for level, check in found.items() if check["status"] == status]
    said = found[levels[0]]["message"]
    if all(check["message"] == said for check in found.values()):
        message = said
    elif status == "pass":
        message = f"Passed for {plural(len(levels), 'level')}."
        if len(levels) < len(found):
            message += f" It could not be made for the other {len(found) - len(levels):,}."
    else:
        verb = {"fail": "Failed", "warn": "Warned", "skipped": "Skipped"}[status]
        message = f"{verb} for {_some(levels, len(found))}. For {levels[0]}: {said}"
    if name == "predictive" and status == "warn" and len(found) >= 20:
        message += f" Up to {percent(UNLIKELY)} of sound fits get this warning by chance."
    return Check(name, status, message, {"levels": levels if status in ("warn", "fail") else []})
