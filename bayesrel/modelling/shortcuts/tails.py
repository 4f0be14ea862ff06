"""Decide analytically whether a life posterior is proper, and which of its moments exist.

A grid or a sample always gives a finite number, so neither can tell. With k = 1/sigma, the
likelihood behaves as a power of k or of the scale in each tail; the posterior has a moment where
the prior has it after allowing for that power.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel.distributions.quantities import ALL, NONE, UNKNOWN, KnownMoments, Moments
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.modelling.shortcuts.parameters import HAZARD, Parameters
from bayesrel.priors._kinds import Logistic, LogNormal


class Tails(KnownMoments):
    """The tail behaviour of one posterior. `effects` counts coefficients and levels."""

    def __init__(self, parameters: Parameters, rows: Rows, effects: int) -> None:
        self.parameters, self.family, self.rows = parameters, parameters.family, rows
        self.effects = effects
        low, high = parameters.shape.support
        at_zero, at_infinity = parameters.shape.tails
        if self.family.shape_name == "sigma":
            low, at_zero, at_infinity = 1 / high, at_infinity, at_zero
        self.least_k, self._k_tails = low, (at_zero, at_infinity)
        tails = parameters.location.tails
        self._life_tails = tails[::-1] if parameters.location_name == "rate" else tails

    def _units(self, mask: np.ndarray) -> float:
        return float((self.rows.count * mask).sum())

    @cached_property
    def failures(self) -> float:
        return self._units(self.rows.upper < np.inf)

    @cached_property
    def exposed(self) -> bool:
        """Whether any unit is known to have survived for some time after its entry."""
        return bool((self.rows.lower > self.rows.entry).any())

    @cached_property
    def _from_new(self) -> float:
        """The number of units that were watched from new, and survived for some time."""
        return self._units((self.rows.entry == 0) & (self.rows.lower > 0))

    @cached_property
    def one_age_fits(self) -> bool:
        """Whether the data allow every unit to fail at one and the same age."""
        rows = self.rows
        if self.effects:  # then each failure may have an age of its own
            return len(np.unique(rows.upper[rows.lower == rows.upper][:10_000])) <= self.effects + 1
        return bool((rows.lower * (rows.lower > rows.entry)).max() <= rows.upper.min())

    @cached_property
    def _k_orders(self) -> tuple[float, float]:
        """(a, b) such that the posterior mean of k**r is finite for -a < r < b."""
        at_zero, at_infinity = self._k_tails
        rows, parameters = self.rows, self.parameters
        if at_infinity < math.inf:
            if self.one_age_fits:
                # The density at the tied age grows like k, for each failure there.
                ties = self._units(rows.lower == rows.upper)
                pinned = parameters.location_name == HAZARD or not parameters.free_location
                at_infinity -= ties if pinned else max(ties - 1, 0)
            else:
                at_infinity = math.inf
        if at_zero < math.inf:
            # As k falls to 0, each failure known to come after some age costs a factor k.
            power = self._units((rows.upper < np.inf) & (rows.lower > 0))
            if parameters.location.proper:
                at_zero += power
            elif self._from_new:
                at_zero += power - 1
            else:
                at_zero -= 1 if self.family.standard.right_tail == "extreme" else 2
        return at_zero, at_infinity

    @cached_property
    def _life_orders(self) -> tuple[float, float]:
        """The same for the life that carries the prior."""
        at_zero, at_infinity = self._life_tails
        bounded = self.least_k > 0
        if at_infinity < math.inf and self.failures and bounded:
            steep = self.family.standard.left_tail != "exponential"
            at_infinity += math.inf if steep else self.failures * self.least_k
        if at_zero < math.inf and self.exposed and bounded:
            steep = self.family.standard.right_tail != "exponential"
            at_zero += math.inf if steep else self._from_new * self.least_k
        return at_zero, at_infinity

    def require_proper(self) -> None:
        """Refuse an improper posterior, naming the prior that causes it."""
        parameters = self.parameters
        place, shape = parameters.location_name, self.family.shape_name
        if self.effects:
            for name, prior in parameters.priors.items():
                if not prior.proper:
                    raise NoAnswerError(
                        f"With a formula or a group, the improper prior {prior} on {name} may give "
                        "an improper posterior. Use a proper one, such as between(lo,hi)."
                    )
        if not parameters.location.proper:
            at_zero, at_infinity = self._life_orders
            # A density of 1/x needs only some decay, which every positive k provides.
            if self._life_tails == (0, 0):
                heavy = self.family.standard.right_tail == "exponential"
                at_zero, at_infinity = self._from_new if heavy else self.exposed, self.failures
            if min(at_zero, at_infinity) <= 0:
                if not self.failures:
                    why = "there are no failures"
                elif self.least_k > 0 and at_zero <= 0:
                    why = "the data set no lower limit to the life"
                elif parameters.free_shape:
                    why = f"the prior on {shape} allows a spread too wide for these failures"
                else:
                    why = "there are too few failures"
                raise _improper(f"{parameters.location} on {place}", why)
        if parameters.free_shape and min(self._k_orders) <= 0:
            why = (
                "the data allow every unit to fail at the same age"
                if self._k_orders[1] <= 0
                else "the data set no limit to the spread of lives"
            )
            raise _improper(f"{parameters.shape} on {shape}", why)

    def shape(self) -> Moments:
        """The moments of the shape parameter."""
        order = self._k_orders[0 if self.family.shape_name == "sigma" else 1]
        return order, False

    def log_life(self) -> Moments:
        """The moments of a log scale."""
        return self._k_orders[0], False

    def life(self, z: float | None) -> Moments:
        """The moments of the B-life at `z`, or of the mean life if `z` is None."""
        parameters = self.parameters
        if z is None and self.least_k <= 1 and self.family.standard.right_tail == "exponential":
            return NONE
        on_a_life = parameters.location_name not in (HAZARD, "intercept")
        if self.least_k == 0 and not (on_a_life and z is not None and z <= parameters.z):
            # The life grows like exp(c * sigma), which beats the tail of any prior on k.
            light = self.family.shape_name == "sigma" and self._k_tails[0] == math.inf
            heavy = isinstance(parameters.shape, LogNormal) or not light
            return NONE if heavy and parameters.location_name != "intercept" else UNKNOWN
        if parameters.spread is not None:
            return UNKNOWN
        if not on_a_life:
            prior = parameters.location
            if isinstance(prior, Logistic) and self.family.standard.left_tail == "exponential":
                # The life grows like hazard ** -sigma, and the hazard's density is a power at zero.
                order = self.least_k * (self.failures + 1 / prior.scale)
                return order, not parameters.free_shape and not self.effects
            return ALL
        return self._life_orders[1], not parameters.free_shape

    def scale(self) -> Moments:
        return self.life(0.0)

    def b_life(self, percent: float) -> Moments:
        return self.life(self.family.standard.z_of_percent(percent))

    def mean_life(self) -> Moments:
        return self.life(None)

    def rate(self) -> Moments:
        """The moments of 1/scale."""
        parameters = self.parameters
        if parameters.spread is not None:
            return UNKNOWN
        if isinstance(parameters.location, Logistic) and self.least_k > 0 and not self.exposed:
            return UNKNOWN
        if parameters.location_name in (HAZARD, "intercept"):
            if self.least_k > 0:
                return ALL
            return NONE if parameters.location_name == HAZARD else UNKNOWN
        if self.least_k == 0 and parameters.z > 0:
            return NONE
        return self._life_orders[0], False

    def hazard(self, age: float) -> Moments:
        """The moments of the hazard rate at `age`."""
        if self.effects:
            return UNKNOWN
        if self.family.standard.right_tail == "exponential":
            return self._k_orders[1], False
        if self.parameters.free_shape:
            # Age times hazard rises with age, so a unit seen to outlive `age` makes a high one
            # exponentially unlikely. Beyond the data nothing does.
            outlived = (self.rows.lower > self.rows.entry) & (self.rows.lower >= age)
            return (self._k_orders[1], False) if outlived.any() else UNKNOWN
        # A Weibull hazard is rate**k; a lognormal one grows more slowly than any power.
        return self.rate()[0] / self.least_k, False


def _improper(prior: str, why: str) -> NoAnswerError:
    return NoAnswerError(
        f"The posterior is improper under the prior {prior}: {why}. Use a proper prior there, "
        "such as between(lo,hi), or the default."
    )
