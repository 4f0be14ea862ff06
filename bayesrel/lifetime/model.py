"""The life model: a family, priors, and optionally a formula and groups."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin
from bayesrel.inference import sampling
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables, thinned
from bayesrel.inference.model import Model
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program
from bayesrel.lifetime import exact, families, programs, quantities, reduction, replicates, wording
from bayesrel.lifetime import formula as formulas
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.design import Design
from bayesrel.lifetime.families import Weibull
from bayesrel.lifetime.likelihood import Rows, Terms, pointwise
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.parameters import HAZARD, Parameters
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.lifetime.replicates import Scheme
from bayesrel.lifetime.start import Start
from bayesrel.lifetime.tails import Tails
from bayesrel.priors._catalogue import PriorLike, parse_all
from bayesrel.priors._kinds import Fixed

_COLUMNS = ("lower", "upper", "entry", "count", "end")
_MERGE_UP_TO = 100_000  # rows; beyond this, sorting the rows costs more than it saves


class LifetimeModel(Model[LifetimePosterior], Definition):
    """Lives from one family, truncated at entry and censored in any way.

    Parameters
    ----------
    data
        `LifetimeData`, or a DataFrame as `read_lifetimes` takes it.
    family
        ``weibull`` or ``loglogistic`` (with `shape` and `scale`), ``lognormal`` (`sigma`, and
        `scale`, the median) or ``exponential`` (`scale`).
    priors
        By parameter. One of ``scale``, ``rate`` or a B-life such as ``b10`` replaces the default
        on ``log_cumulative_hazard``. Also ``coef[TERM]``, ``intercept`` and ``spread``.
    formula
        Covariates that act on the log scale, such as ``"arrhenius(temp_c) + C(batch)"``.
    group
        Columns whose levels get partially pooled effects on the log scale.
    reference_time
        The age at which the default prior is stated. Default: the oldest in the data or, with a
        formula or a group, the geometric mean of the ages.

    Examples
    --------
    >>> data = LifetimeData([450, 1150, 2000], [1, 1, 0], count=[1, 1, 20])
    >>> fit = LifetimeModel(data, priors={"shape": "fixed(1)", "rate": "gamma(1,1000)"}).exact()
    >>> round(3 / fit["rate"].mean)
    42600
    """

    fit_type = LifetimePosterior
    kind = "lifetime"
    title = "Life data analysis"

    def __init__(
        self,
        data: LifetimeData | Any,
        family: str = "weibull",
        priors: Mapping[str, PriorLike] | None = None,
        *,
        formula: str | None = None,
        group: str | Sequence[str] | None = None,
        reference_time: float | None = None,
    ) -> None:
        if not isinstance(data, LifetimeData) and not hasattr(data, "columns"):
            raise InputError(
                "data must be LifetimeData or a DataFrame. For a file, use read_lifetimes."
            )
        self.data = data if isinstance(data, LifetimeData) else LifetimeData(data)
        self._family, given = families.find(family), parse_all(priors)
        self.name, self.origin = self._family.name, self.data.origin
        parsed = formulas.read("1" if formula is None else formula)
        self.formula = parsed.text if parsed.factors else None
        self.group = () if group is None else tuple(map(str, quantities._several(group)))
        self._design = Design(self.data, parsed, self.group) if self.formula or self.group else None
        self._oldest = float(self.data.time.max())
        if self._oldest == 0:
            raise InputError("Every age is zero, so there is nothing to fit.")
        if reference_time is None:
            reference_time = self._default_reference_time()
        self.reference_time = _input.positive("reference_time", reference_time)
        self._parameters = Parameters.bind(self._family, given, self._design, self.reference_time)
        self.priors = self._parameters.priors
        self._given = {name: self.priors[name] for name in self._parameters.given}

    def _default_reference_time(self) -> float:
        """An age that suits the typical unit, which may live far less long than the oldest."""
        if self._design is None:
            return self._oldest
        aged = self.data.time > 0
        log_age = np.average(np.log(self.data.time[aged]), weights=self.data.count[aged])
        return float(f"{np.exp(log_age):.6g}")

    def mle(self) -> MaximumLikelihood:
        """Fit by maximum likelihood. Of the priors, only fixed values count.

        Raises
        ------
        NoAnswerError
            If the likelihood has no maximum, as with no failures or only tied ones.
        """
        return MaximumLikelihood(self)

    # The data, in the forms that the computations need.

    @cached_property
    def _rows(self) -> Rows:
        data, cell = self.data, self._design.cell if self._design else None
        return Rows(data.lower, data.upper, data.entry, data.count, cell)

    @cached_property
    def _distinct(self) -> Rows:
        return self._rows.merged()

    @property
    def _fitted_rows(self) -> Rows:
        """Merged where that is cheap, so that counted and expanded rows give identical draws."""
        return self._distinct if len(self.data) <= _MERGE_UP_TO else self._rows

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self._fitted_rows)

    def _ladder(self) -> Iterator[Terms]:
        # Polynomials follow the Weibull's exp(z) more closely than the other log survivals.
        return reduction.ladder(self._terms, 14 if isinstance(self._family, Weibull) else 22)

    @cached_property
    def _tails(self) -> Tails:
        design = self._design
        return Tails(
            self._parameters, self._rows, len(design.terms) + len(design.labels) if design else 0
        )

    @cached_property
    def _cell_failures(self) -> Array:
        return np.bincount(self._rows.cell, self.data.count * self.data.event)  # type: ignore[arg-type]

    def _log_scales(self, variables: Variables, cells: Any) -> Array:
        """The log scale for each draw in each of `cells`; one column if there are no covariates."""
        design, mu = self._design, variables["log_scale"][:, None]
        if design is not None and design.terms:
            mu = mu + variables["coef"] @ (design.matrix[cells] - design.means).T
        for levels in design.level[cells].T if design else ():
            mu = mu + variables["effect"][:, levels]
        return mu

    def _sigmas(self, variables: Variables) -> Array:
        return self._family.sigma(variables) + np.zeros(len(variables["log_scale"]))

    # Sampling and the exact answer.

    def program(self) -> Program:
        return programs.build(self, *programs.by_unit(self.data, self._rows), {})

    def _shortcuts(self) -> Iterator[tuple[Program, Any]]:
        hints: programs.Data = {}
        least = 0 if self.no_exact else self._solution[1].size
        for terms in self._ladder():
            with np.errstate(all="ignore"):
                hints = hints or Start(self._parameters, terms).hints(self._design)
            if terms.size >= least:
                rows = self._fitted_rows if terms is self._terms else terms.rows()
                yield programs.build(self, rows, None, hints), terms

    def run_nuts(self, settings: Any) -> Chains:
        for program, shortcut in self._shortcuts():
            result = sampling.run(program, settings)
            if self._confirms(shortcut, result):
                break
        return result

    def _confirms(self, shortcut: Any, result: Chains) -> bool:
        draws = {k: v.reshape(-1, *v.shape[2:]) for k, v in result.variables.items()}
        sigma, density = self._sigmas(draws), result.statistics["lp"].ravel()
        picks = np.array([0, sigma.argmin(), sigma.argmax(), *np.argsort(density)[:3]])
        mu = self._log_scales({k: v[picks] for k, v in draws.items()}, slice(None))
        return reduction.faithful(shortcut, self._terms, self._family, mu, sigma[picks])

    def require_proper(self) -> None:
        self._tails.require_proper()

    @cached_property
    def _solution(self) -> tuple[Exact, Terms]:
        with np.errstate(all="ignore"):
            return exact.solve(self._parameters, self._terms, self._ladder())

    def solve(self) -> Exact:
        if self._design is not None:
            raise NoAnswerError("It has too many parameters for quadrature.")
        return self._solution[0]

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        found = dict(variables)
        if self._parameters.location_name not in found:  # PyMC would draw it from its prior
            found |= self._parameters.location_variables(found["log_scale"], self._sigmas(found))
        if not self.formula and "scale" not in found:
            found["scale"] = np.exp(found["log_scale"])
        if self.group and "new_effect" not in found:
            found["new_effect"] = found["spread"] * rng.standard_normal(found["spread"].shape)
        return found

    # Quantities and checks.

    def quantities(self) -> Sequence[Measure]:
        return quantities.summary(self)

    def vet(self, **query: Any) -> None:
        quantities.summary(self, query.get("at", ()), query.get("where"), query.get("b_lives", ()))

    def _unbounded(self, variables: Variables) -> dict[str, Array]:
        """The shape and the location, where free, on their priors' unbounded scales."""
        parameters, name, found = self._parameters, self._family.shape_name, {}
        if name and parameters.free_shape:
            found[name] = parameters.shape.to_real(variables[name])
        if parameters.free_location:
            place = "intercept" if parameters.location_name == "intercept" else "log_scale"
            found[parameters.location_name] = parameters.unbounded(
                variables[place], self._family.sigma(variables)
            )
        return found

    def probes(self) -> Sequence[Measure]:
        parameters = self._parameters
        names = [str(self._family.shape_name)] * parameters.free_shape
        names += [parameters.location_name] * parameters.free_location

        def probe(name: str) -> Measure:
            # Under an improper prior a log life may have no variance, so its mean is no test.
            link = IDENTITY if self.priors[name].proper or len(names) < 2 else LOG
            return Measure(name, lambda v: self._unbounded(v)[name], link)

        found = [probe(name) for name in names]
        if self._design is None:
            if len(names) < 2:
                return found
            unit = quantities.Unit(self)
            return found + [m for m in (unit.scale(), unit.b_life(10)) if m.name not in names]
        free = [name for name, p in parameters.coefficients.items() if not isinstance(p, Fixed)]
        found += [m for m in self.quantities() if m.name in free or m.name.startswith("spread[")]
        for label in self._design.labels[:1]:
            found.append(Measure(f"effect[{label}]", lambda v: v["effect"][:, 0], IDENTITY))
        return found

    def monitored(self, variables: Variables) -> Iterable[Array]:
        yield from self._unbounded(variables).values()
        if self.formula:
            yield variables["coef"][..., self._parameters.coefficient_moments[1] > 0]
        if self.group:
            yield from (variables["spread"], variables["effect"])

    def log_prior(self, variables: Variables) -> Array:
        parameters = self._parameters
        total = sum(self.priors[k].real_logpdf(v) for k, v in self._unbounded(variables).items())
        for i, prior in enumerate(parameters.coefficients.values()):
            total = total + prior.real_logpdf(variables["coef"][:, i])
        if (spread := parameters.spread) is not None:
            # On the log scale, scaling would only move mass among spreads too small to matter.
            total = total + spread.logpdf(variables["spread"]).sum(axis=1)
        return np.asarray(total)

    def _replay(self, draws: Variables) -> tuple[Scheme, Array, Array, Array]:
        """The units replayed, and the edges, observed counts and replicates of `failure_counts`."""
        rng = np.random.default_rng(0)
        scheme = Scheme.of(self.data, replicates.sample_units(self.data, rng), rng)
        draws = thinned(draws, replicates.REPLICATES)
        mu = self._log_scales(draws, self._design.cell[scheme.row] if self._design else None)
        sigma = self._sigmas(draws)[:, None]
        with np.errstate(all="ignore"):
            return scheme, *replicates.failure_counts(
                self._family, self.data, scheme, mu, sigma, rng
            )

    def checks(self, draws: Variables) -> Iterable[Check]:
        scheme, _, observed, replicated = self._replay(draws)
        return [replicates.predictive_check(self.data, scheme, observed, replicated)]

    def notes(self) -> Iterator[str]:
        return wording.notes(self)

    def facts(self) -> dict[str, float]:
        return {"units": self.data.units, "failures": self.data.failures}

    def settings(self) -> dict[str, Any]:
        found = {"formula": self.formula, "group": list(self.group)}
        if self._parameters.location_name == HAZARD:
            found["reference_time"] = self.reference_time  # type: ignore[assignment]
        return {name: value for name, value in found.items() if value}

    def equations(self) -> list[str]:
        return wording.equations(self)

    def dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        design = self._design
        dims: dict[str, tuple[str, Sequence[Any]]] = {}
        if design and design.terms:
            dims |= dict.fromkeys(["coef", "standard_coef"], ("term", list(design.terms)))
        if design and design.groups:
            dims |= dict.fromkeys(["spread", "new_effect"], ("group", list(design.groups)))
            dims["effect"] = ("level", design.labels)
        return dims

    # Comparison, calibration and storage.

    def observed(self) -> Mapping[str, Array]:
        return {name: getattr(self.data, name) for name in _COLUMNS[:4]}

    def kinds(self) -> Sequence[Array]:
        return [column for column in self._rows._replace(count=None) if column is not None]  # type: ignore[arg-type]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        part = self._rows.take(rows)
        return pointwise(
            self._family, part, self._log_scales(variables, part.cell), self._sigmas(variables)
        )

    def _with(self, row: Array, **columns: Array) -> Self:
        """The same priors and design, on new records that stand for the rows `row`."""
        data = self.data
        given: dict[str, Any] = {name: getattr(data, name)[row] for name in _COLUMNS} | columns
        names = self._design._named.values() if self._design else ()
        other = LifetimeData(**given, covariates={k: data.covariates[k][row] for k in names})
        options = {
            "formula": self.formula,
            "group": self.group,
            "reference_time": self.reference_time,
        }
        return type(self)(other, self.name, self.priors, **options)  # type: ignore[arg-type]

    def without(self, row: int) -> Self | None:
        if self._design is not None:  # the priors are stated at the mean of the covariates
            return None
        count = self.data.count - (np.arange(len(self.data)) == row)
        keep = np.flatnonzero(count)
        return self._with(keep, count=count[keep]) if self.data.time[keep].any() else None

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        if self.data.units > replicates.MOST_UNITS:
            raise InputError(f"Calibration is limited to {replicates.MOST_UNITS:,} units.")
        truth = self._parameters.draw(self._design, rng)
        rows, scheme = programs.by_unit(self.data, self._rows)
        mu = self._log_scales(truth, rows.cell)[0]
        lower, upper = replicates.records(self._family, mu, self._sigmas(truth), scheme, rng)
        if replicates.rounded_off(lower, upper, scheme.entry):
            raise NoAnswerError("the priors gave a life too short or too long for floating point.")
        model = self._with(scheme.row, lower=lower, upper=upper, count=rows.count, end=scheme.end)
        return model, truth

    def state(self) -> State:
        data = self.data
        spec = {
            "family": self.name,
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "given": list(self._given),
            "formula": self.formula,
            "group": list(self.group),
            "reference_time": self.reference_time,
            "covariates": list(data.covariates),
            **data.origin.stored(),
        }
        arrays = {name: getattr(data, name) for name in _COLUMNS}
        return spec, arrays | {f"covariate_{i}": x for i, x in enumerate(data.covariates.values())}

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        return cls.restore(spec, arrays)

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        data = LifetimeData(
            **{name: arrays[name] for name in _COLUMNS},
            covariates={
                name: arrays[f"covariate_{i}"] for i, name in enumerate(spec["covariates"])
            },
            _origin=Origin.restored(spec),
        )
        options = {name: spec[name] for name in ("formula", "group", "reference_time")}
        model = cls(data, spec["family"], spec["priors"], **options)
        model._given = {name: model.priors[name] for name in spec["given"]}
        return model
