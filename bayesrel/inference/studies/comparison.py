"""Compare models of the same data, and show what the choice does to the answer."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import Array, figure, listing, plural
from bayesrel.inference import checks, view
from bayesrel.inference.model import Model
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity, average
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.studies import parallel
from bayesrel.inference.studies.crossvalidation import LeaveOneOut, leave_one_out
from bayesrel.inference.view import Document, View

if TYPE_CHECKING:
    import pandas as pd

Candidate = Posterior | Model[Any]
_MOST = 100
_SMALL = 4.0  # a difference in elpd below this is small, whatever its standard error
_SEVERITY = ("skipped", "pass", "warn", "fail")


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
    named = _named(fits)
    _require_same_data({name: _model(item) for name, item in named.items()})
    method = _input.choose("method of comparison", method, ["sample", "exact"])
    workers, seed = parallel.Workers(jobs, scheduler), _input.seed(random_seed)
    options: dict[str, Any] = {"random_seed": seed} | ({} if draws is None else {"draws": draws})
    if method == "sample":
        options |= {"tune": tune, "chains": chains, "target_accept": target_accept}
        options |= {"cores": workers.cores, "progressbar": False}
    found = {}
    with parallel.progress("Models", 0, len(named), progressbar) as advance:
        for (name, _), answer in workers.run(_Assess(method, options), named.items()):
            found[name] = answer
            advance()
    return Comparison({name: found[name] for name in named})


@dataclass(frozen=True)
class _Assess:
    method: str
    options: Mapping[str, Any]

    def __call__(self, entry: tuple[str, Candidate]) -> tuple[Posterior, LeaveOneOut]:
        name, item = entry
        try:
            fit = (
                item if isinstance(item, Posterior) else getattr(item, self.method)(**self.options)
            )
            loo = leave_one_out(fit)
            if not np.isfinite(loo.elpd).all():
                raise NoAnswerError("it gives a unit that is left out no probability at all.")
        except BayesrelError as error:
            raise type(error)(f"Model {_input.quote(name)}: {error}") from None
        return fit, loo


def _model(item: Candidate) -> Model[Any]:
    return item.model if isinstance(item, Posterior) else item


def _named(fits: Any) -> dict[str, Candidate]:
    several = isinstance(fits, Iterable) and not isinstance(fits, Posterior)
    items = list(fits.values() if isinstance(fits, Mapping) else fits) if several else []
    if len(items) < 2 or not all(isinstance(item, Posterior | Model) for item in items):
        raise InputError(
            "A comparison needs two or more models, or their fits by the method sample or exact."
        )
    _input.whole("The number of models", len(items), most=_MOST)
    names = list(map(str, fits)) if isinstance(fits, Mapping) else _names(list(map(_model, items)))
    unique = [
        f"{name} #{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    return dict(zip(unique, items, strict=True))


def _names(models: Sequence[Model[Any]]) -> list[str]:
    """Each model's name, with whatever sets it apart from others of that name."""
    names = [model.name for model in models]
    settings = [model.definition.settings() for model in models]
    for traits in (
        [{"formula": f"~ {found.get('formula', 1)}"} for found in settings],
        [{"group": f"by {listing(np.ravel(found.get('group', 'nothing')))}"} for found in settings],
        [{key: f"{key}={prior}" for key, prior in model.priors.items()} for model in models],
    ):
        longer = []
        for name, own in zip(names, traits, strict=True):
            alike = [other for same, other in zip(names, traits, strict=True) if same == name]
            apart = [text for key, text in own.items() if any(o.get(key) != text for o in alike)]
            longer.append(" ".join([name, *apart]))
        names = longer
    return names


def _require_same_data(models: Mapping[str, Model[Any]]) -> None:
    (first, ours), *others = ((name, model.definition.observed()) for name, model in models.items())
    if "count" not in ours:
        raise NoAnswerError(f"A {models[first].name} model has no likelihood to compare.")
    for name, theirs in others:
        if ours.keys() != theirs.keys() or not all(
            np.array_equal(ours[key], theirs[key]) for key in ours
        ):
            raise InputError(
                f"{_input.quote(first)} and {_input.quote(name)} are fits of different data, so "
                "they cannot be compared. Fit both to the same rows, in the same order and unit."
            )
    if ours["count"].sum() < 2:
        raise NoAnswerError(
            "One observation or total cannot be cross-validated. Compare the fits' "
            "log_marginal_likelihood instead."
        )


class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    fits
        The fits by name, best first.
    weights
        Each model's weight in an average: pseudo-BMA with the Bayesian bootstrap.
    """

    def __init__(self, found: Mapping[str, tuple[Posterior, LeaveOneOut]]) -> None:
        count = next(iter(found.values()))[0].model.definition.observed()["count"]
        names = sorted(found, key=lambda name: -found[name][1].elpd @ count)
        self.fits = {name: found[name][0] for name in names}
        self._loo = {name: found[name][1] for name in names}
        points = np.array([loo.elpd for loo in self._loo.values()])
        totals = points @ count
        points -= totals[:, None] / count.sum()
        errors = np.sqrt(points**2 @ count)
        points -= points[0]
        covariance = (points * count) @ points.T
        self.weights = dict(zip(names, _weights(totals, covariance).tolist(), strict=True))
        self._ranking = [
            {
                "name": name,
                "elpd": totals[i],
                "elpd_se": errors[i],
                "elpd_diff": min(totals[i] - totals[0], 0.0),
                "elpd_diff_se": math.sqrt(covariance[i, i]),
                "p_loo": self._loo[name].p_loo,
                "max_pareto_k": _finite(self._loo[name].max_pareto_k),
                "weight": self.weights[name],
                "log_marginal_likelihood": _finite(self.fits[name].log_marginal_likelihood),
            }
            for i, name in enumerate(names)
        ]

    @cached_property
    def verdict(self) -> str:
        """In words, which models the data can tell apart."""
        best, *rest = self._ranking
        close = [r["name"] for r in rest if -r["elpd_diff"] < max(_SMALL, 2 * r["elpd_diff_se"])]
        worse = [row["name"] for row in rest if row["name"] not in close]
        if not close:
            return f"The data favour {best['name']} over {listing(worse)}."
        return (
            f"The data cannot tell {best['name']} apart from {listing(close)}"
            + (f", but they favour it over {listing(worse)}" if worse else "")
            + ". Choose on engineering grounds, or use the average."
        )

    @property
    def checks(self) -> tuple[Check, ...]:
        """For each check, its worst verdict on any model; and whether the ranking is reliable."""
        by_name: dict[str, dict[str, Check]] = {}
        for name, fit in self.fits.items():
            for check in fit.checks:
                by_name.setdefault(check.name, {})[name] = check
        return (*map(_worst, by_name.values()), self._pareto_check())

    def _pareto_check(self) -> Check:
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
        evidence = {row["name"]: row["log_marginal_likelihood"] for row in self._ranking}
        if absent := [name for name, value in evidence.items() if math.isnan(value)]:
            yield (
                f"There is no marginal likelihood for {listing(absent)}: that needs an exact "
                "answer and proper priors."
            )
        if len(absent) < len(evidence) - 1:
            yield "Marginal likelihoods depend on the priors' widths much more than elpd does."
        if absent := [row["name"] for row in self._ranking if math.isnan(row["max_pareto_k"])]:
            yield f"Pareto k is not finite for {listing(absent)}."

    def summary(self) -> pd.DataFrame:
        """The ranking, best `elpd` first."""
        import pandas as pd

        return pd.DataFrame(self._ranking).set_index("name")

    def _side_by_side(self, query: Mapping[str, Any]) -> dict[str, dict[str, Quantity]]:
        """For each quantity that all the models have, each model's own."""
        own = {}
        for name, fit in self.fits.items():
            for key in query:
                _input.choose("argument", key, inspect.signature(fit.compared).parameters)
            own[name] = {quantity.name: quantity for quantity in fit.compared(**query)}
        shared = [k for k in next(iter(own.values())) if all(k in found for found in own.values())]
        return {key: {name: found[key] for name, found in own.items()} for key in shared}

    def _table(
        self, quantities: Mapping[str, Mapping[str, Quantity]], ci_prob: float
    ) -> dict[str, dict[str, dict[str, float]]]:
        """For each quantity, the figures of each model and, under the name "", of the average."""
        keys = ("median", "lower", "upper")
        return {
            key: {
                name: dict(zip(keys, quantity.median_and_interval(ci_prob), strict=True))
                for name, quantity in {**each, "": self._average(each)}.items()
            }
            for key, each in quantities.items()
        }

    def _average(self, each: Mapping[str, Quantity]) -> Quantity:
        return average(list(each.values()), np.array(list(self.weights.values())))

    def averaged(self, **query: Any) -> dict[str, Quantity]:
        """The model-averaged quantities by name. For life models `query` takes `at` and `where`."""
        return {key: self._average(each) for key, each in self._side_by_side(query).items()}

    def consequences(self, ci_prob: float = 0.9, **query: Any) -> pd.DataFrame:
        """B10 and reliability, or the like, under each model and averaged; see `averaged`."""
        import pandas as pd

        rows = [
            (key, name or "model average", *row.values())
            for key, each in self._table(self._side_by_side(query), ci_prob).items()
            for name, row in each.items()
        ]
        frame = pd.DataFrame(rows, columns=["quantity", "model", "median", "lower", "upper"])
        return frame.set_index(["quantity", "model"])

    def to_dict(self, ci_prob: float = 0.9, **query: Any) -> dict[str, Any]:
        """The comparison in strict JSON's types, as the command line prints it.

        Its `quantities` are model averages; each entry of `ranking` has that model's own.
        """
        quantities = self._side_by_side(query)
        table, best = self._table(quantities, ci_prob), next(iter(self.fits.values()))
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
        if not table:
            notes.append("To see what the choice does to B10, state the conditions with where.")
        ranking = [
            row
            | {"priors": {key: str(prior) for key, prior in fit.priors.items()}}
            | {"quantities": {key: each[name] for key, each in table.items()}}
            for row, (name, fit) in zip(self._ranking, self.fits.items(), strict=True)
        ]
        return plain(
            {
                "model": ranking[0]["name"],
                "method": best.method,
                "seed": best.seed,
                "data": best.model.definition.facts(),
                "priors": ranking[0]["priors"],
                "ci_prob": ci_prob,
                "ranking": ranking,
                "verdict": self.verdict,
                "quantities": {key: each[""] for key, each in table.items()},
                "checks": list(verdicts.values()),
                "notes": notes,
            }
        )

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        verdict = self.verdict.removesuffix(" Choose on engineering grounds, or use the average.")
        sentence = f"t{verdict[1:].removesuffix('.')}"
        if name := next(iter(document["quantities"]), None):
            sentence += f"; averaged over the models, {name} is {view.stated(document, name)}"
        keys = ["elpd", "elpd_se", "elpd_diff", "elpd_diff_se", "max_pareto_k", "weight"]
        keys += ["log_marginal_likelihood"]
        ranking = {row["name"]: row for row in document["ranking"]}
        rounded = {
            name: {key: None if row[key] is None else f"{row[key]:.2f}" for key in keys}
            for name, row in ranking.items()
        }
        tables = [view.records("model", rounded)]
        for key, averaged in document["quantities"].items():
            each = {name: row["quantities"][key] for name, row in ranking.items()}
            tables.append(view.records(key, each | {"model average": averaged}))
        equations = {name: fit.definition.equations() for name, fit in self.fits.items()}
        best = next(iter(self.fits.values())).definition
        return View(
            "Model comparison",
            sentence,
            tables,
            equations,
            lambda: view.source(best.origin) | best.described(),
        )


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def _weights(totals: Array, covariance: Array) -> Array:
    """Pseudo-BMA+ (Yao and others, 2018), with the bootstrap's normal limit in place of it."""
    values, vectors = np.linalg.eigh(covariance)
    noise = np.random.default_rng(0).standard_normal((50_000, len(totals)))
    noise = noise @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return special.softmax(totals + np.concatenate([noise, -noise]), axis=1).mean(axis=0)


def _worst(verdicts: Mapping[str, Check]) -> Check:
    worst = max(verdicts.values(), key=lambda check: _SEVERITY.index(check.status))
    names = [name for name, check in verdicts.items() if check.status == worst.status]
    if worst.status == "pass":
        message = f"Passed for {listing(names)}."
    elif len({verdicts[name].message for name in names}) == 1:
        message = f"{listing(names)}: {worst.message}"
    else:
        message = f"{names[0]}: {worst.message} Likewise for {listing(names[1:])}."
    return Check(worst.name, worst.status, message, {k: c.status for k, c in verdicts.items()})
