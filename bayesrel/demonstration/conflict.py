"""Do the data contradict the prior?"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesrel._input import Array, figure, plural
from bayesrel.inference.checks import UNLIKELY, chance
from bayesrel.inference.exact import conjugate
from bayesrel.inference.laws import Law, normal_scores
from bayesrel.inference.result import Check

ALPHA = 0.05
VAGUE = Check("prior_conflict", "skipped", "The prior is too vague for any data to contradict it.")
UNNAMED = "A prior without a name is on the failure rate; for one on the MTBF, name it mtbf."
_REMEDY = "Check that the prior describes these units, in the same unit of time or trial."


def trials(prior: Law, reliability: float, n: float, failures: float, alpha: float) -> Check:
    """The binomial test of one `reliability`, and the tail under the whole `prior` of its logit."""
    passes = n - failures

    def at_most(s: float) -> float:
        return float(special.betaincc(s + 1, n - s, reliability)) if s < n else 1.0

    def at_least(s: float) -> float:
        return float(special.betainc(s, n - s + 1, reliability)) if s else 1.0

    outcomes = range(int(n) + 1)
    low = bisect.bisect_left(outcomes, True, key=lambda s: at_most(s) > alpha / 2)
    high = bisect.bisect_left(outcomes, True, key=lambda s: at_least(s) <= alpha / 2) - 1
    # There are k failures or more just if the reliability is below a beta variable.
    worse = below(prior, conjugate.logit_beta_law(passes + 1, failures)) if failures else 1.0
    better = 1 - below(prior, conjugate.logit_beta_law(passes, failures + 1)) if passes else 1.0
    conflict, sentence, values = _tail(worse, better, failures, alpha)
    values |= {
        "prior_reliability": reliability,
        "passes": int(passes),
        "acceptance_region": [low, high],
        "acceptance_shares": [low / n, high / n],
        "compatible": low <= passes <= high,
    }
    message = (
        f"At a reliability of {figure(reliability)}, {low:,} to {high:,} passes in "
        f"{plural(n, 'trial')} are plausible (level {alpha:g}), and the data have {passes:,.0f}"
    )
    if not values["compatible"]:
        message += f", so that value is too {'optimistic' if passes < low else 'pessimistic'}"
    message += f". {sentence}"
    status: Any = "pass" if values["compatible"] and not conflict else "warn"
    remedy = "" if status == "pass" else f" {_REMEDY}"
    return Check("prior_conflict", status, message + remedy, values)


def components(names: Sequence[str], a: Array, b: Array, trials: Array, failures: Array) -> Check:
    """Each component's tail under its beta prior, allowing for how many are tested."""
    from scipy import stats

    count = stats.betabinom(trials, b, a)
    worse, better = count.sf(failures - 1), count.cdf(failures)
    worst = int(np.minimum(worse, better).argmin())
    p_value = min(1.0, 2 * len(names) * float(min(worse[worst], better[worst])))
    values = {"p_value": p_value}
    if p_value > UNLIKELY:
        message = f"The components' tests do not contradict their priors ({chance(p_value)})."
        return Check("prior_conflict", "pass", message, values)
    way = "more" if worse[worst] < better[worst] else "fewer"
    message = (
        f"There are {way} failures than the prior on {names[worst]} allows ({chance(p_value)})."
    )
    return Check("prior_conflict", "warn", f"{message} {_REMEDY}", values)


def exposure(prior: Law, time: float, failures: float) -> Check:
    """The tail of the count under the `prior` of the logarithm of the rate."""
    # There are k failures or more just if the rate is above a gamma variable over the time.
    shift = -math.log(time)
    worse = 1 - below(prior, conjugate.log_gamma_law(failures, shift)) if failures else 1.0
    better = below(prior, conjugate.log_gamma_law(failures + 1, shift))
    conflict, message, values = _tail(worse, better, failures, ALPHA)
    if conflict:
        return Check("prior_conflict", "warn", f"{message} {_REMEDY} {UNNAMED}", values)
    return Check("prior_conflict", "pass", message, values)


def _tail(
    worse: float, better: float, failures: float, alpha: float
) -> tuple[bool, str, dict[str, Any]]:
    """Judge the prior probabilities of at least, and of at most, the failures seen."""
    tail = max(min(worse, better), 0.0)
    side, fault = ("more", "optimistic") if worse < better else ("fewer", "pessimistic")
    seen = f"{plural(failures, 'failure')} or {side}" if failures else "no failures"
    size = f"{tail:.2g}" if tail > 1e-6 else "below 1e-06"
    verdict = f": the prior is too {fault}" if tail <= alpha / 2 else ""
    sentence = f"Under the prior, the chance of {seen} is {size}{verdict}."
    return tail <= alpha / 2, sentence, {"tail_probability": tail, "alpha": alpha}


def below(first: Law, second: Law) -> float:
    """The probability that `first` is below an independent `second`."""
    p, weights = normal_scores(401, 5.5)
    # Averaging the wider distribution function over the narrower law keeps the integrand smooth.
    widths = [np.ptp(law.quantile(np.array([0.25, 0.75]))) for law in (first, second)]
    if widths[0] < widths[1]:
        return float(weights @ (1 - second.cdf(first.quantile(p))))
    return float(weights @ first.cdf(second.quantile(p)))
