"""Which models the data can tell apart, in words.

If one of two models is right, the other's lead in elpd passes 1.5 in about 4% of samples at worst,
whether they are nested or not. A rule of two standard errors has far less power, because the
error grows with the lead. The error is kept as a guard for when neither model is right.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from bayesrel._input import listing
from bayesrel.inference.studies.ranking import Row

LEAD = 1.5  # in elpd, or in the logarithm of a Bayes factor
_ERRORS = 0.5  # standard errors that a lead in elpd must pass too
_POSITIVE, _STRONG = math.log(3), math.log(20)  # Kass and Raftery's grades of a Bayes factor


class Verdict:
    """The verdict on a ranking, whose best model is first.

    Attributes
    ----------
    close, worse
        The other models: those that cannot be told from the best, and those that can.
    choice
        The simplest of the best and the close ones.
    """

    def __init__(self, ranking: Sequence[Row]) -> None:
        self.best, *rest = ranking
        self.by_evidence = math.isnan(self.best.elpd)
        self.worse = [row for row in rest if self._beaten(row)]
        self.close = [row for row in rest if not self._beaten(row)]
        self.choice = min([self.best, *self.close], key=lambda row: row.parameters).name

    def _beaten(self, row: Row) -> bool:
        if self.by_evidence:
            return self._log_factor(row) > LEAD
        return -row.elpd_diff > max(LEAD, _ERRORS * row.elpd_diff_se)

    def _log_factor(self, row: Row) -> float:
        """The log Bayes factor of the best model over this one; NaN if there is none."""
        return self.best.log_marginal_likelihood - row.log_marginal_likelihood

    @property
    def clause(self) -> str:
        """The verdict as the start of an opening sentence."""
        clause = self._finding()
        if simplest := self._simplest():
            clause += f"; {simplest}"
        if dissent := self._dissent():
            clause += f"; {dissent}"
        return clause

    @property
    def text(self) -> str:
        """The verdict with advice, as sentences."""
        sentences = [self._finding()]
        if simplest := self._simplest():
            sentences.append(f"{simplest}: keep it unless engineering grounds say otherwise")
        elif self.close:
            sentences.append("choose on engineering grounds, or use the average")
        if dissent := self._dissent():
            sentences.append(dissent)
            sentences.append("it judges the priors too, while cross-validation judges prediction")
        return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)

    def caveats(self) -> Iterator[str]:
        """What qualifies the verdict."""
        if uneven := [row for row in self.worse if -row.elpd_diff < 2 * row.elpd_diff_se]:
            yield (
                f"The lead of {self.best.name} over {_names(uneven)} is under two standard errors. "
                "It is sound if one of the models is about right; see the predictive check."
            )

    def _finding(self) -> str:
        best = self.best.name
        if not self.close:
            finding = f"the data favour {best} over {_names(self.worse)}"
        else:
            finding = f"the data cannot tell {best} apart from {_names(self.close)}"
            if self.worse:
                finding += f", but they favour {best} over {_names(self.worse)}"
        return f"by the Bayes factor, {finding}" if self.by_evidence else finding

    def _simplest(self) -> str | None:
        equals = [self.best, *self.close]
        fewest = min(row.parameters for row in equals)
        simplest = [row for row in equals if row.parameters == fewest]
        if len(simplest) == len(equals):
            return None
        if len(simplest) == 1:
            return f"the simplest that will do is {self.choice}"
        return f"of the simplest that will do, {self.choice} fits best"

    def _winner(self, row: Row) -> Row:
        """Which of the best model and this one has the higher marginal likelihood."""
        return self.best if self._log_factor(row) > 0 else row

    def _dissent(self) -> str | None:
        """The largest Bayes factor that reverses a lead in elpd, or is strong where that is not."""
        if self.by_evidence:
            return None
        against = [row for row in self.worse if self._log_factor(row) < -_POSITIVE]
        against += [row for row in self.close if abs(self._log_factor(row)) > _STRONG]
        if not against:
            return None
        # One that speaks against the choice matters more than one that backs it.
        row = max(
            against, key=lambda r: (self._winner(r).name != self.choice, abs(self._log_factor(r)))
        )
        log_factor = self._log_factor(row)
        winner, loser = self._winner(row), row if log_factor > 0 else self.best
        odds = "over a million"
        if abs(log_factor) < math.log(1e6):
            odds = f"{float(f'{math.exp(abs(log_factor)):.2g}'):,g}"
        favours = f"favours {winner.name} over {loser.name} by {odds} to 1"
        if (
            winner.name == self.choice
            and winner.parameters < loser.parameters
            and row in self.close
        ):
            return f"the Bayes factor goes further, and {favours}"
        return f"the measures disagree, since the Bayes factor {favours}"


def _names(rows: Sequence[Row]) -> str:
    return listing(row.name for row in rows)
