"""Simulation-based calibration (Talts and others, 2018; Modrák and others, 2023)."""

from __future__ import annotations

import inspect
import os
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import Array, listing, percent, plural
from bayesrel.inference import draws as drawing
from bayesrel.inference import requirement as requirements
from bayesrel.inference import view
from bayesrel.inference.checks import FALSE_ALARM_RATE
from bayesrel.inference.definition import Definition, fingerprint
from bayesrel.inference.indirect import Indirect
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.model import Model
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.result import Check, Result, Status, plain
from bayesrel.inference.sampling import Settings
from bayesrel.inference.studies import events, parallel, uniformity
from bayesrel.inference.studies.design import Design
from bayesrel.inference.studies.design_result import DesignStudy
from bayesrel.inference.studies.journal import Journal
from bayesrel.inference.studies.uniformity import RANKS
from bayesrel.inference.view import Document, View

if TYPE_CHECKING:
    import pandas as pd

_LEAST = 20
_QUESTIONS = ("at", "b_lives", "age", "where", "versus")


def calibrate(
    model: Model[Any] | Posterior,
    replicates: int = 200,
    *,
    method: str = "sample",
    draws: int = 500,
    tune: int = 500,
    chains: int = 2,
    target_accept: float | None = None,
    ci_prob: float = 0.9,
    random_seed: int | np.random.Generator | None = None,
    jobs: int = 1,
    scheduler: str | Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool | None = None,
    truth: Mapping[str, float] | str | None = None,
    truth_family: str | None = None,
    requirement: str | None = None,
    confidence: float | None = None,
    **query: Any,
) -> Any:
    """Check a model on simulated data: from its own priors, or under one truth.

    Each replicate draws true values from the priors, simulates data under the observation scheme
    of the model's own data, and fits them. If the inference is right, the true value's rank among
    the draws is uniform. The log-likelihood is ranked too, which catches a fit that ignores data.
    The result is a `Calibration`.

    With a `truth` it is a `DesignStudy`. Each replicate repeats the data's design under that truth,
    and is fitted as the data would be: by the exact answer where there is one.

    Parameters
    ----------
    model
        A model, or a fit of one. Without a `truth`, its priors must be proper.
    method
        ``"sample"`` or ``"exact"``.
    draws, tune, chains, target_accept
        For each replicate's fit.
    ci_prob
        The probability of the intervals whose coverage is counted.
    random_seed
        Gives the same result wherever the replicates run.
    jobs, scheduler
        A number of local processes; or a Dask scheduler's address, or any executor.
    checkpoint
        A file that keeps finished replicates. Without one they are kept in the cache until the
        run ends. Either way, the same call resumes an interrupted run.
    progressbar
        Default: only on a terminal.
    truth
        ``"fitted"``, or values of enough quantities to settle the parameters, such as
        ``{"shape": 2, "b10": 3000}``. Those of a unit's life hold at `where`.
    truth_family
        For life data: the family that lives truly follow. By default the truth is then fitted.
    requirement, confidence
        Such as ``"b10>=2000"``, whose quantity is then the one signed; and the level of the bound,
        by default 0.9.
    query
        `at`, `b_lives`, `age`, `where` and `versus`, as the model's fit takes them.

    Examples
    --------
    >>> import bayesrel as br
    >>> result = br.calibrate(br.PassFailModel(20, 1), 50, method="exact", random_seed=1)
    >>> result.checks[0].status
    'pass'
    >>> br.calibrate(br.PassFailModel(22, 0), truth={"reliability": 0.999}).failures
    0.0
    """
    model = model.model if isinstance(model, Posterior) else model
    if not isinstance(model, Model):
        raise InputError("calibrate takes a model, such as a LifetimeModel, or a fit of one.")
    size = _input.whole("replicates", replicates, _LEAST, _limits.REPLICATES)
    ci_prob = _input.probability("ci_prob", ci_prob)
    method = _input.choose("method of calibration", method, ["sample", "exact"])
    workers = parallel.Workers(jobs, scheduler)
    options: dict[str, Any] = {}
    if method == "sample":
        valid = Settings(draws, tune, chains, 1, 0, target_accept or 0.9, False)
        _input.whole("draws times chains", valid.draws * valid.chains, RANKS)
        options = {"draws": valid.draws, "tune": valid.tune, "chains": valid.chains}
        options["target_accept"] = target_accept
    given = None if random_seed is None else _input.seed(random_seed)
    if unknown := [name for name in query if name not in _QUESTIONS]:
        raise TypeError(f"calibrate() got an unexpected keyword argument {unknown[0]!r}")
    if truth is None and truth_family is None:
        if query or requirement is not None or confidence is not None:
            raise InputError('A requirement or a question needs a truth, such as truth="fitted".')
        _require_possible(model, method)
        journal = Journal(f"{fingerprint(model.definition)} {method} {options}", given, checkpoint)
        task = _Replicate(model, method, options, journal.seed, workers.cores)
        outcomes = _outcomes(task, size, journal, workers, progressbar)
        return Calibration(model, method, journal.seed, options, ci_prob, outcomes)
    need = None if requirement is None else requirements.parse(requirement)
    level = _input.probability("confidence", 0.9 if confidence is None else confidence)
    query = _valid(query, model)
    with np.errstate(all="ignore"):
        design = Design.of(
            model.definition, truth, truth_family, query, need, level, ci_prob, options
        )
    journal = Journal(design.key, given, checkpoint)
    design = replace(design, seed=journal.seed, cores=workers.cores)
    return DesignStudy(design, _outcomes(design, size, journal, workers, progressbar))


def _valid(query: Mapping[str, Any], model: Model[Any]) -> dict[str, Any]:
    """The questions that were asked, which the model's fit must take. Ages become lists."""
    takes = inspect.signature(model.fit_type.to_dict).parameters
    found = {name: x for name, x in query.items() if x is not None}
    if foreign := [name for name in found if name not in takes]:
        raise InputError(f"A fit of this model takes no {listing(foreign)}.")
    return {k: np.ravel(x).tolist() if k in ("at", "b_lives") else x for k, x in found.items()}


def _outcomes(
    task: Callable[[int], dict[str, Any]],
    size: int,
    journal: Journal,
    workers: parallel.Workers,
    progressbar: bool | None,
) -> list[dict[str, Any]]:
    """Run those of `size` replicates that the journal does not hold yet."""
    left = [index for index in range(size) if index not in journal.finished]
    with parallel.progress("Replicates", size - len(left), size, progressbar) as advance:
        for index, outcome in workers.run(task, left) if left else ():
            journal.add(index, outcome)
            advance()
    if len(journal.finished) == size:  # any more belong to a longer run
        journal.close()
    return [journal.finished[index] for index in range(size)]


def _require_possible(model: Model[Any], method: str) -> None:
    if isinstance(model.definition, Indirect):
        model.definition.refuse()
    improper = [f"{name} ~ {prior}" for name, prior in model.priors.items() if not prior.proper]
    if improper:
        raise NoAnswerError(
            f"Calibration draws from the priors, and {listing(improper)} is improper. Give a "
            "proper prior, such as between(lo,hi)."
        )
    if method == "exact":
        drawing.solved(model.definition, 10, 0)


@dataclass(frozen=True)
class _Replicate:
    model: Model[Any]
    method: str
    options: Mapping[str, Any]
    seed: int
    cores: int | None

    def __call__(self, index: int) -> dict[str, Any]:
        rng = np.random.default_rng([self.seed, index])
        try:
            with np.errstate(all="ignore"):
                return self._outcome(rng)
        except BayesrelError as error:
            return {"refused": str(error)}

    def _outcome(self, rng: np.random.Generator) -> dict[str, Any]:
        model, truth = self.model.definition.replicate(rng)
        if self.method == "exact":
            fit = drawing.solved(model, 1000, rng)
        else:
            fit = drawing.sampled(
                model, **self.options, cores=self.cores, seed=rng, progressbar=False
            )
        places = {}
        for probe in model.probes():
            true = np.ravel(probe.score(truth))[:1]
            if self.method == "exact":
                share = float(model.answer.law(probe).cdf(true)[0])
                places[probe.name] = [min(int(share * RANKS), RANKS - 1), share]
            else:
                places[probe.name] = _place(true[0], probe.score(fit.variables), rng)
        # These may be constant or discrete, which only a rank among draws allows for.
        for other in getattr(model, "also_calibrated", tuple)():
            if other.name not in places:
                true = np.ravel(other.score(truth))
                places[other.name] = _place(true[0], other.score(fit.variables), rng)
        if "count" in model.observed():
            true, drawn = (_total(model, v) for v in (truth, thinned(fit.variables, RANKS - 1)))
            places["log_likelihood"] = _place(true[0], drawn, rng)
        diverged = bool(fit.chains and fit.chains.divergences)
        return {"places": places, "diverged": diverged, "events": events.count(model)}


def _total(model: Definition, variables: Variables) -> Array:
    count = model.observed()["count"]
    parts = (slice(start, start + 10_000) for start in range(0, len(count), 10_000))
    return sum(model.pointwise(variables, rows) @ count[rows] for rows in parts)  # type: ignore[return-value]


def _place(true: float, draws: Array, rng: np.random.Generator) -> list[float]:
    """The rank among 99 evenly spaced draws, and the share of all draws below; ties at random."""
    few, tie = draws[np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)], rng.uniform()
    rank = (few < true).sum() + int(tie * ((few == true).sum() + 1))
    share = ((draws < true).sum() + tie * ((draws == true).sum() + 1)) / (len(draws) + 1)
    return [int(rank), float(share)]


class Calibration(Result):
    """The result of `calibrate`.

    Attributes
    ----------
    model, method, seed, ci_prob
        What was run.
    ranks
        For each quantity, the true value's rank in each replicate, from 0 to 99.
    coverage
        For each quantity, the share of replicates whose interval held the true value.
    """

    def __init__(
        self,
        model: Model[Any],
        method: str,
        seed: int,
        options: Mapping[str, Any],
        ci_prob: float,
        outcomes: list[dict[str, Any]],
    ) -> None:
        self.model, self.method, self.seed, self.ci_prob = model, method, seed, ci_prob
        self._options, self._asked = options, len(outcomes)
        self._refused = Counter(item["refused"] for item in outcomes if "refused" in item)
        fitted = [item for item in outcomes if "places" in item]
        if len(fitted) < min(_LEAST, len(outcomes) / 2):
            raise NoAnswerError(
                f"Only {len(fitted)} of {len(outcomes)} simulated data sets could be fitted: "
                f"{self._refused.most_common(1)[0][0]}"
            )
        self._fitted, self._diverged = len(fitted), sum(item["diverged"] for item in fitted)
        self._events = events.beside(model.definition, fitted)
        names = [k for k in fitted[0]["places"] if all(k in item["places"] for item in fitted)]
        places = {name: np.array([item["places"][name] for item in fitted]) for name in names}
        self.ranks: dict[str, Array] = {k: v[:, 0].astype(int) for k, v in places.items()}
        self.coverage = {
            name: float((np.abs(place[:, 1] - 0.5) <= ci_prob / 2).mean())
            for name, place in places.items()
        }

    def band(self) -> tuple[Array, Array, Array]:
        """The points 0.01 to 0.99, and limits on the share of ranks below 100 times each.

        With right inference, the curves of all quantities stay inside with probability 0.999.
        """
        low, high = uniformity.band(self._fitted, FALSE_ALARM_RATE / len(self.ranks))
        return uniformity.POINTS, low / self._fitted, high / self._fitted

    @cached_property
    def _rows(self) -> dict[str, dict[str, float]]:
        error = (self.ci_prob * (1 - self.ci_prob) / self._fitted) ** 0.5
        return {
            name: {
                "coverage": self.coverage[name],
                "coverage_se": error,
                "mean_rank": float(ranks.mean()),
                "p_value": uniformity.p_value(ranks),
            }
            for name, ranks in self.ranks.items()
        }

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the ranks are uniform, and whether the replicates could be fitted."""
        worst = min(self._rows, key=lambda name: self._rows[name]["p_value"])
        p_value = min(1.0, self._rows[worst]["p_value"] * len(self._rows))
        values = {"p_value": p_value, "limit": FALSE_ALARM_RATE, "worst": worst}
        if p_value > FALSE_ALARM_RATE:
            message = f"The ranks of {plural(self._fitted, 'replicate')} stay inside the band"
            ranks = Check("calibration", "pass", f"{message} (p = {p_value:.2g}).", values)
        else:
            message = (
                f"The ranks of {worst} leave the band (p = {p_value:.2g}), and its "
                f"{percent(self.ci_prob)} intervals cover {self.coverage[worst]:.0%}. Do not trust "
                "this model's fits: the likelihood or the sampling is wrong."
            )
            ranks = Check("calibration", "fail", message, values)
        refused = self._asked - self._fitted
        status: Status = "warn" if refused + self._diverged > 0.05 * self._asked else "pass"
        message = (
            f"Of {self._asked:,} fits, {refused:,} were refused and {self._diverged:,} diverged."
        )
        if status == "warn":
            message += " The priors give very extreme data; calibrate with firmer ones."
        values = {"refused": refused, "diverged": self._diverged}
        return ranks, Check("convergence", status, message, values)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this calibration must know."""
        return (
            "Calibration tests the inference on data from the model's own priors. It does not show "
            "that the model suits your data, or how often a bound holds for data like yours; for "
            "that, give --truth fitted.",
            self._likeness,
            *(
                f"{plural(count, 'simulated data set')} left out"
                + ("" if why.startswith("PyMC could not draw") else ", which does not bias ranks")
                + f": {why}"
                for why, count in self._refused.most_common(3)
            ),
        )

    @property
    def _likeness(self) -> str:
        if not (found := self._events):
            return "The replicates' values come from the priors, and may be far from your own."
        return (
            f"The replicates had from {found['lower']:,.0f} to {found['upper']:,.0f} "
            f"{events.noun(self.model.definition)} (the middle 90%), against your "
            f"{found['observed']:,.0f}; {found['share_alike']:.0%} were within about a factor of 2."
        )

    def summary(self) -> pd.DataFrame:
        """For each quantity: coverage, its standard error, the mean rank (49.5) and a p-value."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._rows, orient="index")

    def to_dict(self) -> dict[str, Any]:
        """The calibration in strict JSON's types, as the command line prints it."""
        points, low, high = self.band()
        return plain(
            {
                "model": self.model.name,
                "method": self.method,
                "seed": self.seed,
                "data": self.model.definition.facts(),
                "priors": {name: str(prior) for name, prior in self.model.priors.items()},
                **({"sampler": self._options} if self._options else {}),
                "ci_prob": self.ci_prob,
                "replicates": self._asked,
                "calibration": self._rows,
                "failures": self._events or None,
                "ranks": self.ranks,
                "band": {"points": points, "lower": low, "upper": high},
                "checks": self.checks,
                "notes": self.notes,
            }
        )

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        covered = sorted(self.coverage.values())
        span = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (covered[0], covered[-1])))
        verdict = "fails" if document["checks"][0]["status"] == "fail" else "passes"
        sentence = (
            f"the {document['model']} model {verdict} calibration on {self._asked:,} simulated "
            f"data sets; its {percent(self.ci_prob)} intervals held the true value in {span} of "
            "those fitted"
        )
        if self._events and self._events["share_alike"] < 0.5:
            ours, theirs = self._events["observed"], self._events["median"]
            noun = events.noun(self.model.definition)
            sentence += (
                f", but they were unlike yours: a median of {theirs:,.0f} {noun} to {ours:,.0f}"
            )
        tables = [view.records("quantity", document["calibration"])]
        equations = {"": self.model.definition.equations()}
        return View("Simulation-based calibration", sentence, tables, equations)
