"""Settle where the paths start and which way they must go, and refuse what cannot be meant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, listing, plural, quote
from bayesrel.degradation.data import LARGEST, DegradationData
from bayesrel.degradation.pace import FREE
from bayesrel.degradation.paths import PATHS, RATES, Paths
from bayesrel.degradation.scale import Scale
from bayesrel.inference.parameters import Priors
from bayesrel.modelling import formula as formulas
from bayesrel.modelling.predictor import Covariates, Predictor
from bayesrel.priors._catalogue import parse_all

_POWERS = 0.05, 10
_DESTRUCTIVE = (
    "Each unit was read once, as in a destructive test. So noise is the units' own scatter, all "
    "wear at one rate, and the share failed is the share whose value would be past the threshold. "
    "If their rates differ and noise is an error of measurement, give a prior on spread."
)


def framed(
    data: DegradationData,
    threshold: Any,
    start: Any,
    path: str,
    transform: Any,
    priors: Priors,
    formula: str | None,
    time_power: Any,
    rates: str,
) -> Paths:
    """The definition for a user's arguments."""
    path, scale = _input.choose("path", path, PATHS), Scale.named(transform)
    threshold = _on_scale("The threshold", threshold, scale)
    at_zero, notes = data.time == 0, []
    if at_zero.all():
        raise InputError("Every reading is at age 0, so nothing shows how fast the units wear.")
    form, priors = _rates(data, path, rates, priors)
    destructive = "destructive" in form
    zeros = data.value[at_zero]
    if start is not None:
        start = _on_scale("The start", start, scale)
        _require_agreement(data, start)
    elif zeros.size > destructive and np.ptp(zeros) == 0:
        start = float(zeros[0])
    # Identical readings at age 0 state the start. Taken as measured, they would deny all noise.
    measured = ~at_zero if (zeros == start).all() else np.ones(at_zero.size, bool)
    if not measured.all():
        notes.append(
            f"Every reading at age 0 is {start:g}. That was taken as the known start, and not as "
            f"{plural(zeros.size, 'measurement')}."
        )
    elif path == "wiener" and zeros.size:
        notes.append(_own_starts(data, start))
    elif start is None:
        notes.append(
            "The start is estimated, as an intercept that all units share. If it is known, give "
            "--start."
        )
    _require_scale(data, scale, measured & ~(at_zero & (path == "wiener")))
    rising = _rises(data, threshold, start, destructive)
    past = data.value >= threshold if rising else data.value <= threshold
    data.refuse(
        past & at_zero & (not destructive),
        "value",
        lambda i: (
            f"unit {quote(data.names[data.unit[i]])} is already past the threshold {threshold:g} "
            "at age 0. Check the threshold, or remove a unit that never worked."
        ),
    )
    notes += [_DESTRUCTIVE] if destructive else _already_failed(data, past)
    if not scale.plain:
        notes.append(
            f"The parameters describe {scale.formula}. Likelihoods are those of the values as "
            "recorded, so that transforms can be compared."
        )
    columns = {"unit": data.unit, "time": data.time, "value": data.value}
    columns = {name: column[measured] for name, column in columns.items()} | {"names": data.names}
    origin = replace(data.origin, notes=(*data.notes, *notes))
    if (parsed := formulas.read(formula)).factors:
        if not data.covariates:
            raise InputError(
                "The formula needs columns that were not read. Give read_degradation "
                f"covariates={list(parsed.columns)}."
            )
        ones = np.ones(data.time.size)  # on every reading, so that an error can name its row
        predictor = Predictor(Covariates(data.as_given(), ones, ones, origin), parsed)
        used = list(dict.fromkeys(predictor.named.values()))
        columns |= {f"covariate_{i}": data.of_units(name) for i, name in enumerate(used)}
        form |= {"formula": parsed.text, "covariates": used}
        if predictor.doubts:
            origin = replace(origin, doubts=(*(origin.doubts or ()), *predictor.doubts))
    return Paths(
        columns,
        priors,
        origin,
        path=path,
        transform=str(scale),
        threshold=threshold,
        start=start,
        direction="rising" if rising else "falling",
        **form,
        **_power(data, time_power),
    )


def _rates(
    data: DegradationData, path: str, rates: str, priors: Priors
) -> tuple[dict[str, Any], Priors]:
    """The options that say how units differ, and the priors that go with them."""
    given = parse_all(priors)
    spread = next((str(x) for name, x in given.items() if name.casefold() == "spread"), None)
    if _input.choose("rates", rates, RATES) == "lognormal":
        if path != "line" or spread == "fixed(0)":
            raise InputError("Lognormal rates need the path line, and a spread above zero.")
        return {"rates": "lognormal"}, priors
    if path == "line" and 1 < data.names.size == data.time.size and spread in (None, "fixed(0)"):
        return {"destructive": True}, priors if spread else {**given, "spread": "fixed(0)"}
    return {}, priors


def _power(data: DegradationData, given: Any) -> dict[str, Any]:
    """The options for a power of time. At the oldest age the clock reads that age."""
    power = str(given).strip().lower()
    if power == FREE and np.unique(data.time[data.time > 0]).size < 2:
        raise InputError("All readings are at one age, so none shows the power of time. State it.")
    try:
        number = 1.0 if power == FREE else float(power)
    except ValueError:
        number = np.nan
    if not _POWERS[0] <= number <= _POWERS[1]:
        raise InputError(
            f'The power of time must be "free" or a number from {_POWERS[0]} to {_POWERS[1]}, not '
            f"{quote(given)}."
        )
    if power != FREE and number == 1:
        return {}
    return {
        "time_power": FREE if power == FREE else number,
        "reference_time": float(data.time.max()),
    }


def _on_scale(name: str, value: Any, scale: Scale) -> float:
    number = _input.real(name, value)
    if not abs(scale.level(number)) < LARGEST:
        raise InputError(f"{name}, {number:g}, is outside the range of {scale.formula}.")
    return number


def _require_scale(data: DegradationData, scale: Scale, has_density: Array) -> None:
    bad = ~(np.abs(scale.level(data.value)) < LARGEST)
    bad |= has_density & ~np.isfinite(scale.log_jacobian(data.value))
    data.refuse(
        bad,
        "value",
        lambda i: (
            f"{data.value[i]:g} is outside the range of {scale.formula}. That scale needs readings "
            "above zero: give the size itself, not its change."
        ),
    )


def _require_agreement(data: DegradationData, start: float) -> None:
    """Refuse a start that the readings at age 0 contradict."""
    zeros = data.value[data.time == 0]
    if zeros.size > 1 and abs(zeros.mean() - start) > 3 * np.ptp(zeros) + 1e-9 * abs(start):
        data.refuse(
            data.time == 0,
            "value",
            f"the readings at age 0 are {_input.span(zeros)}, but the start was given as "
            f"{start:g}. Correct --start, or leave it out.",
        )


def _own_starts(data: DegradationData, start: float | None) -> str:
    note = "The readings at age 0 differ, so each path begins at its own. A new unit"
    if start is not None:
        return f"{note} begins at {start:g}."
    data.refuse(
        (np.diff(data.unit, prepend=-1) > 0) & (data.time > 0),
        "time",
        lambda i: (
            f"unit {quote(data.names[data.unit[i]])} has no reading at age 0, and those of the "
            "others differ. Add it, or give --start."
        ),
    )
    return f"{note} begins where one of these did."


def _rises(data: DegradationData, threshold: float, start: float | None, destructive: bool) -> bool:
    """Whether failure lies above the start. Without a start, the first readings stand for it."""
    first = np.diff(data.unit, prepend=-1) > 0
    first &= (data.time == data.time.min()) | (not destructive)
    begin = np.median(data.value[first]) if start is None else start
    if begin == threshold:
        raise InputError(
            f"The paths start at the threshold, {threshold:g}. Give the value at which a unit "
            "counts as failed."
        )
    if start is None and data.time.min() > 0 and np.ptp(data.time) > 0:
        # The paths may have crossed before they were first read. Then their trend tells.
        age = data.time - data.time.mean()
        slope = age @ data.value / (age @ age)
        if (threshold > data.value.mean() - slope * data.time.mean()) != (threshold > begin):
            return bool(slope > 0)
    return bool(threshold > begin)


def _already_failed(data: DegradationData, past: Array) -> Iterator[str]:
    units, firsts = np.unique(data.unit[past], return_index=True)
    if units.size:
        rows = np.flatnonzero(past)[firsts[:10]]
        places = [f"{quote(data.names[data.unit[i]], 30)} ({data.row(i)})" for i in rows]
        more = f" and {units.size - len(rows):,} more" if units.size > len(rows) else ""
        yield (
            f"{plural(units.size, 'unit')} already reached the threshold: {listing(places)}{more}. "
            "Such a unit's readings count in the fit, but it has no remaining life."
        )
