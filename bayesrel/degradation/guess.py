"""Where to start climbing, when the clock is unknown.

At a rate of zero the clock has no effect, so a climb from the priors' middle can stall there.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._input import Array
from bayesrel.degradation.pace import Pace
from bayesrel.degradation.steps import Motion, Steps


@np.errstate(all="ignore")
def least_squares(
    pace: Pace, steps_at: Callable[[dict[str, float]], Steps], shifts: bool
) -> tuple[dict[str, float], Motion]:
    """The clock's parameters and the rest, from one curve through all the readings."""
    from scipy import optimize

    widths = pace.predictor.design.widths if pace.predictor else ()

    def clock(x: Array) -> dict[str, float]:
        found = {key: a * b for key, a, b in zip(pace.coef.keys, x, widths, strict=False)}
        return found | {"time_power": float(np.exp(x[-1] / 4))} if pace.free else found

    def line(x: Array) -> tuple[Steps, float, float, Array]:
        steps = steps_at(clock(x))
        size = steps.span.max()
        terms = np.column_stack([np.nan_to_num(steps.span / size), steps.first * shifts])
        rate, shift = np.linalg.lstsq(terms, steps.change, rcond=None)[0]
        residuals = (steps.change - terms @ [rate, shift]) / (np.abs(steps.change).max() or 1)
        return steps, rate / size, shift, residuals

    start = np.zeros(len(widths) + pace.free)
    best = optimize.least_squares(lambda x: line(x)[3], start, bounds=(-10, 10), max_nfev=50).x
    steps, rate, shift, _ = line(best)
    errors = (steps.change - rate * steps.span - shift * steps.first) / steps.root
    return clock(best), Motion(rate, abs(rate) / 3, np.sqrt(np.mean(errors**2)), shift)
