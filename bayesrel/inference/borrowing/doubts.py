"""Whether earlier evidence suits the new data: the same model and unit, other rows, no conflict."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.inference.borrowing.terms import Term
from bayesrel.inference.definition import Definition
from bayesrel.inference.result import Check

KINDS = ("lifetime", "passfail", "rate", "repairs", "imperfect_repairs")
ALPHA = 0.025
_DRAWS = 4000
_TELLING = 3  # distinct rows, fewer of which may well recur by chance
_UNSUPPORTED = ("formula", "shape_formula", "group", "frailty")


def require_kind(definition: Definition, what: str) -> None:
    """Refuse a model of another subject."""
    if getattr(definition, "kind", None) not in KINDS or "is_edited" in vars(definition):
        raise InputError(f"{what} is for life data, pass/fail tests, rates and repairs.")


def require_simple(definition: Definition, what: str) -> None:
    """Refuse a model whose parameters mean something else on other data."""
    require_kind(definition, what)
    if not definition.observed():
        raise InputError(f"{what} needs data in both. State priors without data as priors.")
    used = [name for name in _UNSUPPORTED if definition.settings().get(name)]
    if used or getattr(definition.data, "group", None):
        raise InputError(f"{what} does not go with a formula, a group or frailty.")


def require_alike(earlier: Definition, new: Definition) -> None:
    """Refuse another kind of model, another unit, or the very same rows."""
    if (type(earlier), earlier.name) != (type(new), new.name):
        raise InputError(
            f"The earlier fit is of the model {quote(earlier.name)}, and this one of "
            f"{quote(new.name)}. Fit both with the same command and family."
        )
    for name in ("mode", "process", "repair"):
        if earlier.settings().get(name) != new.settings().get(name):
            raise InputError(f"The earlier fit has another {name}. Fit both with the same one.")
    if ("delay" in earlier.priors) != ("delay" in new.priors):
        raise InputError("Only one of the two sets of claims has a delay. Give both a --delay.")
    before, now = earlier.origin.unit, new.origin.unit
    if before and now and before != now:
        raise InputError(
            f"The earlier fit is in {before}, and these data in {now}. Convert them to one unit."
        )
    rows = _rows(new)
    if len(rows) >= _TELLING and rows == _rows(earlier):
        raise InputError(
            "These are the very rows of the earlier fit, which would then count twice. Give only "
            "the new rows."
        )


def overlap(earlier: list[Definition], new: Definition) -> Check:
    """Whether rows of some earlier data have come again."""
    ours = set(_rows(new).items())
    for theirs in (set(_rows(each).items()) for each in earlier):
        again, fewer = len(ours & theirs), min(len(ours), len(theirs))
        if ours == theirs or (again >= _TELLING and 2 * again >= fewer):
            message = (
                f"{'All' if ours == theirs else again} of the distinct rows are in the earlier "
                "data too. If they are the same units or trials, they count twice: give only "
                "the new ones, or fit everything once, without the earlier fit."
            )
            return Check("prior_overlap", "warn", message, {"rows": again})
    return Check("prior_overlap", "pass", "These rows do not look like the earlier ones again.")


def _rows(definition: Definition) -> Counter[Any]:
    columns = dict(definition.observed())
    count, found = columns.pop("count"), Counter[Any]()
    rows = np.nan_to_num(np.column_stack(list(columns.values())).astype(float), nan=-1)
    for row, units in zip(map(tuple, rows.tolist()), count.tolist(), strict=True):
        found[row] += units
    return found


def conflict(earlier: Term, new: Definition) -> Check:
    """Whether each set of data rejects the parameters that the other one suggests.

    A set of data rejects them if they seldom fit it as well as its own posterior's do. Where the
    other set is much the larger, that chance is the p-value of a likelihood-ratio test.
    """
    if new.no_exact:
        return Check("prior_conflict", "skipped", "The new data have no exact answer alone.")
    rng = np.random.default_rng(0)
    old = earlier.draw(rng, _DRAWS)
    now = new.complete(new.answer.draw(rng, _DRAWS), rng)
    shared = [name for name in old if name in now and "cumulative_hazard" not in name]
    old, now = ({name: x[name] for name in shared} for x in (old, now))

    def as_good(total: Any, other: Any, own: Any) -> float:
        others, owns = (np.nan_to_num(total(x), nan=-np.inf) for x in (other, own))
        return float(np.searchsorted(np.sort(owns), others).mean() / _DRAWS)

    chance = max(as_good(new.total, old, now), as_good(earlier.total, now, old))
    size = f"p = {chance:.2g}" if chance > 1e-4 else "p < 0.0001"
    values = {"tail_probability": chance}
    if chance > ALPHA:
        message = (
            f"The new data do not contradict the earlier ones ({size}). A small test cannot show "
            "that nothing has changed."
        )
        return Check("prior_conflict", "pass", message, values)
    message = (
        f"The new data contradict the earlier ones ({size}). Check that both are in the same unit, "
        "and of the same design and use. Until then, take the figure without the earlier fit."
    )
    return Check("prior_conflict", "warn", message, values)
