"""Fit each level of a column on its own, as for a catalogue of part numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import BayesrelError, InputError, NoAnswerError
from bayesrel._input import quote
from bayesrel.distributions.quantities import Times, Where, several
from bayesrel.inference.asking import ask
from bayesrel.inference.requirement import Requirement, parse
from bayesrel.inference.studies import parallel
from bayesrel.lifetime.catalogue_result import Catalogue, Entry
from bayesrel.lifetime.data import LifetimeData, require_data_or_frame, subset
from bayesrel.lifetime.model import LifetimeModel
from bayesrel.lifetime.reading import read_lifetimes
from bayesrel.modelling import formula as formulas
from bayesrel.priors._catalogue import PriorLike


def fit_by(
    data: LifetimeData | Any,
    by: str,
    family: str = "weibull",
    priors: Mapping[str, PriorLike] | None = None,
    *,
    formula: str | None = None,
    group: str | Sequence[str] | None = None,
    reference_time: float | None = None,
    mode: str | None = None,
    shape_formula: str | None = None,
    at: Times = (),
    b_lives: Times = (),
    where: Where = None,
    age: float | None = None,
    versus: Where = None,
    confidence: float | None = None,
    requirement: str | None = None,
    ci_prob: float = 0.9,
    method: str = "sample",
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: int | np.random.Generator | None = None,
    jobs: int = 1,
    scheduler: str | Executor | None = None,
    progressbar: bool | None = None,
) -> Catalogue:
    """Fit a life model to each level of a column, and ask every fit the same questions.

    Each level gets just what `LifetimeModel` gives on its rows alone, checks included. A level
    with no answer gets the reason instead. Only the answers are kept, not the draws.

    Parameters
    ----------
    data
        `LifetimeData` with `by` among its covariates, or a DataFrame.
    by
        The column whose levels are fitted apart.
    family, priors, formula, group, reference_time, mode, shape_formula
        As for `LifetimeModel`.
    at, b_lives, where, age, versus, confidence, ci_prob
        As for `LifetimePosterior.to_dict`.
    requirement
        What every level must meet; see `bayesrel.judge`.
    method
        ``sample``, ``exact`` (much the fastest) or ``mle``.
    draws, tune, chains, cores, target_accept, random_seed
        As for `LifetimeModel.sample`. Every level has the same seed.
    jobs, scheduler
        A number of local processes; or a Dask scheduler's address, or any executor. They do not
        change the result.
    progressbar
        Default: only on a terminal.

    Raises
    ------
    InputError, NoAnswerError
        If no level has an answer, as when a prior is misspelt.

    Examples
    --------
    >>> parts = {"part": ["pump", "pump", "pump", "seal", "seal", "seal"]}
    >>> data = LifetimeData([900, 1400, 2100, 90, 160, 200], covariates=parts)
    >>> fit_by(data, "part", method="exact").summary().index.tolist()
    ['seal', 'pump']
    """
    groups = () if group is None else tuple(map(str, several(group)))
    used = [*formulas.read(formula).columns, *formulas.read(shape_formula).columns, *groups]
    require_data_or_frame(data)
    if not isinstance(data, LifetimeData):
        data = read_lifetimes(data, covariates=list(dict.fromkeys([by, *used])), mode=mode)
    by = _input.choose("column", by, data.covariates)
    if by.casefold() in {name.casefold() for name in [*used, mode or ""]}:
        raise InputError(
            f"{quote(by)} is the same throughout each of its levels, so it cannot be in the "
            "formula, a group or the mode too. Leave one use out."
        )
    method = _input.choose("method", method, ["sample", "exact", "mle"])
    workers = parallel.Workers(jobs, scheduler)
    ci_prob = _input.probability("ci_prob", ci_prob)
    if confidence is not None:
        confidence = _input.probability("confidence", confidence)
    sampler = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    sampler |= {"cores": cores or workers.cores, "random_seed": _input.seed(random_seed)}
    task = _Task(
        {"family": family, "priors": priors, "formula": formula, "group": groups}
        | {"reference_time": reference_time, "mode": mode, "shape_formula": shape_formula},
        method,
        {name: value for name, value in sampler.items() if value is not None},
        {
            "at": several(at),
            "b_lives": several(b_lives),
            "where": where,
            "age": age,
            "versus": versus,
        },
        ci_prob,
        confidence,
        None if requirement is None else parse(requirement),
    )
    codes, names = _input.levels(by, data.covariates[by], data.origin)
    found = {}
    with parallel.progress("Fitting", 0, len(names), progressbar) as advance:
        for level, entry in workers.run(task, _split(data, codes, names)):
            found[level.name] = entry
            advance()
    entries = {name: found[name] for name in names}
    _require_an_answer(by, entries)
    return Catalogue(by, entries, data.origin)


class _Level(NamedTuple):
    name: str
    data: LifetimeData


@dataclass(frozen=True)
class _Task:
    """What is done to each level: the arguments of the model, of `sample` and of the summary."""

    model: Mapping[str, Any]
    method: str
    sampler: Mapping[str, Any]
    question: Mapping[str, Any]
    ci_prob: float
    confidence: float | None
    requirement: Requirement | None

    def __call__(self, level: _Level) -> Entry:
        facts = {"units": level.data.units, "failures": level.data.failures}
        try:
            fit = self._fit(LifetimeModel(level.data, **self.model))
            levels = {"ci_prob": self.ci_prob, "confidence": self.confidence}
            document = ask(fit, **levels, **self.question, requirement=self.requirement).document
        except BayesrelError as error:
            return Entry({"data": facts, "error": str(error)}, error=error)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            failure = NoAnswerError(f"The computation broke down: {error}.")
            return Entry({"data": facts, "error": str(failure)}, error=failure)
        shown = fit.view(document)
        return Entry(document, shown.sentence, shown.equations[""])

    def _fit(self, model: LifetimeModel) -> Any:
        if self.method == "exact":
            return model.exact()
        if self.method == "mle":
            return model.mle()
        model.definition.measures_for(**self.question)
        return model.sample(**self.sampler, progressbar=False)


def _split(data: LifetimeData, codes: _input.Array, names: Sequence[str]) -> Iterator[_Level]:
    """Each level's rows, which keep their numbers in the file."""
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    origin = replace(data.origin, rows=0) if data.origin.rows is None else data.origin
    for name, rows in zip(names, np.split(order, ends[:-1]), strict=True):
        yield _Level(name, subset(data, rows, _origin=origin.take(rows)))


def _require_an_answer(by: str, entries: Mapping[str, Entry]) -> None:
    errors = {name: entry.error for name, entry in entries.items() if entry.error}
    if len(errors) < len(entries):
        return
    name, first = next(iter(errors.items()))
    if isinstance(first, InputError) and len({str(error) for error in errors.values()}) == 1:
        raise first
    raise type(first)(f"No level of {quote(by)} has an answer. For {quote(name)}: {first}")
