"""Compare models of the same data, and show what the choice does to the answer."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import BayesrelError, NoAnswerError
from bayesrel._input import figure, listing, plural
from bayesrel.inference import checks, view
from bayesrel.inference.laws import IDENTITY, Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, average
from bayesrel.inference.result import WORST_FIRST, Check, Result, plain
from bayesrel.inference.studies import candidates, parallel, ranking
from bayesrel.inference.studies.candidates import Candidate
from bayesrel.inference.studies.crossvalidation import LeaveOneOut, leave_one_out
from bayesrel.inference.studies.verdict import Verdict
from bayesrel.inference.view import Document, View

if TYPE_CHECKING:
    import pandas as pd

_SETTLED = 6  # quantities whose exact average is given too, for the opening sentence


def compare(
    fits: Mapping[str, Candidate] | Iterable[Candidate],
    *,
    method: str = "sample",
    draws: int | None = None,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    random_seed: int | np.random.Generator | None = None,
    jobs: int = 1,
    scheduler: str | Executor | None = None,
    progressbar: bool | None = None,
) -> Comparison:
    """Rank models of the same data by leave-one-out cross-validation.

    Where there are too few independent units for that, the marginal likelihood ranks them.

    Parameters
    ----------
    fits
        Two or more fits, or models still to be fitted; a mapping gives their names.
    method, draws, tune, chains, target_accept, random_seed
        How to fit those that are models: ``"sample"`` or ``"exact"``.
    jobs, scheduler
        A number of local processes; or a Dask scheduler's address, or any executor.
    progressbar
        Default: only on a terminal.

    Examples
    --------
    >>> import bayesrel as br
    >>> data = br.read_lifetimes(br.example("ball_bearing"))
    >>> fits = [br.LifetimeModel(data, family).exact() for family in ("exponential", "weibull")]
    >>> list(br.compare(fits).summary().index)
    ['weibull', 'exponential']
    """
    named = candidates.named(fits)
    models = {name: candidates.model_of(item) for name, item in named.items()}
    candidates.require_same_data(models)
    method = _input.choose("method of comparison", method, ["sample", "exact"])
    enough, constants = candidates.footing(models)
    workers, seed = parallel.Workers(jobs, scheduler), _input.seed(random_seed)
    options: dict[str, Any] = {"random_seed": seed} | ({} if draws is None else {"draws": draws})
    if method == "sample":
        options |= {"tune": tune, "chains": chains, "target_accept": target_accept}
        options |= {"cores": workers.cores, "progressbar": False}
    found = {}
    with parallel.progress("Models", 0, len(named), progressbar) as advance:
        for (name, _), answer in workers.run(_Assess(method, options, not enough), named.items()):
            found[name] = answer
            advance()
    return Comparison({name: found[name] for name in named}, constants)


@dataclass(frozen=True)
class _Assess:
    method: str
    options: Mapping[str, Any]
    few: bool

    def __call__(self, entry: tuple[str, Candidate]) -> tuple[Posterior, LeaveOneOut | None]:
        name, item = entry
        try:
            fit = (
                item if isinstance(item, Posterior) else getattr(item, self.method)(**self.options)
            )
            if self.few and fit.log_marginal_likelihood is not None:
                return fit, None
            if self.few:
                raise NoAnswerError(
                    "so few independent units cannot be cross-validated, and it has no marginal "
                    "likelihood to go by instead. That needs proper priors and an exact answer."
                )
            loo = leave_one_out(fit)
            if not np.isfinite(loo.elpd).all():
                raise NoAnswerError("it gives a unit that is left out no probability at all.")
        except BayesrelError as error:
            raise type(error)(f"Model {_input.quote(name)}: {error}") from None
        return fit, loo


class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    fits
        The fits by name, best first.
    weights
        Each model's weight in an average: pseudo-BMA with the Bayesian bootstrap, or its
        posterior probability if the marginal likelihood ranks the models.
    ranking
        The rows of `summary`.
    choice
        The name of the simplest model among those that cannot be told from the best.
    """

    def __init__(
        self,
        found: Mapping[str, tuple[Posterior, LeaveOneOut | None]],
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self._loo = {name: loo for name, (_, loo) in found.items() if loo is not None}
        self.ranking = ranking.rank(
            {name: fit for name, (fit, _) in found.items()}, self._loo, constants or {}
        )
        self.fits = {row.name: found[row.name][0] for row in self.ranking}
        self.weights = {row.name: row.weight for row in self.ranking}
        self._verdict = Verdict(self.ranking)
        self.choice = self._verdict.choice

    @property
    def verdict(self) -> str:
        """In words, which models the data can tell apart."""
        return self._verdict.text

    @property
    def checks(self) -> tuple[Check, ...]:
        """For each check, its worst verdict on any model; and whether the ranking is reliable."""
        by_name: dict[str, dict[str, Check]] = {}
        for name, fit in self.fits.items():
            for check in fit.checks:
                by_name.setdefault(check.name, {})[name] = check
        return (*map(_worst, by_name.values()), self._pareto_check())

    def _pareto_check(self) -> Check:
        if not self._loo:
            return Check("pareto_k", "skipped", "There are too few units to cross-validate.")
        refitted = sum(loo.refitted for loo in self._loo.values())
        doubtful = {name: loo.unreliable for name, loo in self._loo.items() if loo.unreliable}
        values = {"refitted": refitted, "unreliable": doubtful}
        if doubtful:
            where = listing(f"{plural(rows, 'row')} under {k}" for k, rows in doubtful.items())
            message = (
                f"Pareto k is too high, with no exact refit, for {where}. Those rows sway the fit, "
                "and its elpd is probably too good."
            )
            return Check("pareto_k", "warn", message, values)
        message = "Importance sampling is reliable for every row"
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

    def side_by_side(self, query: Mapping[str, Any]) -> dict[str, dict[str, Quantity]]:
        """For each quantity that all the models have, each model's own."""
        takes = {k: inspect.signature(fit.compared).parameters for k, fit in self.fits.items()}
        for key in query:
            _input.choose("argument", key, {key: 0 for known in takes.values() for key in known})
        own = {}
        for name, fit in self.fits.items():
            asked = {key: value for key, value in query.items() if key in takes[name]}
            own[name] = {quantity.name: quantity for quantity in fit.compared(**asked)}
        shared = [k for k in next(iter(own.values())) if all(k in found for found in own.values())]
        return {
            key: self._alike({name: found[key] for name, found in own.items()}) for key in shared
        }

    def _alike(self, each: dict[str, Quantity]) -> dict[str, Quantity]:
        """The quantities on one scale, which an average needs. A user's model may use another."""
        links = [quantity.link for quantity in each.values()]
        if all(link == links[0] for link in links):
            return each
        return {name: self.fits[name].quantity(_unscored(q.measure)) for name, q in each.items()}

    def table(
        self, quantities: Mapping[str, Mapping[str, Quantity]], ci_prob: float
    ) -> dict[str, dict[str, dict[str, float]]]:
        """For each quantity, the figures of each model and, under the name "", of the average."""
        return {
            key: {
                name: quantity.figures(ci_prob)
                for name, quantity in {**each, "": self._average(each)}.items()
            }
            for key, each in quantities.items()
        }

    def _average(self, each: Mapping[str, Quantity]) -> Quantity:
        return average(list(each.values()), np.array(list(self.weights.values())))

    def averaged(self, **query: Any) -> dict[str, Quantity]:
        """The model-averaged quantities by name. For life models `query` takes `at` and `where`."""
        return {key: self._average(each) for key, each in self.side_by_side(query).items()}

    def consequences(self, ci_prob: float = 0.9, **query: Any) -> pd.DataFrame:
        """B10 and reliability, or the like, under each model and averaged; see `averaged`."""
        import pandas as pd

        rows = [
            (key, name or "model average", *row.values())
            for key, each in self.table(self.side_by_side(query), ci_prob).items()
            for name, row in each.items()
        ]
        frame = pd.DataFrame(rows, columns=["quantity", "model", "median", "lower", "upper"])
        return frame.set_index(["quantity", "model"])

    def to_dict(self, ci_prob: float = 0.9, **query: Any) -> dict[str, Any]:
        """The comparison in strict JSON's types, as the command line prints it.

        Its `quantities` are model averages; each entry of `ranking` has that model's own.
        """
        quantities = self.side_by_side(query)
        table, best = self.table(quantities, ci_prob), next(iter(self.fits.values()))
        verdicts = {check.name: check for check in self.checks}
        measures = (q.measure for each in quantities.values() for q in each.values())
        verdicts["extrapolation"] = checks.extrapolation(measures)
        notes = list(self.notes)
        for key, each in table.items():
            medians = [each[name]["median"] for name in self.fits]
            notes.append(
                f"The median of {key} runs from {figure(min(medians))} to {figure(max(medians))} "
                f"across the models; averaged, it is {figure(each['']['median'])}."
            )
        if not table and any(
            fit.definition.settings().get("formula") for fit in self.fits.values()
        ):
            notes.append("To see what the choice changes, state the conditions with where.")
        elif not table:
            notes.append("The models have no quantity of the same name to set side by side.")
        rows = [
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
            "quantities": {key: each[""] for key, each in table.items()},
        }
        if best.definition.origin.unit:
            found["unit"] = best.definition.origin.unit
        if where := query.get("where"):
            found["where"] = {name: str(value) for name, value in where.items()}
        if any(
            fit.method == "sample" and not fit.definition.no_exact for fit in self.fits.values()
        ):
            found["exact_quantities"] = {
                key: self._average({name: q.settled for name, q in each.items()}).figures(ci_prob)
                for key, each in list(quantities.items())[:_SETTLED]
            }
        return plain(found | {"checks": list(verdicts.values()), "notes": notes})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        best, sentence = next(iter(self.fits.values())), self._verdict.clause
        if document["quantities"]:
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
        for key, averaged in document["quantities"].items():
            each = {name: row["quantities"][key] for name, row in rows.items()}
            tables.append(view.records(key, each | {"model average": averaged}))
        equations = {name: fit.definition.equations() for name, fit in self.fits.items()}
        return View("Model comparison", sentence, tables, equations, best.definition.for_a_report)


def _unscored(measure: Measure) -> Measure:
    return replace(measure, score=lambda v: measure.link.value(measure.score(v)), link=IDENTITY)


def _worst(verdicts: Mapping[str, Check]) -> Check:
    worst = min(verdicts.values(), key=lambda check: WORST_FIRST.index(check.status))
    names = [name for name, check in verdicts.items() if check.status == worst.status]
    if worst.status == "pass":
        message = f"Passed for {listing(names)}."
    elif len({verdicts[name].message for name in names}) == 1:
        message = f"{listing(names)}: {worst.message}"
    else:
        message = f"{names[0]}: {worst.message} Likewise for {listing(names[1:])}."
    return Check(worst.name, worst.status, message, {k: c.status for k, c in verdicts.items()})
