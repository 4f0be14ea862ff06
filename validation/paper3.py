"""Shvetsova-Shilovskaya and others: system reliability with a prior from component tests."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

import bayesrel as br
from validation.rows import Row, Table
from validation.sampled import sampled

BOUND, CONFIDENCE, CYCLE = 0.87, 0.8, 2.0  # the worked example; both confidences are 0.8
PRIOR = br.priors.piecewise(BOUND, CONFIDENCE)


def tables(quick: bool) -> list[Table]:
    """Recompute the paper; `quick` takes fewer draws."""
    return [_bounds(1000 if quick else 10_000), _compatibility()]


def _formula_7(trials: int, failures: int) -> float:
    tail = stats.binom.cdf(failures, trials + 1, 1 - BOUND)
    level = CONFIDENCE * (1 - (1 - (1 - BOUND) / CONFIDENCE) * tail / BOUND)
    return float(stats.beta.ppf(1 - level, trials - failures + 1, failures + 1))


def _formula_12(trials: int) -> float:
    inner = 1 - BOUND**trials * (1 - (1 - BOUND) / CONFIDENCE)
    return (1 - CONFIDENCE * inner) ** (1 / (trials + 1))


def _joint(trials: int, failures: int, upper: float = 1.0) -> float:
    """The probability of the data and a reliability below `upper`, by numerical integration."""

    def piece(low: float, high: float) -> float:
        return integrate.quad(lambda r: stats.binom.pmf(failures, trials, 1 - r), low, high)[0]

    below = (1 - CONFIDENCE) / BOUND * piece(0, min(upper, BOUND))
    return below + CONFIDENCE / (1 - BOUND) * piece(BOUND, max(upper, BOUND))


def _integrated_bound(trials: int, failures: int) -> float:
    wanted = (1 - CONFIDENCE) * _joint(trials, failures)
    return optimize.brentq(lambda r: _joint(trials, failures, r) - wanted, 0, 1)


def _bounds(draws: int) -> Table:
    rows = []
    for n, m in [(9, 0), (10, 0), (10, 1), (10, 2), (10, 3), (10, 5), (27, 1), (43, 2)]:
        model = br.PassFailModel(n, m, prior=PRIOR)
        drawn = model.sample(draws, random_seed=100 * n + m, progressbar=False)["reliability"]
        rows.append(
            Row(
                f"80% bound, {m} of {n} failed, formula ({7 if m else 12})",
                _formula_7(n, m) if m else _formula_12(n),
                model.exact()["reliability"].lower_bound(CONFIDENCE),
                1e-6,
                _integrated_bound(n, m),
                **sampled(drawn, 1 - CONFIDENCE),
                misprint=False,
            )
        )
    time = br.PassFailModel(10, 0, prior=PRIOR, cycle_length=CYCLE).exact()["mttf"]
    printed = -CYCLE / np.log(_formula_12(10))
    rows.append(Row("mean-time bound in hours, 0 of 10", printed, time.lower_bound(0.8), 1e-6))
    return Table(
        "Paper 3: lower bounds under the piecewise prior",
        "The prior puts 0.8 above a reliability of 0.87. The printed value is the paper's formula, "
        "evaluated; the correct one integrates prior times likelihood numerically. The formulas "
        "hold only while the bound is at least 0.87. Below that they overstate reliability.",
        rows,
        [_draw_bounds],
    )


def _draw_bounds(ax: Any) -> None:
    failures = range(9)
    fits = (br.PassFailModel(10, m, prior=PRIOR).exact() for m in failures)
    ax.plot(failures, [f["reliability"].lower_bound(CONFIDENCE) for f in fits], "o-", label="exact")
    ax.plot(failures, [_formula_7(10, m) for m in failures], "s--", label="formula (7)")
    ax.axhline(BOUND, color="grey", linewidth=0.8, label="the prior's bound")
    ax.set(xlabel="Failures in 10 trials", ylabel="80% lower bound on reliability")
    ax.legend()


def _compatibility() -> Table:
    rows = []
    for n, alpha in [(27, 0.05), (27, 0.2), (43, 0.05)]:
        passes, law = np.arange(n + 1), stats.binom(n, (BOUND + CONFIDENCE) / 2)
        accepted = passes[np.minimum(law.cdf(passes), law.sf(passes - 1)) > alpha / 2]
        region = (
            br.PassFailModel(n, 1, prior=PRIOR).compatibility(alpha).values["acceptance_region"]
        )
        for word, ours, theirs in zip(("fewest", "most"), region, accepted[[0, -1]], strict=True):
            rows.append(Row(f"{word} passes in {n}, level {alpha}", None, ours, 0, int(theirs)))
    for m in (9, 20):
        ours = br.PassFailModel(27, m, prior=PRIOR).compatibility().values["tail_probability"]
        tail = sum(_joint(27, k) for k in range(m, 28))
        rows.append(Row(f"prior probability of {m} or more failures in 27", None, ours, 1e-4, tail))
    return Table(
        "Paper 3: is the prior compatible with the test?",
        "The paper leaves open which reliability stands for the prior; here it is its mean, "
        "0.835. The correct values enumerate the outcomes.",
        rows,
    )
