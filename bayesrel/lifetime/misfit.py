"""The predictive check of a life model: the failures seen, against those that the fit expects.

While a unit is at risk it fails at the fitted hazard. So in any band of age, and under any
condition, the failures seen are about Poisson with the cumulative hazard spent there as their mean,
however the units were censored. Each way of missing is then a term in a Poisson regression of the
one on the other, judged by its likelihood ratio beside terms for what the fit has already used.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesrel._input import Array, figure, plural
from bayesrel.distributions.life import Life, log1mexp
from bayesrel.inference import checks
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.result import Check
from bayesrel.modelling import conditions
from bayesrel.modelling.predictor import Predictor
from bayesrel.modelling.schemes.lifetimes.rows import Rows

_FEWEST = 5  # failures, below which the form of a distribution cannot be tested
_MOST_FAILED, _MOST_RUNNING = 4_000, 40_000  # rows
_BANDS = 24
PLATEAU, LATE_START, BEND, CONDITION, PRIOR = "plateau", "late start", "bend", "condition", "prior"


class Misfit(NamedTuple):
    """One way in which the data may depart from the fit."""

    p_value: float
    departure: str
    text: str


class Counts(NamedTuple):
    """Failures seen and expected, in bands of age or at each level of a column."""

    by: str
    labels: Sequence[str]
    observed: Array
    expected: Array


class Findings(NamedTuple):
    """All that was tested. `counts` shows the worst miss, and `share` of the units were used."""

    worst: Misfit
    tested: str
    counts: Counts
    failures: float
    share: float


class _Spent(NamedTuple):
    """Each row's cumulative hazard at entry, at the last sight of it working, and at failure."""

    entry: Array
    lower: Array
    upper: Array
    count: Array  # type: ignore[assignment]


def examine(
    rows: Rows,
    predictor: Predictor | None,
    lives: Callable[[Rows], Life],
    typical: Callable[[Variables], Life],
    centre: Variables,
    draws: Variables,
) -> Findings:
    """Test a fit whose central value is `centre`, which gives the `lives` of any records."""
    rows, share = _enough(rows)
    rows, cell = _by_span(rows, predictor)
    spent = _spent(lives(rows), rows)
    edges = _edges(spent)
    ages = np.ravel(typical(centre).age_at(np.log(edges[1:])))
    observed, expected = _table(spent, edges, np.zeros(len(spent.count), dtype=int), 1)
    used = _used_by_the_fit(typical, centre, draws, ages, expected[0])
    failures = float(observed.sum())
    counts = _in_bands(ages, observed[0], expected[0])
    place = np.log(edges[1:]) - np.log(edges[2] / edges[1]) / 2
    by_age = list(_by_age(observed[0], expected[0], place, used, rows, failures >= _FEWEST))
    # The ways of missing by age overlap so much that they count as two.
    clearest = min(by_age)
    tests = [(clearest._replace(p_value=clearest.p_value * min(len(by_age), 2)), counts)]
    columns = []
    if predictor is not None and failures >= _FEWEST:
        for column in conditions.classes(predictor):
            code = column.code[cell]
            table = _table(spent, edges, code, len(column.labels))
            found = Counts(
                column.name,
                [x.removeprefix("= ") for x in column.labels],
                *(x.sum(axis=1) for x in table),
            )
            own = list(_by_class(*table, used, column.fitted, column.name, column.labels))
            tests += [(misfit, found) for misfit in own]
            columns += [column.name] if own else []
    worst, counts = min(tests, key=lambda test: test[0])
    worst = worst._replace(p_value=min(1.0, worst.p_value * len(tests)))
    return Findings(worst, " and by ".join(["age", *columns[:8]]), counts, failures, share)


def verdict(found: Findings, remedy: Callable[[str], str]) -> Check:
    """The check. `remedy` says what to try for each kind of departure."""
    p_value, departure, text = found.worst
    values = {"p_value": p_value, "replicates": 0}
    part = "" if found.share == 1 else f" It used {found.share:.2%} of the units, chosen at random."
    if p_value <= checks.UNLIKELY:
        chance = checks.chance(p_value)
        message = f"The fit misses the data ({chance}): {text}. {remedy(departure)}{part}"
        return Check("predictive", "warn", message, values | {"departure": departure})
    if found.failures < _FEWEST:
        seen = plural(round(found.failures), "failure")
        message = f"With {seen}, the data cannot show whether the family suits them."
        return Check("predictive", "skipped", message, values)
    fits = f"The failures by {found.tested} are as the fit expects"
    return checks.passed(fits, values, part.strip(), text)


def _enough(rows: Rows) -> tuple[Rows, float]:
    """Fewer rows, if there are very many. Failures go only when there are thousands of them."""
    rng, size = np.random.default_rng(0), len(rows.count)
    if size <= _MOST_FAILED:
        return rows, 1.0
    share = min(1.0, _MOST_FAILED / max(int(np.count_nonzero(rows.upper < np.inf)), 1))
    # Rows that hold many units are thinned unit by unit; so are all, where that is cheap.
    if share < 1 and size > _MOST_RUNNING and rows.count.max() == 1:
        rows = rows.take(rng.choice(size, round(share * size), replace=False))
    elif share < 1:
        count = rng.binomial(rows.count.astype(np.int64), share).astype(float)
        rows = rows._replace(count=count).take(np.flatnonzero(count))
    running = rows.upper == np.inf
    if np.count_nonzero(running) > _MOST_RUNNING:
        # Survivors only add to what is expected, so a weighted sample can stand for them.
        spent = rows.count * (rows.lower - rows.entry) * running
        chance = (rows.count / rows.count.sum() + spent / (spent.sum() or 1)) * _MOST_RUNNING / 2
        chance = np.where(running, np.minimum(chance, 1), 1)
        kept = np.flatnonzero(rng.uniform(size=len(chance)) < chance)
        rows = rows._replace(count=rows.count / chance).take(kept)
    return rows, share


def _by_span(rows: Rows, predictor: Predictor | None) -> tuple[Rows, Any]:
    """Rows in which the covariates are constant, with their cells.

    A unit's last stress depends on how long it lived, so classing whole lives would mislead.
    """
    if predictor is None or predictor.spans is None:
        return rows, rows.cell
    _, cell, spans = predictor.cells_of(rows.cell)
    assert spans is not None
    rows = rows.take(spans.unit)
    last = rows.lower <= spans.stop
    watched = (spans.start == 0) | (spans.start < rows.lower)
    watched &= last | (spans.stop > rows.entry)
    rows = rows._replace(
        lower=np.minimum(rows.lower, spans.stop),
        upper=np.where(last, rows.upper, np.inf),
        entry=np.maximum(rows.entry, spans.start),
    )
    return rows.take(watched), cell[watched]


def _spent(life: Life, rows: Rows) -> _Spent:
    running = rows.upper == np.inf
    ages = (rows.entry, rows.lower, np.where(running, rows.lower, rows.upper))
    entry, lower, upper = (np.ravel(life.hazard_until(age)) for age in ages)
    if rows.cutoff is not None:  # such a unit's hazard is that of one known to fail in time
        last = np.where(rows.cutoff < np.inf, np.ravel(life.hazard_until(rows.cutoff)), np.inf)
        entry, lower, upper = (
            x - log1mexp(np.minimum(x - last, -1e-3 * (last - entry).clip(max=1))) + log1mexp(-last)
            for x in (entry, lower, upper)
        )
    entry, lower, upper = (np.maximum(np.fmin(x, 1e6), 0) for x in (entry, lower, upper))
    return _Spent(entry, lower, np.where(running, np.inf, np.maximum(upper, 1e-300)), rows.count)


def _edges(spent: _Spent) -> Array:
    """Even in the log cumulative hazard, from where a failure first becomes likely."""
    failed = spent.upper < np.inf
    last = max(np.where(failed, spent.upper, spent.lower).max(), 1e-290)
    first = max(0.2 / spent.count.sum(), spent.entry.min() * 1.05)
    first = min(first, spent.upper.min() * 1.5, last / 1.1)
    first, last = max(first, last * 1e-12), last * (1 + 1e-9)
    return np.append(0.0, first * (last / first) ** (np.arange(_BANDS) / (_BANDS - 1)))


def _table(spent: _Spent, edges: Array, code: Array, classes: int) -> tuple[Array, Array]:
    """The failures seen and expected, of shape (classes, bands)."""
    widths, size = np.diff(edges), classes * _BANDS

    def up_to(hazard: Array) -> tuple[Array, Array]:
        band = np.searchsorted(edges[1:-1], hazard)
        place = code * _BANDS + band
        ending = np.bincount(place, spent.count, size).reshape(classes, -1)
        passing = ending[:, ::-1].cumsum(axis=1)[:, ::-1] - ending
        within = np.bincount(place, spent.count * (hazard - edges[band]), size)
        return passing * widths + within.reshape(classes, -1), place

    expected, place = up_to(spent.lower)
    expected -= up_to(spent.entry)[0]
    exact = spent.upper - spent.lower <= 1e-9 * spent.lower + 1e-300
    observed = np.bincount(place, spent.count * exact, size).reshape(classes, -1).astype(float)
    if (within := ~exact & (spent.upper < np.inf)).any():
        # The fit shares out a failure that lies in an interval, and the time before it.
        low, high, count = (x[within, None] for x in spent[1:])
        reach, whole = edges.clip(low, high) - low, -np.expm1(low - high)
        shares = np.diff(-np.expm1(-reach)) / whole
        np.add.at(observed, code[within], count * shares)
        np.add.at(expected, code[within], count * (shares - np.diff(reach) * (1 - whole) / whole))
    return observed, np.maximum(expected, 1e-9 * observed)


def _used_by_the_fit(
    typical: Callable[[Variables], Life],
    centre: Variables,
    draws: Variables,
    ages: Array,
    weight: Array,
) -> Array:
    """How the free parameters can change the log hazard in each band, a column for each way."""
    few = thinned(draws, 12)
    near = {k: np.concatenate([x, x + 1e-4 * (few[k] - x)])[:, None] for k, x in centre.items()}
    hazard = np.diff(-typical(near).log_survival(ages), prepend=0)
    changes = np.log(hazard[1:] / hazard[0])
    changes[~np.isfinite(changes)] = 0
    mixes, sizes, _ = np.linalg.svd(changes * np.sqrt(weight), full_matrices=False)
    ways = sizes > 2e-3 * sizes[0]
    return changes.T @ mixes[:, ways] / sizes[ways] * math.sqrt(weight.sum())


def _by_age(
    observed: Array, expected: Array, place: Array, used: Array, rows: Rows, shapes: bool
) -> Iterator[Misfit]:
    base, refitted = _regress(observed, expected, used)
    # A gain from refitting shows a fit held back: by a prior, or by a parameter at its limit.
    seen, due = float(observed.sum()), float(expected.sum())
    text = "the failures come at other ages than it expects"
    if abs(seen - due) > 2 * math.sqrt(due):
        text = f"it expects {figure(due, 3)} failures, and there are {figure(seen)}"
    yield Misfit(_chance(base, used.shape[1]), PRIOR, text)
    if not shapes:
        return
    middle = refitted @ place / refitted.sum()
    x = (place - middle) / math.sqrt(refitted @ (place - middle) ** 2 / refitted.sum() + 1e-12)
    terms = {"early": np.exp(np.minimum(-0.7 * x, 6)), "late": np.exp(np.minimum(1.5 * x, 6))}
    if used.shape[1] < 2:
        terms["trend"] = x
    found = {}
    for name, term in terms.items():
        gain, fitted = _regress(observed, refitted, np.column_stack([used, term]))
        # Bartlett's correction: from few failures the gain is too large on average.
        found[name] = gain / (1 + 3 / observed.sum()), bool((fitted - refitted) @ term > 0)
    if "trend" in found:
        gain, more = found["trend"]
        text = f"the failure rate {'rises' if more else 'falls'} with age more than the fit allows"
        yield Misfit(_chance(gain, 1), BEND, text)
    # Too few failures at one end also look like too few at the other, once the fit has adjusted.
    # What tells them apart is the stretch without failures: before the first, or after the last.
    some = np.flatnonzero(observed > 0.5 * min(observed.max(), 1))
    before, after = refitted[: some[0]].sum(), refitted[some[-1] + 1 :].sum()
    last = rows.upper[rows.upper < np.inf].max()
    outlived = bool(((rows.upper == np.inf) & (rows.lower >= last)).any())
    for gain, more in (found["early"], found["late"]):
        if more:
            way = BEND, "they show a bend, with more failures at the earliest and latest ages"
        elif outlived and (after > before or found["late"][0] > 0.8 * found["early"][0]):
            way = PLATEAU, "failures stop while many units still run (a plateau)"
        elif found["early"][0] > found["late"][0]:
            way = LATE_START, "they have a late start, with too few failures at the earliest ages"
        else:
            way = BEND, "they show a bend, with a longer tail of late failures"
        yield Misfit(_chance(gain, 1), *way)
    # Clusters escape any smooth term. Rounded ages make false ones, so ties need wider bands.
    failed = rows.upper < np.inf
    tied = len(np.unique(rows.upper[failed])) < 0.7 * observed.sum()
    bands = np.arange(0, _BANDS, 4 if tied else 1)
    had, owed = np.add.reduceat(observed, bands), np.add.reduceat(refitted, bands)
    gain = 2 * (special.xlogy(had, had / (owed + 1e-300)) - had + owed).sum()
    text = "they show bends, with the failures in clusters"
    yield Misfit(min(1.0, 10 * _chance(gain, len(bands) - 1)), BEND, text)


def _by_class(
    observed: Array, expected: Array, used: Array, fitted: Array, name: str, labels: Sequence[str]
) -> Iterator[Misfit]:
    """Whether some class lives longer than the fit says, or more widely spread."""
    classes = len(observed)
    level = used @ np.linalg.lstsq(used, np.ones(_BANDS))[0] if used.size else np.ones(_BANDS)
    slope = np.linspace(-1, 1, _BANDS)

    def terms(by_class: Array, by_band: Array) -> Array:
        return np.kron(by_class, by_band.reshape(_BANDS, -1))

    seen, own = observed.sum(axis=1), np.eye(classes)
    shared = np.hstack([terms(np.ones((classes, 1)), used), terms(fitted, level)])
    due = _regress(observed.ravel(), expected.ravel(), shared)[1]
    each = np.hstack([shared, terms(own, level)])
    gain, located = _regress(observed.ravel(), due, each)
    totals = due.reshape(classes, -1).sum(axis=1)
    active = totals > 0.1
    known = np.column_stack([np.ones(classes), fitted])[active]
    if active.any() and (freedom := active.sum() - np.linalg.matrix_rank(known)) > 0:
        worst = int((special.xlogy(seen, seen / (totals + 1e-9)) - seen + totals).argmax())
        way = "shorter" if seen[worst] > totals[worst] else "longer"
        text = f"at {name} {labels[worst]}, lives are {way} than the fit says"
        yield Misfit(_chance(gain, freedom), CONDITION, text)
    if (rich := seen >= 4).sum() > 1:
        each = np.hstack([each, terms(rich[:, None] * 1.0, slope)])
        located = _regress(observed.ravel(), located, each)[1]
        gain, _ = _regress(observed.ravel(), located, np.hstack([each, terms(own[:, rich], slope)]))
        located = located.reshape(classes, -1)
        about = slope - (located @ slope / (located.sum(axis=1) + 1e-9))[:, None]
        lean = (observed * about).sum(axis=1) / np.sqrt((located * about**2).sum(axis=1) + 1e-9)
        worst = int(np.abs(lean * rich).argmax())
        way = "less" if lean[worst] > 0 else "more"
        text = f"at {name} {labels[worst]}, lives are {way} spread out than the fit says"
        # Bartlett's correction: a slope from n failures gains about 1 + 1.7/n times too much.
        yield Misfit(
            _chance(gain / (1 + np.mean(1.7 / seen[rich])), rich.sum() - 1), CONDITION, text
        )


def _regress(observed: Array, expected: Array, terms: Array) -> tuple[float, Array]:
    """Poisson regression with an offset: twice the gain in log-likelihood, and the fit."""
    gain, fitted, ridge = 0.0, expected, 1e-8 * np.eye(terms.shape[1])
    for _ in range(30 if terms.size else 0):
        information = (terms.T * fitted) @ terms
        slope = terms.T @ (observed - fitted)
        step = terms @ np.linalg.solve(information + ridge * (1 + information.trace()), slope)
        for length in (1, 0.3, 0.03, 1e-3, 1e-6, 1e-9):
            moved = fitted * np.exp(np.minimum(length * step, 50))
            if (rise := length * observed @ step - moved.sum() + fitted.sum()) > 0:
                gain, fitted = gain + 2 * rise, moved
                break
        if not rise > 0.01:
            break
    return gain, fitted


def _chance(gain: float, freedom: float) -> float:
    return float(special.chdtrc(freedom, gain)) if freedom else 1.0


def _in_bands(ages: Array, observed: Array, expected: Array) -> Counts:
    """The bands merged into a few, of which the first and last are the smallest."""
    weight = np.cumsum(observed + expected)
    ends = np.unique(np.searchsorted(weight, np.array([0.05, 0.2, 0.5, 0.8]) * weight[-1]))
    ends = ends[ends < _BANDS - 1] if observed.sum() >= _FEWEST else ends[:0]
    shown, starts = [figure(float(age), 3) for age in ages[ends]], np.append(0, ends + 1)
    labels = [f"{low} to\n{high}" for low, high in pairwise(shown)]
    labels = [f"up to\n{shown[0]}", *labels, f"over\n{shown[-1]}"] if shown else ["any age"]
    return Counts(
        "age", labels, np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    )
