"""A fitted model: its quantities, draws and checks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, frozen, listing
from bayesrel.inference import checks, compat
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.sampling import Chains
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.inference.model import Model

_CHECK_DRAWS = 1000  # what an exact fit's checks use, whatever its own draws and seed
_SMALL_LOG_LIKELIHOOD = 5_000_000


class Posterior(Result):
    """The result of `sample` or `exact`. Index it by a quantity's name.

    Attributes
    ----------
    model
        The model that was fitted.
    method
        ``"sample"`` or ``"exact"``.
    seed
        The seed of the draws.
    """

    def __init__(
        self,
        model: Model[Any],
        method: str,
        seed: int,
        run: Mapping[str, Any],
        chains: Chains | None = None,
        remarks: Iterable[str] = (),
        verdicts: Iterable[Check] = (),
    ) -> None:
        self.model, self.method, self.seed = model, method, seed
        self._run, self._given = dict(run), chains
        self._run_notes, self._checks = tuple(remarks), tuple(verdicts)
        self._made: dict[str, Quantity] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.model, self.method, self.seed, self._run, self._given
        return type(self), (*fields, self._run_notes, self._checks)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The prior of each parameter, defaults included."""
        return self.model.priors

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on this fit. Read them before the numbers."""
        return self._checks

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        return (*self.model._notes(), *self._run_notes)

    @property
    def log_marginal_likelihood(self) -> float | None:
        """The exact log evidence; None without an exact answer or with an improper prior."""
        if self.model._no_exact or not all(prior.proper for prior in self.priors.values()):
            return None
        return self.model._answer.log_evidence

    @cached_property
    def _named(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in self.model._measures()}

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __getitem__(self, name: str) -> Quantity:
        if name not in self._made:
            measure = self._named.get(name) or self._find(str(name))
            self._made[name] = self._quantity(measure)
        return self._made[name]

    def _find(self, name: str) -> Measure:
        """A quantity that is not in the summary."""
        return self._named[_input.choose("quantity", name, self._named)]

    def _quantity(self, measure: Measure) -> Quantity:
        def scores() -> Array:
            with np.errstate(all="ignore"):
                return np.broadcast_to(measure.score(self._variables), self._size)

        exact = None if self.model._no_exact else lambda: self.model._answer.law(measure)
        return Quantity(measure, scores, exact, self.method == "sample")

    @property
    def _size(self) -> int:
        return self._run["draws"] * self._run.get("chains", 1)

    @cached_property
    def _variables(self) -> Variables:
        """The draws, chain after chain."""
        rng = np.random.default_rng([self.seed, 1])
        if self._given is None:
            width = sum(len(labels) for _, labels in self.model._dims().values())
            if self._size * width > _limits.DRAWN_VALUES:
                raise InputError(
                    f"Draws times parameters pass the limit of {_limits.DRAWN_VALUES:,}."
                )
            with np.errstate(all="ignore"):
                found = self.model._answer.draw(rng, self._size)
        else:
            found = {k: v.reshape(-1, *v.shape[2:]) for k, v in self._given.variables.items()}
        with np.errstate(all="ignore"):
            return {k: frozen(v) for k, v in self.model._complete(found, rng).items()}

    @property
    def _chains(self) -> Chains:
        shape = (self._run.get("chains", 1), self._run["draws"])
        variables = {k: v.reshape(shape + v.shape[1:]) for k, v in self._variables.items()}
        return Chains(variables, self._given.statistics if self._given else {})

    @cached_property
    def _check_draws(self) -> Variables:
        if self.method == "sample":
            return self._variables
        rng = np.random.default_rng(0)
        return self.model._complete(self.model._answer.draw(rng, _CHECK_DRAWS), rng)

    def _thinned(self, size: int, variables: Variables | None = None) -> Variables:
        """At most `size` evenly spaced draws."""
        variables = variables or self._variables
        total = len(next(iter(variables.values())))
        keep = np.linspace(0, total - 1, min(size, total)).astype(int)
        return {name: value[keep] for name, value in variables.items()}

    def _checked(self) -> Self:
        with np.errstate(all="ignore"):
            self._checks = tuple(self._run_checks())
        return self

    def _run_checks(self) -> Iterator[Check]:
        model, probes = self.model, self.model._probes()
        if self.method == "exact":
            yield Check("agreement", "skipped", "This is the exact answer; nothing was sampled.")
            yield Check("convergence", "skipped", "Nothing was sampled.")
        else:
            if model._no_exact:
                message = f"There is no exact answer: {model._no_exact}. Calibration stands in."
                yield Check("agreement", "skipped", message)
            else:
                yield checks.agreement(model._answer, probes, self._variables, self._run["chains"])
            yield checks.convergence(self._chains, model._monitored(self._chains.variables))
        if model._no_exact:
            yield Check("quadrature", "skipped", "This model has no exact answer.")
        else:
            yield checks.quadrature(model._answer, model._answer.error)
        log_prior = model._log_prior(self._check_draws)
        if log_prior is not None:
            scores = {probe.name: probe.score(self._check_draws) for probe in probes}
            yield checks.prior_sensitivity(scores, log_prior)
        yield from model._own_checks(self)
        yield checks.extrapolation(self._flagged(self._named.values()))

    def _flagged(self, measures: Iterable[Measure]) -> Iterable[Measure]:
        """The measures, with remarks on extrapolation that depend on the fit."""
        return measures

    def _exact_bound(self, name: str, confidence: float) -> dict[str, Any]:
        """For a sampled fit's JSON: a lower bound to sign, free of Monte Carlo error."""
        if self.method != "sample":
            return {}
        drawn = self[name]
        value = Quantity(drawn.measure, drawn.scores, drawn._exact, False).lower_bound(confidence)
        return {"exact_lower_bound": {"quantity": name, "confidence": confidence, "value": value}}

    def _compared(self) -> list[Quantity]:
        """The quantities that a comparison sets side by side."""
        return [self[name] for name, measure in self._named.items() if measure.level in (None, -1)]

    def summary(self, ci_prob: float = 0.9) -> pd.DataFrame:
        """Median, equal-tailed interval, mean and standard deviation of each quantity."""
        return self._frame([self[name] for name in self], ci_prob)

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        return self._dict([self[name] for name in self], ci_prob)

    def _rows(self, quantities: Iterable[Quantity], ci_prob: float) -> dict[str, dict[str, float]]:
        keys = ("median", "lower", "upper", "mean", "sd")
        return {
            q.name: dict(zip(keys, (*q.median_and_interval(ci_prob), q.mean, q.sd), strict=True))
            for q in quantities
        }

    def _frame(self, quantities: Iterable[Quantity], ci_prob: float) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame.from_dict(self._rows(quantities, ci_prob), orient="index")

    def _dict(self, quantities: Sequence[Quantity], ci_prob: float) -> dict[str, Any]:
        rows = self._rows(quantities, ci_prob)
        verdicts = {check.name: check for check in self.checks}
        verdicts["extrapolation"] = checks.extrapolation(q.measure for q in quantities)
        if self.method == "exact":
            # A quantity can need more of the grid than the posterior itself does.
            errors = (getattr(q.law, "error", 0.0) for q in quantities)
            answer = self.model._answer
            verdicts["quadrature"] = checks.quadrature(answer, max(answer.error, *errors))
        return plain(
            {
                "model": self.model.name,
                "method": self.method,
                "seed": self.seed,
                "data": self.model._facts(),
                "priors": {name: str(prior) for name, prior in self.priors.items()},
                **self.model._settings(),
                **({"sampler": self._run} if self.method == "sample" else {}),
                "ci_prob": ci_prob,
                "quantities": rows,
                "log_marginal_likelihood": self.log_marginal_likelihood,
                "checks": list(verdicts.values()),
                "notes": [*self.notes, *self._explain_nulls(rows)],
            }
        )

    def _explain_nulls(self, rows: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
        reasons: dict[str, list[str]] = {}
        for name, row in rows.items():
            key = next((key for key, value in row.items() if not math.isfinite(value)), None)
            if key is not None:
                state = "infinite" if math.isinf(row[key]) else "not known to be finite"
                what = {"mean": "mean", "sd": "standard deviation"}.get(
                    key, "interval's end or median"
                )
                reasons.setdefault(f"The posterior {what} is {state}", []).append(name)
        for reason, names in reasons.items():
            yield f"{reason} for {listing(names, 6)}, so none is given."
        if not self.model._no_exact and not all(p.proper for p in self.priors.values()):
            yield "An improper prior has no marginal likelihood."

    def log_likelihood(self) -> Any:
        """The pointwise log-likelihood, truncation included, as an array (chain, draw, unit).

        A row with a count appears once for each of its units, in the order of
        ``idata.observed_data``. `bayesrel.compare` needs no such array, however large the data.
        """
        import xarray as xr

        rows = self._unit_rows(_limits.DRAWN_VALUES)
        if rows is None:
            raise InputError(
                f"Draws times units pass the limit of {_limits.DRAWN_VALUES:,} values. "
                "bayesrel.compare works in chunks and has no such limit."
            )
        with np.errstate(all="ignore"):
            values = self.model._log_likelihood(self._variables, slice(None))[:, rows]
        shape = (self._run.get("chains", 1), self._run["draws"], len(rows))
        dims = ("chain", "draw", "unit")
        coords = {dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)}
        return xr.DataArray(values.reshape(shape), coords, dims, name="observed")

    def _unit_rows(self, most: int) -> Array | None:
        count = self.model._observed().get("count")
        if count is None or count.sum() * self._size > most:
            return None
        return np.repeat(np.arange(len(count)), count.astype(int))

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        chains, dims = self._chains, self.model._dims()
        coords = {
            "chain": np.arange(self._run.get("chains", 1)),
            "draw": np.arange(self._run["draws"]),
        }
        labels = {dim: list(values) for dim, values in dims.values()}

        def dataset(arrays: Mapping[str, Array], extra: Mapping[str, Any]) -> Any:
            own = {k: ("chain", "draw", *dims.get(k, ())[:1]) for k in arrays}
            return xr.Dataset({k: (own[k], v) for k, v in arrays.items()}, {**coords, **extra})

        groups = {"posterior": dataset(chains.variables, labels)}
        if chains.statistics:
            groups["sample_stats"] = dataset(chains.statistics, {})
        return groups

    @cached_property
    def idata(self) -> Any:
        """The fit as an `xarray.DataTree` with ArviZ's groups; levels are coordinates.

        It holds ``log_likelihood`` where that is small; otherwise see `log_likelihood`.
        """
        import xarray as xr

        groups = self._groups()
        observed = self.model._observed()
        groups["observed_data"] = xr.Dataset({k: ("row", v) for k, v in observed.items()})
        if self._unit_rows(_SMALL_LOG_LIKELIHOOD) is not None:
            groups["log_likelihood"] = self.log_likelihood().to_dataset()
        tree = xr.DataTree.from_dict(groups)
        tree.attrs = {"model": self.model.name, "method": self.method}
        return tree

    def to_arviz(self) -> Any:
        """`idata` as whatever type the installed ArviZ's own functions take."""
        return compat.to_arviz(self.idata)
