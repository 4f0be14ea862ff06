"""A life that runs on a clock of its own, which may be faster or slower than the unit's age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesrel._input import Array
from bayesrel.distributions.life import Life
from bayesrel.inference.symbolic import pt


class Clock(Protocol):
    """A reading that rises with age. The twins in PyTensor are for the PyMC model."""

    def reading(self, age: Any) -> Array: ...

    def log_rate(self, age: Any) -> Any:
        """The logarithm of the reading's derivative."""

    def age_at(self, reading: Any) -> Array: ...

    def tensor_reading(self, age: Any) -> Any: ...

    def tensor_log_rate(self, age: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Clocked(Life):
    """``R(age) = base.R(clock.reading(age))``."""

    base: Life
    clock: Clock

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return self.base.positive

    def log_survival(self, age: Any) -> Array:
        return self.base.log_survival(self.clock.reading(age))

    def log_density(self, age: Any) -> Array:
        return self.base.log_density(self.clock.reading(age)) + self.clock.log_rate(age)

    def log_cdf(self, age: Any) -> Array:
        return self.base.log_cdf(self.clock.reading(age))

    def log_hazard(self, age: Any) -> Array:
        return self.base.log_hazard(self.clock.reading(age)) + self.clock.log_rate(age)

    def log_cumulative_hazard(self, age: Any) -> Array:
        return self.base.log_cumulative_hazard(self.clock.reading(age))

    def age_at(self, log_cumulative_hazard: Any) -> Array:
        return self.clock.age_at(self.base.age_at(log_cumulative_hazard))

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        return np.log(np.maximum(self.age_at(log_cumulative_hazard), 0))

    def tensor_log_survival(self, age: Any) -> Any:
        return self.base.tensor_log_survival(self.clock.tensor_reading(age))

    def tensor_log_density(self, age: Any) -> Any:
        reading = self.clock.tensor_reading(age)
        return self.base.tensor_log_density(reading) + self.clock.tensor_log_rate(age)

    def tensor_log_cdf(self, age: Any) -> Any:
        return self.base.tensor_log_cdf(self.clock.tensor_reading(age))


@dataclass(frozen=True, eq=False)
class Staircase:
    """For each of some units, a clock whose rate is constant within each span of age.

    Attributes
    ----------
    unit, start, stop, log_rates
        For each span, in order of unit and age. A unit's spans reach from 0 to infinity.
    delay
        The age at which the clocks are started, and from which ages are then counted.
    """

    unit: Any
    start: Any
    stop: Any
    log_rates: Any
    delay: Any = 0.0

    unbatched = ("unit", "start", "stop", "log_rates")  # see `modelling.schemes.base.observe`

    def _by_span(self, by_unit: Any) -> Array:
        shape = np.broadcast_shapes(np.shape(by_unit), (self.unit[-1] + 1,))
        return np.broadcast_to(by_unit, shape)[..., self.unit]

    def _by_unit(self, by_span: Array) -> Array:
        return np.add.reduceat(by_span, np.flatnonzero(np.diff(self.unit, prepend=-1)), axis=-1)

    def _spent(self, age: Any) -> Array:
        """The time spent in each span by `age`."""
        begun = np.maximum(self.start - self.delay, 0)
        return np.maximum(np.minimum(age, self.stop - self.delay) - begun, 0)

    def reading(self, age: Any) -> Array:
        return self._by_unit(np.exp(self.log_rates) * self._spent(self._by_span(age)))

    def log_rate(self, age: Any) -> Array:
        age = self._by_span(age)
        current = (self.start - self.delay < age) & (age <= self.stop - self.delay)
        return self._by_unit(current * self.log_rates)

    def age_at(self, reading: Any) -> Array:
        rate, width = np.exp(self.log_rates), self._spent(np.inf)
        used = rate * width
        before = np.zeros(used.shape)
        place = np.arange(len(self.unit)) - np.searchsorted(self.unit, self.unit)
        for k in range(1, place.max() + 1):
            at = np.flatnonzero(place == k)
            before[..., at] = before[..., at - 1] + used[..., at - 1]
        left = self._by_span(reading) - before
        return self._by_unit(np.clip(left / rate, np.where(place == 0, -np.inf, 0), width))

    def tensor_reading(self, age: Any) -> Any:
        def within(x: Any) -> Any:
            return pt.switch(x < self.start, self.start, pt.switch(x > self.stop, self.stop, x))

        spent = within(age[self.unit] + self.delay) - within(self.delay)
        return pt.inc_subtensor(pt.zeros_like(age)[self.unit], pt.exp(self.log_rates) * spent)

    def tensor_log_rate(self, age: Any) -> Any:
        own = age[self.unit]
        current = (own > self.start - self.delay) & (own <= self.stop - self.delay)
        log_rates = pt.switch(current, self.log_rates, 0.0)
        return pt.inc_subtensor(pt.zeros_like(age)[self.unit], log_rates)
