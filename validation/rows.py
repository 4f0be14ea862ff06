"""The rows of the validation report, and the rule that gives each its verdict."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy import special

from bayesrel.inference.studies.parallel import Workers

WORKERS = Workers(min(os.cpu_count() or 1, 8))
PUBLISHED = Path(__file__).parent / "published"
VERDICTS = ("match", "misprint", "not reproduced", "checked", "reported", "known shortfall", "miss")
SAMPLING_LIMIT = 4.5  # Monte Carlo errors; about 1 false alarm in 150,000 rows
_BY_CHANCE = 1e-3  # that a share which is just on its target is judged to miss it


@dataclass(frozen=True)
class Row:
    """One figure of a paper beside ours.

    Attributes
    ----------
    printed
        The figure in the source; None where it prints none or the scan is illegible.
    exact
        What bayesrel computes.
    tolerance
        The largest absolute difference that counts as a match.
    correct
        An independent value, given where the source misprints or omits the figure. `exact` must
        match it.
    sampled, error
        A sampled value and its Monte Carlo error. It must lie near `exact`.
    misprint
        Whether a printed figure that differs from ours is shown to be a misprint. It is not where
        the source keeps its inputs to itself, or where we evaluated the source's formula.
    target, samples
        For a share that was measured on so many samples, the range that it was meant to lie in.
    known
        Whether it is known to fall short of that, as the manual says.
    """

    item: str
    printed: float | None
    exact: float
    tolerance: float
    correct: float | None = None
    sampled: float | None = None
    error: float = 0.0
    misprint: bool = True
    target: tuple[float, float] | None = None
    samples: int = 0
    known: bool = False

    @classmethod
    def share(
        cls,
        item: str,
        value: float,
        samples: int,
        at_least: float = 0.0,
        at_most: float = 1.0,
        known: bool = False,
    ) -> Row:
        """A measured coverage, power or rate of false alarms, with its target."""
        return cls(item, None, value, 0, target=(at_least, at_most), samples=samples, known=known)

    @property
    def verdict(self) -> str:
        """One of `VERDICTS`. Only a figure that the source prints can match.

        ``checked`` agrees with an independent or sampled value, where nothing is printed;
        ``reported`` has nothing to meet.
        """
        if self.target is not None:
            if _reaches(self.exact, self.samples, *self.target):
                return "checked"
            return "known shortfall" if self.known else "miss"
        if self.sampled is not None and not _near(
            self.sampled, self.exact, SAMPLING_LIMIT * self.error
        ):
            return "miss"
        if self.correct is not None and not _near(self.exact, self.correct, self.tolerance):
            return "miss"
        if self.printed is None:
            return "reported" if self.correct is None and self.sampled is None else "checked"
        if _near(self.exact, self.printed, self.tolerance):
            return "match"
        if not self.misprint:
            return "not reproduced"
        return "miss" if self.correct is None else "misprint"


@dataclass(frozen=True)
class Table:
    """Rows under a title, with a paragraph of method.

    Each of `figures` draws on an axes; `whole_figures` are drawn already.
    """

    title: str
    text: str
    rows: Sequence[Row]
    figures: Sequence[Callable[[Any], Any]] = ()
    whole_figures: Sequence[Any] = ()


def _reaches(share: float, samples: int, low: float, high: float) -> bool:
    """Whether chance alone can have taken a share this far outside its target."""
    if math.isnan(share):
        return False
    count = round(share * samples)
    few, many = special.bdtr(count, samples, low), special.bdtr(samples - count, samples, 1 - high)
    return bool(min(few, many) > _BY_CHANCE)


def _near(a: float, b: float, tolerance: float) -> bool:
    return abs(a - b) <= tolerance * (1 + 1e-9)
