"""The ranking of models of the same data, and what the choice does to the answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import figure, label, listing, plural
from bayesrel.inference import checks, direction, view
from bayesrel.inference.averaging import Average, side_by_side
from bayesrel.inference.own.model import PyMCPosterior
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check, Result, plain, worst_verdicts
from bayesrel.inference.studies import candidates, ranking
from bayesrel.inference.studies.crossvalidation import LeaveOneOut
from bayesrel.inference.studies.verdict import Verdict
from bayesrel.inference.view import Document, Table, View

if TYPE_CHECKING:
    import pandas as pd

_SLIGHT = 0.005  # a model of less weight, such as one that misfits, brings no warning to an average
_SETTLED = 6  # quantities whose exact average is given too, for the opening sentence


class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    fits
        The fits by name, best first.
    weights
        Each model's weight in an average: by stacking or pseudo-BMA with the bootstrap, or its
        posterior probability if the marginal likelihood ranks the models.
    ranking
        The rows of `summary`.
    choice
        The name of the simplest model among those that cannot be told from the best.
    """

    _internal = "table not_averaged"

    def __init__(
        self,
        found: Mapping[str, tuple[Posterior, LeaveOneOut | None]],
        constants: Mapping[str, float] | None = None,
        stacking: bool = False,
        leave_out: Any = None,
    ) -> None:
        self._stacking = stacking
        self._left_out = leave_out if isinstance(leave_out, str | None) else "group"
        self._loo = {name: loo for name, (_, loo) in found.items() if loo is not None}
        self.ranking = ranking.rank(
            {name: fit for name, (fit, _) in found.items()}, self._loo, constants or {}, stacking
        )
        self.fits = {row.name: found[row.name][0] for row in self.ranking}
        self.weights = {row.name: row.weight for row in self.ranking}
        self._verdict = Verdict(self.ranking)
        self.choice = self._verdict.choice

    @property
    def verdict(self) -> str:
        """In words, which models the data can tell apart."""
        text = self._verdict.text
        return text.replace(", or use the average", "") if self._alike else text

    @property
    def checks(self) -> tuple[Check, ...]:
        """For each check, its worst verdict on any model; and whether the ranking is reliable."""
        return (*worst_verdicts(self.fits), self._pareto_check())

    def _pareto_check(self) -> Check:
        if not self._loo:
            return Check("pareto_k", "skipped", "There are too few units to cross-validate.")
        row = "group" if self._left_out else "row"
        refitted = sum(loo.refitted for loo in self._loo.values())
        doubtful = {name: loo.unreliable for name, loo in self._loo.items() if loo.unreliable}
        values = {"refitted": refitted, "unreliable": doubtful}
        if doubtful:
            where = listing(f"{plural(rows, row)} under {k}" for k, rows in doubtful.items())
            message = (
                f"Pareto k is too high, with no exact refit, for {where}. Those {row}s sway the "
                "fit, and its elpd is probably too good."
            )
            return Check("pareto_k", "warn", message, values)
        message = f"Importance sampling is reliable for every {row}"
        if refitted:
            message += f" but {refitted:,}, for which exact leave-one-out took its place"
        return Check("pareto_k", "pass", f"{message}.", values)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this comparison must know."""
        own = (note for fit in self.fits.values() for note in fit.notes)
        return tuple(dict.fromkeys([self.verdict, *own, *self._caveats()]))

    def _caveats(self) -> Iterator[str]:
        yield from self._verdict.caveats()
        if self._left_out:
            size = len(next(iter(self._loo.values())).count)
            yield f"Each of the {size:,} levels of {self._left_out} was left out whole, in turn."
        if self._stacking:
            yield (
                "The weights are by stacking. They say which mixture predicts best, so a model "
                "that is much like a better one may get none."
            )
        if absent := [row.name for row in self.ranking if math.isnan(row.log_marginal_likelihood)]:
            yield (
                f"There is no marginal likelihood for {listing(absent)}: that needs an exact "
                "answer and proper priors."
            )
        if not self._loo:
            yield "No elpd is given. Bayes factors depend on the priors' widths, so try others."
            return
        if len(absent) < len(self.ranking) - 1:
            yield "Marginal likelihoods depend on the priors' widths much more than elpd does."
        if absent := [row.name for row in self.ranking if math.isnan(row.max_pareto_k)]:
            yield f"Pareto k is not finite for {listing(absent)}."

    def summary(self) -> pd.DataFrame:
        """The ranking, best first."""
        import pandas as pd

        return pd.DataFrame(self.ranking).set_index("name")

    def not_averaged(self, query: Mapping[str, Any]) -> str | None:
        """Why the models have no average, if they have none."""
        if pair := self._alike:
            return (
                f"There is no average, since {listing(pair)} differ only in their priors. The data "
                "must not choose a prior: justify one, or take the least favourable figure."
            )
        stated = {
            name: {
                str(k).casefold(): _level(x)
                for k, x in fit.stated_for(query.get("where") or {}).items()
            }
            for name, fit in self.fits.items()
        }
        (first, ours), *others = stated.items()
        for name, theirs in others:
            if theirs != ours:
                at = [view.conditions(x) or "no stated conditions" for x in (ours, theirs)]
                own = any(isinstance(self.fits[x], PyMCPosterior) for x in (first, name))
                return (
                    f"There is no average, since the quantities of {first} are for {at[0]}, and "
                    f"those of {name} for {at[1]}."
                ) + own * " State a PyMCModel's conditions with its argument where."
        return None

    @cached_property
    def _alike(self) -> tuple[str, str] | None:
        return candidates.alike_but_for_priors({k: fit.model for k, fit in self.fits.items()})

    def averaged(self, **query: Any) -> Any:
        """The average of the models, as a fit. That of life fits is a life fit.

        `query` sets the quantities of its summary; for life models it takes `at` and `where`.

        Raises
        ------
        NoAnswerError
            If two models differ only in their priors, or their quantities are for other conditions.
        """
        side_by_side(self.fits, query)  # which refuses a question that the models cannot answer
        if reason := self.not_averaged(query):
            raise NoAnswerError(reason)
        fits = {name: fit for name, fit in self.fits.items() if self.weights[name] > 0}
        weights = [self.weights[name] for name in fits]
        counted = {name: fit for name, fit in fits.items() if self.weights[name] >= _SLIGHT}
        remarks = [self.verdict]
        if slight := [name for name in fits if name not in counted]:
            remarks.append(f"The checks leave out {listing(slight)}, for a weight under 0.5%.")
        verdicts = (*worst_verdicts(counted), self._pareto_check())
        return Average.of(fits, weights, _stored(query), verdicts, remarks)

    def table(self, query: Mapping[str, Any]) -> dict[str, dict[str, Quantity]]:
        """For each quantity that all the models have, each one's own; any average is named ""."""
        found = side_by_side(self.fits, query)
        if found and not self.not_averaged(query):
            average = self.averaged(**query)
            return {key: each | {"": average[key]} for key, each in found.items()}
        return found

    def consequences(
        self, ci_prob: float = 0.9, *, confidence: float | None = None, **query: Any
    ) -> pd.DataFrame:
        """B10 and reliability, or the like, under each model and averaged; see `averaged`.

        `confidence` adds the one-sided ``lower_bound`` that each would have you sign.
        """
        import pandas as pd

        columns = ["quantity", "model", "median", "lower", "upper"]
        rows = [
            [key, name or "model average", *quantity.median_and_interval(ci_prob)]
            + ([] if confidence is None else [quantity.settled.lower_bound(confidence)])
            for key, each in self.table(query).items()
            for name, quantity in each.items()
        ]
        frame = pd.DataFrame(rows, columns=columns + ["lower_bound"] * (confidence is not None))
        return frame.set_index(["quantity", "model"])

    def to_dict(
        self, ci_prob: float = 0.9, *, confidence: float | None = None, **query: Any
    ) -> dict[str, Any]:
        """The comparison in strict JSON's types, as the command line prints it.

        Its `quantities` are model averages, or empty if there are none; each entry of `ranking`
        has that model's own. `confidence` adds the ``lower_bound`` of each, and of the average.
        """
        quantities, best = self.table(query), next(iter(self.fits.values()))
        table = {
            key: {name: quantity.figures(ci_prob) for name, quantity in each.items()}
            for key, each in quantities.items()
        }
        reason = self.not_averaged(query)
        verdicts = {check.name: check for check in self.checks}
        measures = (q.measure for each in quantities.values() for q in each.values())
        verdicts["extrapolation"] = checks.extrapolation(measures)
        notes = [*self.notes, *filter(None, [reason])]
        for key, each in table.items():
            medians = [each[name]["median"] for name in self.fits]
            notes.append(
                f"The median of {key} runs from {figure(min(medians))} to {figure(max(medians))} "
                "across the models"
                + ("." if reason else f"; averaged, it is {figure(each['']['median'])}.")
            )
        if not table and any(
            fit.definition.settings().get("formula") for fit in self.fits.values()
        ):
            notes.append("To see what the choice changes, state the conditions with where.")
        elif not table:
            notes.append("The models have no quantity of the same name to set side by side.")
        rows: list[dict[str, Any]] = [
            row._asdict()
            | {"priors": {key: str(prior) for key, prior in fit.priors.items()}}
            | {"quantities": {key: each[name] for key, each in table.items()}}
            for row, (name, fit) in zip(self.ranking, self.fits.items(), strict=True)
        ]
        found = {
            "model": self.ranking[0].name,
            "method": best.method,
            "seed": best.seed,
            "data": best.definition.facts(),
            "priors": rows[0]["priors"],
            "ci_prob": ci_prob,
            "ranking": rows,
            "ranked_by": "elpd" if self._loo else "log_marginal_likelihood",
            "verdict": self.verdict,
            "choice": self.choice,
            "weights": "stacking" if self._stacking else "pseudo-bma" if self._loo else "evidence",
            "quantities": {key: each[""] for key, each in table.items() if not reason},
        }
        if self._left_out:
            found["leave_out"] = self._left_out
        if confidence is not None:
            bounds = _bounds(quantities, confidence)
            for row in rows:
                row["lower_bound"] = bounds[row["name"]]
            found |= {} if reason else {"lower_bound": bounds[""]}
        if best.definition.origin.unit:
            found["unit"] = best.definition.origin.unit
        if where := query.get("where"):
            found["where"] = {name: str(value) for name, value in where.items()}
        if not reason and any(
            fit.method == "sample" and not fit.definition.no_exact for fit in self.fits.values()
        ):
            found["exact_quantities"] = {
                key: each[""].settled.figures(ci_prob)
                for key, each in list(quantities.items())[:_SETTLED]
            }
        return plain(found | {"checks": list(verdicts.values()), "notes": notes})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        best, sentence = next(iter(self.fits.values())), self._verdict.clause
        if "lower_bound" in document["ranking"][0]:
            sentence += f"; {_bounds_in_words(document)}"
        elif document["quantities"]:
            # A user's own model knows no words for its quantities, so another is asked first.
            plain_words = Posterior.compared_sentence
            fits = self.fits.values()
            speaker = next((f for f in fits if type(f).compared_sentence is not plain_words), best)
            sentence += f"; averaged over the models, {speaker.compared_sentence(document)}"
        keys = ["elpd", "elpd_se", "elpd_diff", "elpd_diff_se", "max_pareto_k"] if self._loo else []
        keys += ["weight", "log_marginal_likelihood"]
        rows = {row["name"]: row for row in document["ranking"]}
        tables = [
            view.records("model", {k: {key: row[key] for key in keys} for k, row in rows.items()})
        ]
        if "lower_bound" in document["ranking"][0]:
            tables.insert(0, self._bounds_table(document))
        for key in document["ranking"][0]["quantities"]:
            each = {name: row["quantities"][key] for name, row in rows.items()}
            if key in document["quantities"]:
                each["model average"] = (
                    document["quantities"] | document.get("exact_quantities", {})
                )[key]
            tables.append(view.records(key, each))
        equations = {name: fit.definition.equations() for name, fit in self.fits.items()}
        return View("Model comparison", sentence, tables, equations, best.definition.for_a_report)

    def _bounds_table(self, document: Document) -> Table:
        """Each bound by its model, and by the priors that set it apart from its like."""
        models = {name: fit.model.name for name, fit in self.fits.items()}
        rows, bound = [], document["ranking"][0]["lower_bound"]
        for row in document["ranking"]:
            like = [
                x["priors"] for x in document["ranking"] if models[x["name"]] == models[row["name"]]
            ]
            apart = [
                f"{k}={x}" for k, x in row["priors"].items() if any(o.get(k) != x for o in like)
            ]
            apart = [text for text in apart if f" {text}" in row["name"]]
            name = reduce(lambda name, text: name.replace(f" {text}", ""), apart, row["name"])
            rows.append([name, ", ".join(apart) or "as stated", row["lower_bound"]["value"]])
        rows.sort(key=lambda row: row[:2])
        if "lower_bound" in document:
            rows.append(["model average", "", document["lower_bound"]["value"]])
        title = f"Lower bounds on {bound['quantity']}, at {_input.percent(bound['confidence'])}"
        return Table(["model", "prior", "lower_bound"], rows, title)


def _level(value: Any) -> str:
    """A condition's value, with 2, 2.0 and "2.0" all written alike."""
    try:
        return label(float(value))
    except (TypeError, ValueError):
        return label(value)


def _stored(query: Mapping[str, Any]) -> dict[str, Any]:
    """A query in JSON's types, whatever kind of sequence its ages came in."""
    return {
        key: plain(x if isinstance(x, Mapping | None) or np.isscalar(x) else np.array(x))
        for key, x in query.items()
    }


def _bounds(quantities: Mapping[str, Mapping[str, Quantity]], confidence: float) -> dict[str, Any]:
    """Each model's lower bound on the first quantity of which more is not worse."""
    name = next((name for name in quantities if direction.of(name) >= 0), None)
    if name is None:
        raise InputError(
            "A bound needs a quantity that all the models have. With a formula, state the unit's "
            "conditions with --where COL=VALUE."
        )
    head = {"quantity": name, "confidence": confidence}
    return {
        k: head | {"value": x.settled.lower_bound(confidence)} for k, x in quantities[name].items()
    }


def _bounds_in_words(document: Document) -> str:
    bounds = [row["lower_bound"] for row in document["ranking"]]
    values = sorted((x["value"] for x in bounds), key=lambda x: math.inf if x is None else x)
    name, level = bounds[0]["quantity"], _input.percent(bounds[0]["confidence"])
    text = f"the {level} lower bound on {name} runs from {view.at_least(values[0])} to "
    text += view.at_least(values[-1])
    if "lower_bound" in document:
        text += f", and for the average it is {view.at_least(document['lower_bound']['value'])}"
    return text + view.extrapolated(document, name)
