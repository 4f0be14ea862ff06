"""A family of life distributions that a user defines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, choose, figure
from bayesrel.distributions.life import Life

_TRIAL = {"positive": 1.3, "probability": 0.3, "real": 0.3}  # a value of each kind of parameter


class Family:
    """Subclass this to define a family of lives, for `observe` and `bayesrel.as_life`.

    Write both methods with arithmetic and ``np.exp``, ``np.log``, ``np.log1p``, ``np.expm1`` and
    ``np.sqrt``, since they get arrays and PyTensor's tensors alike. Ages are above zero. Making an
    instance tests that the density is the slope of the survival.

    Attributes
    ----------
    parameters
        Each parameter's name, and whether it is ``"positive"``, a ``"probability"`` or ``"real"``.

    Examples
    --------
    >>> class Lomax(Family):
    ...     parameters = {"shape": "positive", "scale": "positive"}
    ...
    ...     def log_survival(self, age, shape, scale):
    ...         return -shape * np.log1p(age / scale)
    ...
    ...     def log_density(self, age, shape, scale):
    ...         return np.log(shape / scale) - (shape + 1) * np.log1p(age / scale)
    >>> Lomax()
    lomax
    """

    parameters: ClassVar[Mapping[str, str]]

    def __init__(self) -> None:
        kinds = getattr(self, "parameters", None)
        if not isinstance(kinds, Mapping) or not kinds:
            raise InputError(
                f'The family {self} needs parameters, such as {{"scale": "positive"}}.'
            )
        values = [
            _TRIAL[choose(f"range for {name},", kind, _TRIAL)] for name, kind in kinds.items()
        ]
        with np.errstate(all="ignore"):
            _require_consistent(Supplied(self, [np.array([x]) for x in values]))

    def log_survival(self, age: Any, *parameters: Any, **named: Any) -> Any:
        """The logarithm of the chance of outliving `age`. It gets the parameters by name."""
        raise InputError(f"The family {self} needs a method log_survival.")

    def log_density(self, age: Any, *parameters: Any, **named: Any) -> Any:
        """The logarithm of the density of a failure at `age`."""
        raise InputError(f"The family {self} needs a method log_density.")

    def __repr__(self) -> str:
        return type(self).__name__.casefold()


@dataclass(frozen=True, eq=False)
class Supplied(Life):
    """One member of a user's family. `values` are in the order of its parameters."""

    family: Family
    values: Sequence[Any]

    def tensor_log_survival(self, age: Any) -> Any:
        return self.family.log_survival(age, **self._named)

    def tensor_log_density(self, age: Any) -> Any:
        return self.family.log_density(age, **self._named)

    def log_survival(self, age: Any) -> Array:
        found = self.tensor_log_survival(np.asarray(age, dtype=float))
        # A formula need not hold at the ends, where it may give 0 times infinity.
        found = np.where(np.isnan(found) & (np.asarray(age) > _VAST), -np.inf, found)
        return np.where(np.asarray(age) > 0, np.minimum(found, 0), 0.0)

    def log_density(self, age: Any) -> Array:
        return self.tensor_log_density(np.asarray(age, dtype=float))

    @property
    def _named(self) -> dict[str, Any]:
        return dict(zip(self.family.parameters, self.values, strict=True))


_VAST = 1e30


def _require_consistent(life: Supplied) -> None:
    """Nothing else would notice a density that belongs to another survival."""
    ages = np.geomspace(1e-6, 1e6, 241)
    logs = life.tensor_log_survival(ages)
    stated = ", ".join(
        f"{k} = {x[0]}" for k, x in zip(life.family.parameters, life.values, strict=True)
    )
    if (logs > 1e-9).any() or (np.diff(logs) > 1e-9).any():
        raise InputError(
            f"With {stated}, the survival of {life.family} passes 1, or rises with age."
        )
    ages = ages[(logs < -1e-3) & (logs > -7)]
    after, before = (np.exp(life.log_survival(ages * (1 + step))) for step in (1e-5, -1e-5))
    slope, density = (before - after) / (2e-5 * ages), np.exp(life.log_density(ages))
    wrong = ~np.isclose(density, slope, rtol=1e-3, atol=1e-9)
    if wrong.sum() > 2:  # a kink or two is no mistake
        at = np.flatnonzero(wrong)[wrong.sum() // 2]
        raise InputError(
            f"The density of {life.family} is not the slope of its survival. With {stated}, at age "
            f"{figure(ages[at])} it is {figure(density[at])}, and the slope is {figure(slope[at])}."
        )
