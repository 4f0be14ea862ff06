"""The rows of the warm table: who runs against whom, on what, and with what target."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from validation.benchmarks import contenders as c
from validation.benchmarks import samples
from validation.benchmarks import subjects as s

ML, BAYES, PYMC = (c.lifelines_ml, c.surpyval_ml), [c.surpyval_bayes], [c.pm_sample]
_CONTENDERS: dict[str, list[Any]] = {
    "`exact()`": [
        c.exact,
        s.defective,
        s.power_law,
        s.modes,
        s.five_modes,
        s.mixture,
        s.stepped,
        s.kijima,
    ],
    "`sample()`": [c.nuts],
    "`--by`": [s.by_part],
    "lifelines ML": [c.lifelines_ml],
    "surpyval ML": [
        c.surpyval_ml,
        s.surpyval_mixture,
        s.surpyval_by_part,
        s.surpyval_five_modes,
        s.surpyval_stepped,
        s.surpyval_kijima,
    ],
    "surpyval Bayes": [*BAYES, s.surpyval_defective, s.surpyval_power_law, s.surpyval_modes],
    "`pm.sample`": PYMC,
}
NAMES = {function: name for name, functions in _CONTENDERS.items() for function in functions}


class Race(NamedTuple):
    """Ours against the fastest of `peers`, on new data at each repeat."""

    ours: Any
    rows: int
    peers: Sequence[Any]
    repeats: int
    target: float | None = None
    label: str = ""
    data: Callable[..., samples.Sample] = samples.lives
    family: str = "weibull"


_MEASURED = "2 measurements", samples.with_measurements
_STEPPED = "stepped stress", samples.stepped
RACES = {
    "exact-400": Race(c.exact, 400, ML, 15, 4),
    "exact-10k": Race(c.exact, 10_000, ML, 15, 2),
    "exact-1m": Race(c.exact, 1_000_000, ML, 3, 25),
    "bayes-400": Race(c.exact, 400, BAYES, 5, 100),
    "bayes-10k": Race(c.exact, 10_000, BAYES, 3, 500),
    "sample-400": Race(c.nuts, 400, PYMC, 5, 5),
    "sample-10k": Race(c.nuts, 10_000, PYMC, 3, 15),
    "sample-100k": Race(c.nuts, 100_000, PYMC, 1, 50),
    "sample-1m": Race(c.nuts, 1_000_000, ML, 3, 12),
    "exact-lognormal": Race(c.exact, 10_000, ML, 5, None, "lognormal", family="lognormal"),
    "sample-lognormal": Race(c.nuts, 10_000, PYMC, 1, None, "lognormal", family="lognormal"),
    "inspections": Race(c.nuts, 10_000, PYMC, 1, None, "inspections", samples.inspected),
    "attributes": Race(c.nuts, 30_000, PYMC, 1, None, "6 attributes", samples.with_covariates),
    "sample-measured": Race(c.nuts, 30_000, PYMC, 3, 5, *_MEASURED),
    "exact-measured": Race(c.exact, 30_000, [c.lifelines_ml], 5, 1, *_MEASURED),
    "exact-measured-300k": Race(c.exact, 300_000, [c.lifelines_ml], 3, 2, *_MEASURED),
    "defective": Race(
        s.defective, 4156, [s.surpyval_defective], 3, 5, "defective", samples.circuits
    ),
    "power-law": Race(
        s.power_law,
        89,
        [s.surpyval_power_law],
        9,
        10,
        "power law",
        samples.valve_seats,
    ),
    "modes": Race(s.modes, 400, [s.surpyval_modes], 3, None, "2 modes", samples.with_modes),
    "five-modes": Race(
        s.five_modes, 1000, [s.surpyval_five_modes], 5, 1, "5 modes", samples.five_modes
    ),
    "stepped-400": Race(s.stepped, 400, [s.surpyval_stepped], 5, 1, *_STEPPED),
    "stepped-10k": Race(s.stepped, 10_000, [s.surpyval_stepped], 3, 2, *_STEPPED),
    "kijima": Race(s.kijima, 400, [s.surpyval_kijima], 5, 1, "Kijima I", samples.imperfect),
    "mixture": Race(s.mixture, 400, [s.surpyval_mixture], 3, 1, "mixture", samples.mixed),
    "exact-group": Race(c.exact, 1000, PYMC, 1, None, "20 sites", samples.in_groups),
    "sample-group": Race(c.nuts, 1000, PYMC, 3, 5, "20 sites", samples.in_groups),
    "by": Race(
        s.by_part,
        50_000,
        [s.surpyval_by_part],  # a loop over lifelines takes three times as long
        1,
        3,
        "1,000 parts",
        samples.in_parts,
    ),
}
