"""One set of conditions against another, within a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.distributions.quantities import Where
from bayesrel.inference import view
from bayesrel.inference.view import Document
from bayesrel.modelling.predictor import Condition, Predictor


class Pair(NamedTuple):
    """Conditions `where` against those that differ as `versus` says."""

    where: Mapping[str, Any]
    versus: Mapping[str, Any]
    conditions: tuple[Condition, Condition]

    @property
    def remark(self) -> str | None:
        """What about either lies outside the data."""
        return "; ".join(dict.fromkeys(x.remark for x in self.conditions if x.remark)) or None

    def fields(self, prob_better: float | None) -> dict[str, Any]:
        """For JSON."""
        stated = ({name: str(x) for name, x in side.items()} for side in self[:2])
        return {
            "versus": dict(zip(("of", "over"), stated, strict=True)),
            "prob_better": prob_better,
        }


def compared(predictor: Predictor | None, where: Where, versus: Where) -> tuple[Where, Pair | None]:
    """The conditions, with any that `versus` implies; and what is compared, if anything.

    Of two levels, the one that is not named is the other.
    With nothing stated, a formula of one two-level column compares its second level with its first.
    """
    if predictor is None:
        if versus:
            raise InputError("versus needs a formula or a group; this model has no covariates.")
        return where, None
    ours, theirs = predictor.spelt(where), predictor.spelt(versus)
    if not ours and not theirs and len(predictor.columns) == 1:
        levels = predictor.categories.get(predictor.columns[0], ())
        theirs = {predictor.columns[0]: levels[0]} if len(levels) == 2 else {}
    if not theirs:
        return where, None
    for name in theirs.keys() - ours.keys():
        if len(levels := predictor.categories.get(name, ())) == 2:
            ours[name] = levels[1 - _input.level_index(name, theirs[name], levels)]
    one, other = predictor.condition(ours), predictor.condition(ours | theirs)
    same = (one.row == other.row).all() and (one.shape_row == other.shape_row).all()
    if same and one.levels == other.levels:
        raise InputError("where and versus state the same conditions. Change one.")
    return ours if versus else where, Pair(ours, theirs, (one, other))


def sentence(document: Document, name: str, claim: str) -> str:
    """Word a ratio. `claim` has places for the one side, the `ratio` and the other side."""
    of, over = document["versus"]["of"], document["versus"]["over"]
    changed = {column: value for column, value in of.items() if column in over}
    row = document.get("exact_quantities", {}).get(name) or document["quantities"][name]
    ratio = view.number(row.get("median", row.get("estimate")))
    one = view.conditions(changed) if changed else "a new level"
    text = claim.format(one=one, ratio=ratio, other=view.conditions(over))
    text += f" ({view.interval(document, row)}){view.extrapolated(document, name)}"
    if (chance := document["prob_better"]) is not None:
        odds = "over 99%" if chance > 0.995 else "under 1%" if chance < 0.005 else f"{chance:.0%}"
        text += f", and is better with probability {odds}"
    held = {column: value for column, value in of.items() if column not in over}
    return f"at {view.conditions(held)}, {text}" if held else text
