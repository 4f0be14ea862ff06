"""Checks of the computation: the draws, the exact answer, and each against the other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from bayesrel._input import Array, plural
from bayesrel.inference.checks import mixing
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import IDENTITY, Law, Measure, Variables
from bayesrel.inference.result import Check, Status
from bayesrel.inference.sampling import Chains

FALSE_ALARM_RATE = 0.001
# A chain that has missed a slow tail also overrates its own effective size, so limits set for the
# promised rate gave twice as many false alarms.
_NOMINAL_RATE = FALSE_ALARM_RATE / 5
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
# Monte Carlo errors are estimates too. Over 6,000 correct fits, differences divided by them had
# the variance and kurtosis of Student's t with one degree of freedom for 30 effective draws.
_DRAWS_TO_A_DEGREE = 30


def agreement(exact: Exact, probes: Sequence[Measure], variables: Variables, chains: int) -> Check:
    """Compare draws with the exact answer, in Monte Carlo standard errors.

    For each probe: the share of draws below five exact quantiles and, for a probe whose link is
    the identity, the mean. What the exact answer's own error could explain does not count.
    """
    scores: dict[str, tuple[float, float]] = {}
    for probe in probes:
        law = exact.law(probe)
        draws = np.broadcast_to(probe.score(variables), len(next(iter(variables.values()))))
        error = max(exact.error, getattr(law, "error", 0.0))
        scores |= _gaps(probe, law, error, draws.reshape(chains, -1))
    if not scores:
        return Check("agreement", "skipped", "No quantity varies, so there is nothing to compare.")
    gaps, sizes = np.transpose(list(scores.values()))
    errors = np.abs(gaps) * np.sqrt(sizes)
    freedom = np.maximum(sizes / _DRAWS_TO_A_DEGREE, 10)
    limits = -special.stdtrit(freedom, _NOMINAL_RATE / (2 * len(scores)))
    at = int(np.nan_to_num(errors / limits, nan=np.inf).argmax())
    worst, z, limit = list(scores)[at], float(errors[at]), float(limits[at])
    values = {"max_z": z, "limit": limit, "comparisons": len(scores), "worst": worst}
    if z <= limit:
        message = (
            f"The sampler agrees with the exact answer: the largest of {len(scores)} differences "
            f"is {z:.1f} standard errors (limit {limit:.1f})."
        )
        return Check("agreement", "pass", message, values)
    message = (
        f"The draws differ from the exact answer by {z:.1f} standard errors at {worst} (limit "
        f"{limit:.1f}). Do not use them: use the exact method, or sample again with more draws."
    )
    return Check("agreement", "fail", message, values)


def _gaps(probe: Measure, law: Law, error: float, draws: Array) -> dict[str, tuple[float, float]]:
    """By name, each difference in standard deviations of one draw, and its effective draws."""
    quantiles, levels = law.quantile(_LEVELS), _LEVELS
    if quantiles[0] == quantiles[-1]:
        return {}
    smooth = np.isfinite(quantiles).all() and np.diff(quantiles).all()
    if not smooth:  # one value, such as an infinite life, has a probability of its own
        quantiles = np.unique(np.clip(quantiles, -1e299, 1e299))
        levels = law.cdf(quantiles)
    series = np.concatenate([draws <= quantiles[:, None, None], np.nan_to_num(draws[None])])
    # Antithetic chains can beat independent draws, but the estimate of that is too noisy.
    sizes = mixing.effective_size(series)
    sizes = np.fmin(np.nan_to_num(sizes, nan=1), draws.size)
    shares = series[:-1].mean(axis=(1, 2))
    nearest = np.clip(shares, levels - error, levels + error)
    # The arcsine makes a share near 0 or 1 close to normal.
    gaps = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(nearest)))
    found = {}
    for level, gap, size in zip(levels, gaps, sizes[:-1], strict=True):
        point = level if probe.link.increasing else 1 - level
        found[f"the {point:.0%} point of {probe.name}"] = gap, size
    if probe.link is IDENTITY and smooth:
        mean, sd = law.moments(IDENTITY, 2)
        if np.isfinite([mean, sd]).all():
            # Moving a probability of `error` shifts a mean by about three times as many deviations.
            gap = np.maximum(abs(draws.mean() - mean) / sd - 3 * error, 0)
            found[f"the mean of {probe.name}"] = gap, sizes[-1]
    return found


def convergence(chains: Chains, monitored: Iterable[Array]) -> Check:
    """Judge R-hat, effective sample sizes and divergences. Arrays have shape (chain, draw, ...)."""
    series = np.concatenate([x.reshape(*x.shape[:2], -1) for x in monitored], axis=2)
    series = np.moveaxis(series, 2, 0)
    total = series[0].size
    if series.shape[1] == 1:
        series = series[:, 0, : total // 2 * 2].reshape(len(series), 2, -1)
    with np.errstate(all="ignore"):
        r_hats, *sizes = mixing.diagnostics(series.astype(float))
    r_hat = float(np.nan_to_num(r_hats, nan=np.inf, posinf=np.inf).max())
    bulk, tail = (float(np.nan_to_num(x).min()) for x in sizes)
    divergences = chains.divergences
    status: Status = "pass"
    if r_hat >= 1.01 or min(bulk, tail) < 400 or divergences:
        broken = r_hat > 1.05 or min(bulk, tail) < 100 or divergences > 0.01 * total
        status = "fail" if broken else "warn"
    message = (
        f"R-hat {r_hat:.3f}, effective sample size {bulk:,.0f} (tail {tail:,.0f}), "
        f"{plural(divergences, 'divergence')}."
    )
    if status == "pass":
        message = f"The chains mixed: {message}"
    else:
        message += " Sample again with more draws and tuning steps, or use firmer priors."
    values = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail, "divergences": divergences}
    return Check("convergence", status, message, values)


def quadrature(exact: Exact, error: float) -> Check:
    """Judge the exact answer's estimate of its own error."""
    values = {"error": error}
    if error == 0:
        return Check("quadrature", "pass", f"The exact answer is {exact.how}.", values)
    status: Status = "pass" if error <= exact.tolerance else "warn" if error < 5e-3 else "fail"
    message = f"The exact answer, by {exact.how}, is good to about {error:.0e} in probability."
    if status != "pass":
        message += " Trust only the leading digits. Firmer priors or a smaller model will help."
    return Check("quadrature", status, message, values)
