"""What the replicates of a design study show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, listing, percent, plural
from bayesrel.inference import checks, view
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.studies import events
from bayesrel.inference.studies.design import Design
from bayesrel.inference.view import Document, Table, View

if TYPE_CHECKING:
    import pandas as pd

_DOUBTED = 0.01  # the p-value below which a bound is said to hold too seldom
_AGE = re.compile(r"b[\d.]+|(new_|current_)?mt[bt]f|mean_life|scale")
_LABELS = {
    "bound_coverage": "share of bounds that held",
    "interval_coverage": "share of intervals that held",
    "median_bound": "median bound",
    "prob_met": "share that met the requirement",
    "failures": "median number of failures or repairs",
}


class DesignStudy(Result):
    """The result of `calibrate` with a `truth`.

    Attributes
    ----------
    quantity, truth
        The name of the quantity that is signed, and the true values of it and of others.
    bounds
        The signed bound in each replicate that gave one.
    bound_coverage, interval_coverage
        The shares of those replicates whose bound, and whose interval, held the true value.
    median_bound
        The median of `bounds`.
    prob_met
        The share of all replicates that met the requirement, or None without one.
    failures
        The median number of failures or repairs, or None if the model counts none.
    """

    _internal = "design asked true_values"

    def __init__(self, design: Design, outcomes: Sequence[dict[str, Any]]) -> None:
        self.design, self._outcomes, self.asked = design, outcomes, len(outcomes)
        self._lost = {
            key: Counter(item[key] for item in outcomes if key in item)
            for key in ("refused", "failed")
        }
        self._fitted = fitted = [item for item in outcomes if "bound" in item]
        if not fitted:
            why = (self._lost["refused"] + self._lost["failed"]).most_common(1)[0][0]
            raise NoAnswerError(f"None of the {self.asked:,} replicates gave a bound: {why}")
        self.bounds, true, interval = (
            np.array([item[key] for item in fitted]) for key in ("bound", "truth", "interval")
        )
        self.quantity, self.true_values = design.quantity, true
        with np.errstate(all="ignore"):
            self.truth = design.truth.shown(design.query)
        if (true == true[0]).all():
            self.truth[self.quantity] = float(true[0])
        self._held = self.bounds <= true if design.is_floor else self.bounds >= true
        self._rows = {
            "bound_coverage": _share(self._held),
            "interval_coverage": _share((interval[:, 0] <= true) & (true <= interval[:, 1])),
            "median_bound": _median(self.bounds),
        }
        if design.requirement:
            self._rows["prob_met"] = _share([item.get("met", False) for item in outcomes])
        if counts := events.counts(outcomes):
            self._rows["failures"] = _median(counts)
        self.bound_coverage, self.interval_coverage, self.median_bound = (
            self._rows[key][0] for key in ("bound_coverage", "interval_coverage", "median_bound")
        )
        self.prob_met, self.failures = (
            self._rows[key][0] if key in self._rows else None for key in ("prob_met", "failures")
        )

    @cached_property
    def checks(self) -> tuple[Check, ...]:  # type: ignore[override]
        """Whether the bound holds as often as it says, and whether every replicate gave one."""
        held, size, level = int(self._held.sum()), len(self._held), self.design.confidence
        p_value = float(special.bdtr(held, size, level))
        message = f"The {percent(level)} bound held in {held:,} of {plural(size, 'replicate')}"
        if p_value < _DOUBTED:
            message += f", too few for chance (p = {p_value:.1g}). Under this truth it flatters."
        else:
            message += ", which does not show that it holds too seldom."
        covered = round(self.interval_coverage * size)
        if missed := special.bdtr(covered, size, self.design.ci_prob) < _DOUBTED:
            message += f" The interval held in only {covered:,}, too few for chance."
        status: Any = "warn" if p_value < _DOUBTED or missed else "pass"
        coverage = Check("coverage", status, message, {"p_value": p_value, "limit": _DOUBTED})
        lost = {key: reasons.total() for key, reasons in self._lost.items()}
        message = (
            f"Of {self.asked:,} replicates, {lost['refused']:,} were refused and "
            f"{lost['failed']:,} failed a check."
        )
        if size < self.asked:
            reasons = (self._lost["refused"] + self._lost["failed"]).most_common(2)
            message += " Those meet no requirement, and are outside the coverage and the median."
            message += "".join(f" In {count:,}: {why}" for why, count in reasons)
        replicates = Check("replicates", "warn" if size < self.asked else "pass", message, lost)
        found, definition = [coverage, replicates], self.design.definition
        if self.design.origin == "fitted" and events.count(self.design.truth.definition) == 0:
            message = "With no failures, a fitted truth is mostly the prior's. State one instead."
            found.append(Check("truth", "warn", message))
        return *found, *checks.reading(definition.origin)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the study assumed."""
        definition = self.design.definition
        return (*definition.origin.notes, *definition.design_notes(), *self._remarks_on_it())

    def _remarks_on_it(self) -> Iterator[str]:
        design = self.design
        if design.origin == "fitted":
            yield (
                "The truth is the centre of the posterior, and the real one may be far from it. "
                "Try a worse one too."
            )
        if self.quantity not in self.truth:
            yield f"Each replicate draws a group's levels anew, and so the true {self.quantity}."
        usual = [name for name in design.definition.priors if name not in design.priors]
        if hasattr(design.definition, "earlier"):
            yield "The earlier fit's data are not repeated: it is the prior of every replicate."
        elif usual:
            yield f"Each replicate assumes the default prior for its own data on {listing(usual)}."
        if sampled := sum(item["sampled"] for item in self._fitted):
            yield f"NUTS fitted {plural(sampled, 'replicate')} that had no exact answer."
        yield "Every bound is taken to be signed, whatever warnings its fit would have given."

    def summary(self) -> pd.DataFrame:
        """Each figure, with its Monte Carlo standard error."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._rows, orient="index", columns=["value", "se"])

    def to_dict(self) -> dict[str, Any]:
        """The study in strict JSON's types, as the command line prints it."""
        design, definition = self.design, self.design.definition
        figures: dict[str, Any] = {}
        for key in _LABELS:
            figures[key], figures[f"{key}_se"] = self._rows.get(key, (None, None))
        figures |= {"quantity": self.quantity, "confidence": design.confidence}
        figures |= {"side": "lower" if design.is_floor else "upper", **self.checks[1].values}
        figures |= {"requirement": design.requirement and str(design.requirement)}
        figures |= {"truth": self.truth, "truth_from": design.origin}
        figures |= {"truth_model": design.truth.definition.name, "bounds": self.bounds}
        found = {
            "model": definition.name,
            "method": "sample" if any(item["sampled"] for item in self._fitted) else "exact",
            "seed": design.seed,
            "data": definition.facts(),
            "priors": {name: str(prior) for name, prior in design.priors.items()},
            "ci_prob": design.ci_prob,
            "replicates": self.asked,
            "design": figures,
        }
        if formula := definition.settings().get("formula"):
            found["formula"] = formula
        if where := design.query.get("where"):
            found["where"] = {name: str(value) for name, value in where.items()}
        if definition.origin.unit:
            found["unit"] = definition.origin.unit
        return plain(found | {"checks": self.checks, "notes": self.notes})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        definition, found = self.design.definition, document["design"]
        rows = [[_LABELS[key], found[key], found[f"{key}_se"]] for key in self._rows]
        title = f"The truth: {found['truth_from']}, {found['truth_model']}"
        tables = [
            Table(["figure", "value", "Monte Carlo error"], rows),
            Table(["quantity", "true value"], list(found["truth"].items()), title),
        ]
        equations = {"": definition.equations()}
        return View(
            "Design study", self._sentence(document), tables, equations, definition.for_a_report
        )

    def _sentence(self, document: Document) -> str:
        design, found, true = self.design, document["design"], self.truth.get(self.quantity)

        def written(value: float | None) -> str:
            is_age = value is not None and _AGE.fullmatch(self.quantity)
            return view.with_unit(view.number(value), document) if is_age else view.number(value)

        given, on = f"under the {design.origin} truth", f" on {self.quantity}"
        if true is not None:
            given, on = f"if {self.quantity} is truly {written(found['truth'][self.quantity])}", ""
        if found["truth_model"] != design.definition.name:
            given += f" and lives are {found['truth_model']}"
        text = (
            f"{given}, the {percent(design.confidence)} {found['side']} bound{on} holds in "
            f"{self.bound_coverage:.0%} of {len(self.bounds):,} repeats of this design, and is "
            f"typically {written(found['median_bound'])}"
        )
        if lost := self.asked - len(self.bounds):
            text += f"; {lost:,} of the {self.asked:,} that were run gave no bound"
        if need := design.requirement:
            text += f"; the requirement {need} is met in {self.prob_met:.0%} of repeats"
            if true is not None and not need.holds(true):
                text += ", though it is not true"
        return text


def _share(hits: Any) -> tuple[float, float]:
    """A share and its standard error, which a hit and a miss more keep from being zero."""
    drawn_in = (np.sum(hits) + 1) / (len(hits) + 2)
    return float(np.mean(hits)), float(np.sqrt(drawn_in * (1 - drawn_in) / len(hits)))


def _median(values: Array | Sequence[float]) -> tuple[float, float]:
    """A median, and its standard error from the order statistics two errors to each side."""
    reach = min(len(values) ** -0.5, 0.5)
    low, median, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach], method="inverted_cdf")
    return float(median), float(high - low) / 4 if high > low else 0.0
