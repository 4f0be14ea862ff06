"""Censored and truncated records of any life distribution, as an observed PyMC variable."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.distributions import families
from bayesrel.distributions.combined import Competing, tensor_log_sum
from bayesrel.distributions.life import Life
from bayesrel.inference import observed
from bayesrel.inference.sampling import Tensors
from bayesrel.inference.symbolic import pt
from bayesrel.lifetime import replicates
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.likelihood import Rows
from bayesrel.lifetime.replicates import Scheme

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# PyTensor would try to hold a Python float in 32 bits, and warn of the overflow.
_LARGE, _HUGE = np.float64(1e100), np.float64(1e200)
_WATCHING = {"entry_age": 0.0, "cutoff": math.inf, "end": math.inf, "inspected": 0.0, "weight": 1.0}


@dataclass(frozen=True)
class Recording:
    """Some records, laid out for a story. Only replicates need the `scheme`."""

    rows: Rows
    scheme: Scheme | None = None

    @property
    def data(self) -> dict[str, tuple[Any, Any]]:
        """The columns, each with its dimension."""
        rows, scheme = self.rows, self.scheme
        record = [rows.lower, rows.upper] if rows.mode is None else [*rows[:2], rows.mode]
        columns = {"record": np.stack(record, axis=1), "weight": rows.count}
        if rows.entry.any():
            columns["entry_age"] = rows.entry
        if rows.cutoff is not None:
            columns["cutoff"] = rows.cutoff
        if scheme is not None:
            columns |= {"end": scheme.end, "inspected": scheme.inspected}
        return {name: ("unit", column) for name, column in columns.items()}

    @property
    def labels(self) -> dict[str, list[str]]:
        """What a record holds."""
        ends = ["lower", "upper"]
        return {"bound": ends if self.rows.mode is None else [*ends, "mode"]}

    @property
    def intervals(self) -> bool:
        """Whether any failure is known only to lie in an interval."""
        return bool(((self.rows.lower < self.rows.upper) & (self.rows.upper < np.inf)).any())

    def observe(
        self,
        name: str,
        make: Callable[..., Life],
        values: Sequence[Any],
        data: Tensors,
        **options: Any,
    ) -> Any:
        """Each unit has the life ``make(*values)``, from entry until it fails or is last seen."""
        size, intervals, width = len(values), self.intervals, len(self.labels["bound"])
        schedule = np.zeros(0) if self.scheme is None else self.scheme.schedule

        def logp(record: Any, *inputs: Any) -> Any:
            life, (entry, cutoff, _, _, count) = make(*inputs[:size]), inputs[size:]
            mode = record[..., 2] if width == 3 else None
            result = _log_chance(life, record[..., 0], record[..., 1], mode, intervals)
            seen = _seen(record[..., 0], record[..., 1])
            given: Any = 0.0
            if "entry_age" in data:
                late = entry > 0
                given = pt.switch(late, life.tensor_log_survival(pt.switch(late, entry, seen)), 0.0)
            if "cutoff" in data:
                cut = cutoff < math.inf
                given = pt.switch(cut, _log_between(life, entry, cutoff, cut, seen), given)
            return count * (result - given)

        def random(*inputs: Any, rng: np.random.Generator, size: Any = None) -> Array:
            *own, entry, cutoff, end, inspected, _ = (np.broadcast_to(x, size) for x in inputs)
            scheme = Scheme(entry, entry, end, inspected, schedule, cutoff)
            return np.stack(replicates.records(make(*own), scheme, rng)[:width], axis=-1)

        inputs = [*values, *(data.get(key, default) for key, default in _WATCHING.items())]
        signature = ",".join(["()"] * len(inputs)) + f"->({width})"
        options |= {"logp": logp, "random": random, "observed": data["record"]}
        return observed.custom(name, *inputs, signature=signature, **options)


def _seen(lower: Any, upper: Any) -> Any:
    """A row's own age. Unused branches get it too, since a NaN in either spoils the gradient."""
    return pt.switch(lower > 0, lower, pt.switch(upper < math.inf, upper, 1.0))


def _log_chance(life: Life, lower: Any, upper: Any, mode: Any, intervals: bool) -> Any:
    """The density of an exact failure; the probability of a survivor or of an interval."""
    seen = _seen(lower, upper)
    density = life.tensor_log_density(seen)
    if mode is not None:
        assert isinstance(life, Competing)
        density = _of_mode(mode, life.tensor_by_part(seen), density)
    survival = pt.switch(lower > 0, life.tensor_log_survival(seen), 0.0)
    result = pt.switch(pt.eq(lower, upper), density, survival)
    if not intervals:
        return result
    within = (lower < upper) & (upper < math.inf)
    chance = _log_between(life, lower, upper, within, seen)
    if mode is not None:
        assert isinstance(life, Competing)
        chance += _of_mode(mode, _log_shares(life, lower, pt.switch(within, upper, seen)), 0.0)
    return pt.switch(within, chance, result)


def _log_between(life: Life, lower: Any, upper: Any, used: Any, harmless: Any) -> Any:
    """log P(lower < T <= upper) in the rows that are `used`, from the more precise tail."""
    bounded = used & (lower > 0)
    low, high = pt.switch(bounded, lower, harmless), pt.switch(used, upper, harmless)
    below = life.tensor_log_cdf(high)
    left = below < -math.log(2)
    # Where nothing survives to `high`, that end adds nothing, and its gradient would overflow.
    reached = life.tensor_log_survival(high) > -_HUGE
    above = life.tensor_log_survival(pt.switch(bounded | reached, low, low / _LARGE))
    beyond = life.tensor_log_survival(
        pt.switch(reached, high, pt.switch(bounded, low, low / _LARGE))
    )
    near = pt.switch(left, below, above)
    gap = pt.switch(
        left, life.tensor_log_cdf(low) - below, pt.switch(reached, beyond - above, -600.0)
    )
    return pt.switch(
        bounded, near + pt.log1mexp(pt.switch(bounded & (gap > -600), gap, -600.0)), below
    )


def _log_shares(life: Competing, lower: Any, upper: Any) -> list[Any]:
    """Each part's log share of the failures in an interval, by a Gauss rule in log age."""
    width = pt.log(upper) - pt.log(pt.switch(lower > 0, lower, upper * math.exp(-60)))
    stretch = pt.log1p(4 * width)
    terms = []
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
        age = upper * pt.exp(-pt.expm1(stretch * node) / 4)
        terms.append([x + pt.log(weight * age) + stretch * node for x in life.tensor_by_part(age)])
    own = [tensor_log_sum(part) for part in zip(*terms, strict=True)]
    return [x - tensor_log_sum(own) for x in own]


def _of_mode(mode: Any, by_part: Sequence[Any], unknown: Any) -> Any:
    for index, value in enumerate(by_part):
        unknown = pt.switch(pt.eq(mode, index), value, unknown)
    return unknown


def observe(
    name: str, family: str, data: LifetimeData, *, scale: Any, shape: Any = None, sigma: Any = None
) -> Any:
    """Add truncated, censored life data to a PyMC model of your own.

    Parameters
    ----------
    name
        The observed variable's name. Its values are (lower, upper) pairs, one for each unit.
    family
        ``weibull``, ``lognormal``, ``loglogistic``, ``exponential``, ``frechet`` or ``gamma``.
    scale, shape, sigma
        Numbers or tensors: scalars, or one value for each row of `data`. The lognormal takes
        `sigma`, and the exponential neither.

    Returns
    -------
    The observed `pymc.CustomDist`, which supports predictive sampling.

    Examples
    --------
    >>> import pymc as pm
    >>> data = LifetimeData([450, 2000], [1, 0], count=[1, 20])
    >>> with pm.Model() as model:
    ...     life = observe("life", "weibull", data, shape=2, scale=pm.LogNormal("scale", 8, 1))
    >>> model.observed_RVs
    [life]
    """
    law = families.with_a_scale(family)
    given = {key: value for key, value in [("shape", shape), ("sigma", sigma)] if value is not None}
    own = law.shape_among(given)
    if not isinstance(data, LifetimeData):
        raise InputError(f"data must be LifetimeData, not {_input.quote(type(data).__name__)}.")
    given_rows = Rows.of(data)
    rows, scheme = replicates.by_unit(data, given_rows)

    def per_unit(key: str, value: Any) -> Any:
        if isinstance(value, numbers.Real):
            value = np.float64(_input.positive(key, value))
        tensor = pt.as_tensor(value).astype("float64")
        if tensor.type.shape not in [(), (None,), (len(data),)]:
            raise InputError(
                f"{key} must be one value, or one for each of the {len(data):,} rows of the data, "
                f"but has shape {tensor.type.shape}."
            )
        return pt.specify_shape(tensor, len(data))[scheme.row] if tensor.ndim else tensor

    values = [
        pt.log(per_unit("scale", scale)),
        per_unit(str(law.shape_name), 1 if own is None else own),
    ]
    recording = Recording(rows, scheme)
    arrays = {key: np.array(value) for key, (_, value) in recording.data.items()}
    variable = recording.observe(name, law.life, values, arrays)
    # By these, PyMCModel knows its data, and can be compared with a LifetimeModel.
    variable.tag.records, variable.tag.row = data, scheme.row
    variable.tag.observed = given_rows.columns()
    return variable
