"""The rows of the validation report, and the rule that gives each its verdict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PUBLISHED = Path(__file__).parent / "published"
SAMPLING_LIMIT = 4.5  # Monte Carlo errors; about 1 false alarm in 150,000 rows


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
    """

    item: str
    printed: float | None
    exact: float
    tolerance: float
    correct: float | None = None
    sampled: float | None = None
    error: float = 0.0

    @property
    def verdict(self) -> str:
        """``match``, ``misprint``, ``miss``, or ``reported`` where there is nothing to meet."""
        if self.sampled is not None and not _near(
            self.sampled, self.exact, SAMPLING_LIMIT * self.error
        ):
            return "miss"
        expected = self.printed if self.correct is None else self.correct
        if expected is None:
            return "reported" if self.sampled is None else "match"
        if not _near(self.exact, expected, self.tolerance):
            return "miss"
        if self.printed is not None and not _near(self.exact, self.printed, self.tolerance):
            return "misprint"
        return "match"


@dataclass(frozen=True)
class Table:
    """Rows under a title, with a paragraph of method and functions that each draw on an axes."""

    title: str
    text: str
    rows: Sequence[Row]
    figures: Sequence[Callable[[Any], Any]] = ()


def _near(a: float, b: float, tolerance: float) -> bool:
    return abs(a - b) <= tolerance * (1 + 1e-9)
