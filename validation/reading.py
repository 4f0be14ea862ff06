"""How often the `reading` check notices a column that matters, and how often it cries wolf.

Each generated table has ages, usually a status, and the columns under test in a shuffled order.
"""

from __future__ import annotations

import io
import string
from collections.abc import Callable
from typing import Any

import numpy as np

import bayesrel as br
from validation.rows import Row, Table

Columns = dict[str, Any]  # a header that starts with "?" lists the realistic ones to draw from
Random = np.random.Generator


def _lives(rng: Random, size: int | None = None) -> Columns:
    """Weibull lives of any scale, with none to most of them censored."""
    size = size or int(rng.integers(8, 80))
    scale = 10 ** rng.uniform(1.5, 4.5)
    life = scale * rng.weibull(rng.uniform(1, 4), size)
    stop = scale * rng.uniform(0.6, 2) * rng.choice([np.ones(size), rng.uniform(0.3, 1.5, size)])
    return {"time": np.minimum(life, stop).round(1) + 0.1, "event": 1 * (life <= stop)}


_COUNTS = "?n_obs,wt,Fleet Size,Nb,Tally,Occurrences,Installed base,Multiplier,How many,Stk"


def _bulk_survivors(rng: Random) -> Columns:
    table = _lives(rng, int(rng.integers(6, 30)))
    size = table["time"].size
    return table | {
        _COUNTS: np.where(table["event"], rng.geometric(0.7, size), rng.integers(5, 300, size))
    }


def _frequencies(rng: Random) -> Columns:
    size, step = int(rng.integers(5, 15)), rng.choice([1, 10, 50, 500])
    edges = step * np.arange(size + 1.0)
    chances = np.diff(1 - np.exp(-((np.linspace(0, 1.6, size + 1)) ** rng.uniform(1, 3))))
    counts = 1 + rng.poisson(rng.integers(30, 500) * chances)
    if rng.random() < 0.5:
        return {"time": edges[1:], _COUNTS: counts}
    return {"lower": edges[:-1], "upper": np.append(edges[1:-1], np.inf), _COUNTS: counts}


def _small_counts(rng: Random) -> Columns:
    table = _lives(rng, int(rng.integers(8, 30)))
    return table | {_COUNTS: rng.integers(1, rng.integers(4, 13), table["time"].size)}


def _late_entry(rng: Random) -> Columns:
    table = _lives(rng, 200)
    entry = (np.median(table["time"]) * rng.uniform(0, rng.uniform(0.5, 1.5), 200)).round()
    entry *= rng.random(200) < rng.choice([0.5, 1])
    kept = np.flatnonzero(entry < table["time"])[: rng.integers(8, 80)]
    names = "?Initial Hours,TrunTime,Meter in,Hours when bought,Odometer 1,Carried over,Baseline"
    return {name: values[kept] for name, values in (table | {names: entry}).items()}


def _cutoff(rng: Random) -> Columns:
    life = _lives(rng, 300)["time"]
    limit = (np.median(life) * rng.choice([np.ones(300), rng.uniform(0.5, 1.5, 300)])).round()
    kept = np.flatnonzero(life < limit)[: rng.integers(8, 80)]
    return {"time": life[kept], "?TrunTime,Limit,Horizon,Max observable,Window": limit[kept]}


def _bounds(rng: Random) -> Columns:
    table = _lives(rng)
    life = table["time"]
    lower, upper = life * rng.uniform(0.7, 1, life.size), life * rng.uniform(1, 1.3, life.size)
    return {
        "T": (lower * rng.uniform(0.05, 0.8, life.size)).round(2),
        "?L,From,Seen good,Min": lower.round(2),
        "?U,To,Seen bad,Max": np.where(table["event"], upper.round(2), np.inf),
    }


def _repairs(rng: Random) -> Columns:
    rows, closed = [], rng.random() < 0.7
    for unit in range(rng.integers(3, 25)):
        end = rng.uniform(500, 1000)
        rows += [(unit + 1, age, 1) for age in np.sort(rng.uniform(1, end, rng.poisson(2.5)))]
        if closed:
            rows.append((unit + 1, end, 0))
    units, ages, events = np.array(rows).T
    return {"?id,Unit,Engine no,Loco,Asset,Hull,Rig": units, "time": ages.round(), "event": events}


def _warranty(rng: Random) -> Columns:
    months = int(rng.integers(3, 13))
    sold = rng.integers(200, 2000, months)
    rows = [(m + 1, sold[m], age) for m in range(months) for age in range(1, months - m + 1)]
    month, shipped, age = np.array(rows).T
    return {
        "?ship_period,Build month,Cohort": month,
        "?sales,Shipped,Base,Output": shipped,
        "months": age,
        "?returns,Claims,RMAs,Came back": rng.poisson(0.003 * shipped * age**0.5),
    }


def _beside(names: str, draw: Callable[[Random, int], Any]) -> Callable[[Random], Columns]:
    def make(rng: Random) -> Columns:
        table = _lives(rng)
        return table | {names: draw(rng, table["time"].size)}

    return make


def _stress(rng: Random) -> Columns:
    levels = np.sort(rng.choice(np.arange(20, 240, 10), rng.integers(2, 5), replace=False))
    stress = np.repeat(levels, rng.integers(4, 15))
    life = (3000 * np.exp(-(stress - levels[0]) / 80) * rng.weibull(2, stress.size)).round() + 1
    names = "?Temp,kV,Load,Oven,Setpoint,Duty"
    return {"time": np.minimum(life, 3000), "event": 1 * (life < 3000), names: stress}


def _measurement(rng: Random, size: int) -> Any:
    return (10 ** rng.uniform(0, 3) * rng.lognormal(0, 0.25, size)).round(rng.integers(0, 3))


MATTER: dict[str, Callable[[Random], Columns]] = {
    "count, survivors in bulk": _bulk_survivors,
    "count, frequency table": _frequencies,
    "count, small and unrelated to the status": _small_counts,
    "entry age": _late_entry,
    "cutoff": _cutoff,
    "bounds beside an entry age": _bounds,
    "repair history": _repairs,
    "warranty table": _warranty,
}
HARMLESS: dict[str, Callable[[Random], Columns]] = {
    "stress levels": _stress,
    "measurement": _beside("?Humidity,Thickness,Gap,Viscosity,Torque,Flow", _measurement),
    "lot number": _beside(
        "?Lot,Line,Site,Cavity,Bay,Crew", lambda rng, n: rng.integers(1, rng.integers(3, 7), n)
    ),
    "serial number": _beside(
        "?Serial,id,Ref,Record,Barcode",
        lambda rng, n: rng.choice([np.arange(1, n + 1), 40_000 + rng.permutation(900)[:n]]),
    ),
    "label": _beside("?Maker,Region,Depot,Colour", lambda rng, n: rng.choice(list("ABDG"), n)),
    "flag": _beside("?Coated,Upgraded,Outdoor", lambda rng, n: rng.integers(0, 2, n)),
    "year": _beside("?Year,Vintage,MY", lambda rng, n: rng.integers(2005, 2024, n)),
}


def _text(table: Columns, realistic: bool, rng: Random) -> str:
    def header(name: str) -> str:
        if not name.startswith("?"):
            return name
        if realistic:
            return str(rng.choice(name[1:].split(",")))
        return "z" + "".join(rng.choice(list(string.ascii_lowercase), 4))

    names = [str(name) for name in rng.permutation(list(table))]
    rows = zip(*(np.asarray(table[name]).tolist() for name in names), strict=True)
    return "\n".join([",".join(map(header, names)), *(",".join(map(str, row)) for row in rows)])


def noticed(text: str) -> bool:
    """Say whether a table draws a doubt or a question, or has all its columns put to use."""
    try:
        data = br.read_lifetimes(io.StringIO(text), covariates=[])
    except br.InputError:
        return True
    return bool(data.origin.doubts) or not any("not used" in note for note in data.notes)


def rate(make: Callable[[Random], Columns], realistic: bool, replicates: int) -> float:
    """The share of generated tables that are `noticed`."""
    rng = np.random.default_rng([12, realistic])
    return float(np.mean([noticed(_text(make(rng), realistic, rng)) for _ in range(replicates)]))


def tables(quick: bool) -> list[Table]:
    """Both rates, for each kind of column and of header."""
    replicates = 20 if quick else 500
    kinds = {"Columns that change the likelihood": MATTER, "Harmless columns": HARMLESS}
    return [
        Table(
            f"The reading check: {title.lower()}",
            f"The share of {replicates} generated tables that draw a warning or a question, or in "
            "which the column is read. Meaningless headers are random letters. Of the realistic "
            "ones, about half have a word that the reader knows.",
            [
                Row(f"{kind}, {headers} headers", None, rate(make, realistic, replicates), 0)
                for kind, make in makers.items()
                for headers, realistic in (("realistic", True), ("meaningless", False))
            ],
        )
        for title, makers in kinds.items()
    ]


if __name__ == "__main__":
    for table in tables(quick=False):
        print(table.title, *(f"{row.exact:6.1%}  {row.item}" for row in table.rows), sep="\n")
