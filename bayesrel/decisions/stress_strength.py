"""The chance that a unit's strength exceeds the stress that it meets.

Within each draw, the tests hold it to a relative error of 0.001, down to probabilities of 1e-19.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, figure
from bayesrel.decisions.base import DRAWS, Fit, Joint, from_draws
from bayesrel.distributions.life import Life
from bayesrel.distributions.quantities import Where
from bayesrel.inference import view
from bayesrel.inference.laws import LOGIT, Measure
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.view import Document, View
from bayesrel.lifetime.definition import LifeDefinition

if TYPE_CHECKING:
    import pandas as pd

_SCORES = np.array([-12, -10.5, *range(-9, 10), 10.5, 12])  # normal scores of the cells' edges
_HAZARDS = np.log(-special.log_ndtr(-_SCORES))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FAR = 1e300


def interference(stress: Fit, strength: Fit, *, where: Where = None) -> Interference:
    """Find the probability that a strength exceeds an independent stress, applied once.

    Parameters
    ----------
    stress, strength
        Posteriors of `LifetimeModel`, fitted to measurements in one unit in place of ages. Either
        may be a pair of a fit and its conditions.
    where
        Conditions, for whichever fit's formula or groups use those columns.

    Examples
    --------
    >>> import bayesrel as br
    >>> stress = br.LifetimeModel(br.LifetimeData([52, 58, 61, 63, 66, 71]), "normal").exact()
    >>> strength = br.LifetimeModel(br.LifetimeData([78, 83, 85, 88, 94]), "normal").exact()
    >>> interference(stress, strength)["reliability"].median > 0.95
    True
    """
    return Interference(stress, strength, where)


class Interference(Joint):
    """Stress against strength. Index it by ``reliability`` or ``failure_probability``.

    Attributes
    ----------
    share_beyond_data
        The median share of the failure probability that comes from a stress above any that was
        measured, or a strength below any.
    """

    model = "interference"

    def __init__(self, stress: Fit, strength: Fit, where: Where = None) -> None:
        super().__init__({"stress": stress, "strength": strength}, where)
        load, capacity = self.sources.values()
        self.highest_stress, self.lowest_strength = load.population.oldest, 0.0
        if isinstance(model := capacity.fit.definition, LifeDefinition):
            self.lowest_strength = float(model.data.upper.min())
        every = np.arange(DRAWS)[:, None]
        with np.errstate(all="ignore"):
            lives = load.life(every), capacity.life(every)
            if np.median(lives[0].log_survival(_FAR)) > -10:
                raise InputError(
                    "By its fit, a share of the stresses is infinite. Fit the stress with a "
                    "family that is not defective."
                )
            fails, holds, seen = overlap(*lives, self.lowest_strength, self.highest_stress)
            self.share_beyond_data = float(np.median(np.where(fails > 0, 1 - seen / fails, 1)))
            odds = np.log(holds) - np.log(fails)
        remarks = [each.population.remark for each in (load, capacity)]
        if self.share_beyond_data > 0.5:
            remarks.append(self._tails())
        remark = "; ".join(filter(None, remarks)) or None
        measures = [
            Measure("reliability", lambda _: odds, LOGIT, remark=remark),
            Measure("failure_probability", lambda _: -odds, LOGIT, remark=remark),
        ]
        self._quantities = {
            measure.name: from_draws(measure, {}, self._basis) for measure in measures
        }

    def __getitem__(self, name: str) -> Quantity:
        return self._quantities[_input.choose("quantity", name, self._quantities)]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result must know."""
        notes = [*super().notes, "Each unit meets one stress, independent of its strength."]
        if self.share_beyond_data > 0.5:
            notes.append(
                "Families that fit the data equally well can differ by orders of magnitude in "
                "these tails, and the interval leaves that out. Try others for both fits."
            )
        chances = np.sort(self["failure_probability"].draws)
        if chances[-20:].sum() > 0.5 * chances.sum():
            notes.append("A few draws decide the means, so trust only the medians and intervals.")
        return tuple(notes)

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Median, interval, mean and standard deviation of the reliability and its complement."""
        return summary_frame(self._quantities.values(), ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9, *, confidence: float = 0.9) -> dict[str, Any]:
        """The result in strict JSON's types. `confidence` is that of the lower bound."""
        found = self._document(list(self._quantities.values()), ci_prob, confidence)
        return found | {"share_beyond_data": self.share_beyond_data}

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        sentence = (
            "the share of units whose strength exceeds their stress is "
            f"{view.stated(document, 'reliability')}; {view.bounded(document, 'it')}"
        )
        tables = list(view.usual_tables(document))
        return self._view("Stress and strength", sentence, tables, document)

    def _tails(self) -> str:
        if self.lowest_strength == np.inf:
            return "no strength was measured to failure"
        return (
            f"{self.share_beyond_data:.0%} of the failures need a stress above the highest "
            f"measured, {figure(self.highest_stress)}, or a strength below the lowest, "
            f"{figure(self.lowest_strength)}"
        )


def overlap(stress: Life, strength: Life, low: float, high: float) -> tuple[Array, Array, Array]:
    """In each draw, the chances of failing, of holding, and of failing with both in a range.

    The range is from `low` to `high`. Each life has a row for each draw.
    """
    edges = _edges(stress, strength, low, high)
    below, above = _tails(stress, edges)
    mass = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above)).clip(0)
    weak, strong = _within_cells(stress, strength, edges[:, :-1], edges[:, 1:])
    ends, end_mass = _tails(strength, edges[:, [0, -1]]), np.hstack([below[:, :1], above[:, -1:]])
    fails = (mass * weak).sum(axis=1) + (end_mass * ends[0]).sum(axis=1)
    holds = (mass * strong).sum(axis=1) + (end_mass * ends[1]).sum(axis=1)
    inside = (edges[:, :-1] >= low) & (edges[:, 1:] <= high)
    weaker_than_any = _tails(strength, np.array([min(low, _FAR)]))[0]
    return fails, holds, (inside * mass * (weak - weaker_than_any).clip(0)).sum(axis=1)


def _edges(stress: Life, strength: Life, *extra: float) -> Array:
    """Cells in which neither distribution changes much, even across a gap between the two."""
    own = [np.clip(life.age_at(_HAZARDS), -_FAR, _FAR) for life in (stress, strength)]
    medians = [each[:, len(_SCORES) // 2] for each in own]
    between = np.linspace(medians[0], medians[1], 8, axis=1)[:, 1:-1]
    fixed = np.broadcast_to(np.minimum(extra, _FAR), (len(between), len(extra)))
    return np.sort(np.hstack([*own, between, fixed]), axis=1)


def _tails(life: Life, x: Array) -> tuple[Array, Array]:
    """The probabilities below and above `x`."""
    logs = life.log_survival(np.maximum(x, 0) if life.positive else x)
    return -np.expm1(logs), np.exp(logs)


def _within_cells(stress: Life, strength: Life, start: Array, stop: Array) -> tuple[Array, Array]:
    """The chances that the strength is below and above a stress that lies in each cell."""
    geometric, width = (start > 0) & stress.positive, np.log(stop) - np.log(start)
    total, weak, strong = np.zeros((3, *start.shape))
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
        x = np.where(geometric, start * np.exp(node * width), start + node * (stop - start))
        density = np.exp(stress.log_density(x)) * np.where(geometric, x, 1)
        # Where the density is lost to rounding, the nodes count evenly.
        share = weight * np.nan_to_num(density, nan=0).clip(1e-150, 1e150)
        below, above = _tails(strength, x)
        total, weak, strong = total + share, weak + share * below, strong + share * above
    return weak / total, strong / total
