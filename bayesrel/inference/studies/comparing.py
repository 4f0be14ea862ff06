"""Fit and cross-validate the models of a comparison."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import BayesrelError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.studies import candidates, parallel
from bayesrel.inference.studies.candidates import Candidate
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.inference.studies.crossvalidation import LeaveOneOut, leave_groups_out, leave_one_out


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
    weights: str = "pseudo-bma",
    leave_out: str | Iterable[Any] | None = None,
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
    weights
        For the average: ``"pseudo-bma"``, or ``"stacking"``, the mixture that predicts best.
    leave_out
        Leave out whole groups, to judge the prediction of a new batch or site: a column of the
        life data, or a label for each row.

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
    stacking = _input.choose("weights", weights, ["pseudo-bma", "stacking"]) == "stacking"
    if not enough and (stacking or leave_out is not None):
        raise NoAnswerError(
            "Stacking and leaving out groups need cross-validation, and these data have too few "
            "independent units for that."
        )
    groups = {} if leave_out is None else candidates.groups(models, leave_out)
    workers, seed = parallel.Workers(jobs, scheduler), _input.seed(random_seed)
    options: dict[str, Any] = {"random_seed": seed} | ({} if draws is None else {"draws": draws})
    if method == "sample":
        options |= {"tune": tune, "chains": chains, "target_accept": target_accept}
        options |= {"cores": workers.cores, "progressbar": False}
    found = {}
    with parallel.progress("Models", 0, len(named), progressbar) as advance:
        for (name, _), answer in workers.run(
            _Assess(method, options, not enough, groups), named.items()
        ):
            found[name] = answer
            advance()
    return Comparison({name: found[name] for name in named}, constants, stacking, leave_out)


@dataclass(frozen=True)
class _Assess:
    method: str
    options: Mapping[str, Any]
    few: bool
    groups: Mapping[str, Array]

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
            loo = leave_groups_out(fit, self.groups[name]) if self.groups else leave_one_out(fit)
            if not np.isfinite(loo.elpd).all():
                raise NoAnswerError("it gives a unit that is left out no probability at all.")
        except BayesrelError as error:
            raise type(error)(f"Model {_input.quote(name)}: {error}") from None
        return fit, loo
