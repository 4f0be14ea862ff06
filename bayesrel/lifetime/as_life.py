"""A life fit, made from quantities of any fits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, Origin, listing, plural
from bayesrel.distributions.life import Life
from bayesrel.distributions.posterior import IndirectLife
from bayesrel.distributions.quantities import Population, Where
from bayesrel.inference import joint
from bayesrel.inference.draws import Draws
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.indirect import Described, FromPoints, described
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Measure, Variables
from bayesrel.inference.model import Model
from bayesrel.inference.quantity import Derived, Quantity, leaves_of, values_of
from bayesrel.inference.result import Check, plain, worst_verdicts
from bayesrel.inference.sampling import Chains
from bayesrel.lifetime import indirect
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.posterior import Forecasting
from bayesrel.lifetime.quantities import Question
from bayesrel.lifetime.stated import FamilyLike, Stated
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_LINKS = {"positive": LOG, "probability": LOGIT, "real": IDENTITY}
_RANGES = {"positive": (0, math.inf), "probability": (0, 1), "real": (-math.inf, math.inf)}
_COLUMNS = ("lower", "upper", "entry", "count", "end", "cutoff", "names")


def as_life(
    family: FamilyLike, *, data: LifetimeData | None = None, **parameters: Quantity | float
) -> StatedLife:
    """Turn quantities into a life fit, with every life query, decision, plot and report.

    Parameters
    ----------
    family
        Any that `LifetimeModel` takes, or a `bayesrel.lifetime.Family` of your own.
    data
        Units that have this life: those to forecast and to plot. Default: the data that were
        fitted, if they are life data and the model gave every unit the same life.
    parameters
        A quantity or a number for each, under a fit's names; ``shape_1`` stands for ``shape[1]``.
        Quantities of one fit stay joint.

    Examples
    --------
    >>> import bayesrel as br
    >>> mtbf = br.FailureRateModel(9000, 2, prior="gamma(1,1000)").exact()["mtbf"]
    >>> round(as_life("exponential", scale=mtbf).reliability(1000).mean, 3)
    0.751
    """
    stated = Stated(family)
    given = stated.bind(parameters)
    for name, value in given.items():
        if not isinstance(value, Quantity | float | int):
            raise InputError(f"{name} must be a quantity or a number, not {type(value).__name__}.")
    quantities = {name: x for name, x in given.items() if isinstance(x, Quantity)}
    if not quantities:
        raise InputError('as_life needs a quantity of a fit, such as scale=fit["scale"].')
    if not isinstance(data, LifetimeData | None):
        raise InputError(f"data must be LifetimeData, not {type(data).__name__}.")
    leaves = leaves_of(quantities.values())
    fits = list(dict.fromkeys(basis.fits[0] for basis in joint.grouped(leaves) if basis.fits))
    if not fits:
        raise InputError(f"{listing(quantities)} must come from a fit.")
    named = {f"{x.definition.name} #{i}" if fits[1:] else "": x for i, x in enumerate(fits, 1)}
    spec = _description(stated, given, named, data)
    arrays = _columns(data or _alike(fits))
    with np.errstate(all="ignore"):
        drawn = _values(given, joint.paired_draws(leaves))
        if any(leaf.exact_law is not None for leaf in leaves):
            known, spec["error"] = joint.steady_points(leaves)
            arrays |= {f"points_{i}": x for i, x in enumerate(_values(given, known).values())}
    for name, values in drawn.items():
        low, high = _RANGES[stated.ranges[name]]
        if (share := np.mean(~((values >= low) & (values <= high)))) > 0:
            raise InputError(
                f"{name} must be {stated.ranges[name].replace('probability', 'from 0 to 1')}, but "
                f"{given[name].name} is not in {share:.2g} of its draws."
            )
    size, like = len(next(iter(drawn.values()))), max(fits, key=lambda x: x.method == "sample")
    run = like.draws.run if like.draws.size == size else {"chains": 1, "draws": size}
    chains = Chains({k: x.reshape(-1, run["draws"]) for k, x in drawn.items()}, {})
    method = "sample" if any(leaf.sampled for leaf in leaves) else "exact"
    model: Model[Any] = Model(Made(plain(spec), arrays, stated, given))
    verdicts = worst_verdicts(named) if fits[1:] else fits[0].checks
    return StatedLife(model, method, like.seed, run, chains, (), verdicts)


def _values(given: Mapping[str, Any], known: dict[Quantity, Array]) -> dict[str, Array]:
    size = len(next(iter(known.values())))
    return {
        name: values_of([x], known)[0] if isinstance(x, Quantity) else np.full(size, float(x))
        for name, x in given.items()
    }


def _alike(fits: Sequence[Any]) -> LifetimeData | None:
    """The life data of the one fit that has some, if it gave every unit the same life."""
    found = []
    for definition in (fit.definition for fit in fits):
        data = getattr(definition, "like_units", definition.data)
        plain_rows = getattr(getattr(definition, "rows", None), "cell", None) is None
        found += [data] if isinstance(data, LifetimeData) and plain_rows else []
    return found[0] if len(found) == 1 else None


def _columns(data: LifetimeData | None) -> dict[str, Array]:
    return {k: x for k in _COLUMNS if (x := getattr(data, k, None)) is not None}


def _description(
    stated: Stated, given: Mapping[str, Any], fits: Mapping[str, Any], data: LifetimeData | None
) -> dict[str, Any]:
    """All that is said about the life, in JSON's types."""
    each = {name: described(fit.definition) for name, fit in fits.items()}
    origins = [x.origin for x in (data, *(fit.definition for fit in fits.values())) if x]
    if len(units := dict.fromkeys(x.unit for x in origins if x.unit)) > 1:
        raise InputError(f"The fits and the data are in different units: {listing(units)}.")
    records = data or _alike([*fits.values()])
    origin = replace(records.origin if records else Origin(), unit=next(iter(units), ""))
    quantities = [x for x in given.values() if isinstance(x, Quantity)]
    stated_as = [
        f"{k} = {x.name if isinstance(x, Quantity) else f'{x:g}'}" for k, x in given.items()
    ]
    notes = [note for fit in fits.values() for note in fit.notes]
    notes.append(
        f"This life is {stated.name} because it was said to be. The checks are those of the "
        f"{plural(len(fits), 'fit').removeprefix('1 ')} that gave its parameters."
    )
    return {
        "name": stated.name,
        "family": None if stated.own else stated.name,
        "priors": {f"{k}: {p}" if k else p: x for k in each for p, x in each[k]["priors"].items()},
        "equations": [
            *(line for x in each.values() for line in x["equations"]),
            f"life ~ {stated.name}, with {', '.join(stated_as)}",
        ],
        "facts": next(iter(each.values()))["facts"] if len(each) == 1 else {},
        "notes": list(dict.fromkeys(notes)),
        "origin": origin.stored(),
        "oldest": min(getattr(fit.definition, "oldest", math.inf) for fit in fits.values()),
        "remark": "; ".join(dict.fromkeys(x.extrapolation for x in quantities if x.extrapolation)),
        "moments": [
            (min(x.measure.moments, 1e9), x.measure.diverges)
            if isinstance(x, Quantity)
            else (1e9, True)
            for x in given.values()
        ],
    }


class Made(Described):
    """A family whose parameters are drawn.

    Attributes
    ----------
    given
        The quantities and numbers that it was made from. A saved fit has lost them.
    """

    kind, title = "as_life", "Life distribution"
    instead = "Use the fit that gave its parameters."

    def __init__(
        self,
        spec: dict[str, Any],
        arrays: Mapping[str, Array],
        stated: Stated | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(spec, arrays)
        self.stated, self.given, self.options = stated or Stated(spec["family"]), given or {}, {}
        columns = {name: x for name, x in arrays.items() if name in _COLUMNS}
        self.data = LifetimeData(**columns, _origin=self.origin) if columns else None  # type: ignore[arg-type]
        self.rows = Rows.of(self.data) if columns else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec, self.arrays, self.stated.own and self.stated)

    def population(self, where: Where = None) -> Population:
        """The one life that there is."""
        if where:
            raise InputError(
                "where does not apply: this life is for the conditions of its parameters."
            )
        remark = self.spec["remark"] or None
        return Population(self.stated.life, self.oldest, remark, positive=self.stated.positive)

    def lives(self, variables: Variables, cells: Any) -> Life:
        """The life in each draw, as a column."""
        return self.population().across(variables)

    def quantities(self) -> Sequence[Measure]:
        def parameter(name: str, moments: Sequence[Any]) -> Measure:
            link = _LINKS[self.stated.ranges[name]]
            return Measure(name, lambda v: link.score(v[name]), link, *moments)

        unit, own = self.population(), map(parameter, self.stated.ranges, self.spec["moments"])
        return [unit.b_life(10), unit.mean_life(), *own]

    def asked(self, question: Question) -> list[Measure]:
        """The quantities that a forecast shows beside its own."""
        return indirect.life_quantities(self.population(question.where), question)

    def solve(self) -> Exact:
        if "points_0" not in self.arrays:
            raise NoAnswerError("The fits that gave its parameters have none.")
        points = {name: self.arrays[f"points_{i}"] for i, name in enumerate(self.stated.ranges)}
        return FromPoints(points, max(self.spec["error"], 1e-4))

    def remarks(self, draws: Variables) -> Iterable[str]:
        """Notes that depend on the posterior."""
        return ()


class _Following(Draws):
    """Draws that follow those of their one fit, so that two lives from it are joint in a system."""

    definition: Made

    @cached_property
    def leaves(self) -> list[Quantity]:
        return leaves_of(x for x in self.definition.given.values() if isinstance(x, Quantity))

    @property
    def root(self) -> Draws:
        bases = {leaf.basis for leaf in self.leaves}
        one = len(bases) == 1 and all(leaf.of_variables for leaf in self.leaves)
        return bases.pop().draws if one else self

    def steady(self, size: int) -> Variables:
        if self.root is self:
            return super().steady(size)
        with np.errstate(all="ignore"):
            return _values(self.definition.given, joint.at(self.leaves, self.root.steady(size)))


class StatedLife(IndirectLife, Forecasting):
    """What `as_life` gives. It answers all that a life fit does."""

    definition: Made
    draws: _Following
    draws_type = _Following

    def __init__(self, *fields: Any) -> None:
        super().__init__(*fields)
        self.draws.basis.fits += tuple(fit for leaf in self.draws.leaves for fit in leaf.basis.fits)

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on the fits that gave its parameters, and whether it extrapolates."""
        own = (check for check in super().checks if check.name != "extrapolation")
        return (*own, self._beyond_the_data())

    def forecast(self, horizon: Any, **options: Any) -> Any:
        """Failures among the running units of `data`, as for a `LifetimePosterior`."""
        if self.definition.data is None:
            raise InputError("A forecast needs the running units. Give them to as_life, as data.")
        return super().forecast(horizon, **options)

    def quantity(self, measure: Measure) -> Quantity:
        found, given = super().quantity(measure), self.definition.given
        operands = {name: x for name, x in given.items() if isinstance(x, Quantity)}

        def score(*values: Array) -> Array:
            fixed = {
                name: np.full(len(values[0]), x)
                for name, x in given.items()
                if name not in operands
            }
            return measure.score(fixed | dict(zip(operands, values, strict=True)))

        return Derived.like(found, score, list(operands.values())) if operands else found

    def _extrapolation(self, measures: Iterable[Measure]) -> Check:
        found = super()._extrapolation(measures)
        if found.status != "pass":
            return found
        message = "Only you know whether this life's conditions lie beyond the data."
        return Check(found.name, "skipped", message)
