"""One step of a search: test some subsets of a population under either rule, and pick one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.fleet import published
from bayesrel.fleet.banding import Factor
from bayesrel.fleet.distance import deviation
from bayesrel.fleet.permutation import Comparison

RULES = ("permutation", "published")
SEARCHES = ("stepwise", "exhaustive")
REPLICATES = 1_999
FEWEST_ROWS = 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """The rows that share one level of one attribute, as positions in the current population."""

    factor: Factor
    code: int
    rows: Array

    @property
    def level(self) -> str:
        """The level's name."""
        return self.factor.levels[self.code]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The outcome of testing one candidate.

    Attributes
    ----------
    figures
        What the rule computed, by name.
    close
        Whether simulation error could reverse the verdict.
    chosen
        Whether the search goes on with this candidate.
    """

    candidate: Candidate
    figures: Mapping[str, float]
    significant: bool
    close: bool
    chosen: bool = False

    def record(self, population: Array) -> dict[str, Any]:
        """The verdict as one row of a table of steps."""
        return {
            "attribute": self.candidate.factor.name,
            "level": self.candidate.level,
            "population_rows": population.size,
            "rows": self.candidate.rows.size,
            "mean": float(population[self.candidate.rows].mean()),
            **self.figures,
            "significant": self.significant,
            "chosen": self.chosen,
        }


@dataclass(frozen=True)
class Procedure:
    """The validated options of a search. `classify` describes each."""

    rule: str
    search: str
    screen: str
    level: float
    replicates: int
    alpha_weight: float
    risk_ratio: float

    def __post_init__(self) -> None:
        self.__dict__.update(
            rule=_input.choose("rule", self.rule, RULES),
            search=_input.choose("search", self.search, SEARCHES),
            screen=_input.choose("screen", self.screen, published.SCREENS),
            level=_input.probability("level", self.level),
            replicates=_input.whole("replicates", self.replicates, 1, _limits.REPLICATES),
            alpha_weight=_input.probability("alpha_weight", self.alpha_weight),
            risk_ratio=_input.positive("risk_ratio", self.risk_ratio),
        )
        if self.level > 0.5:
            raise InputError(
                f"level is the rate of false splits, such as 0.05, not {self.level:g}. "
                f"Did you mean {1 - self.level:g}?"
            )
        if 1 / (1 + self.replicates) > self.level:
            raise InputError(
                f"{_input.plural(self.replicates, 'replicate')} cannot show a level of "
                f"{self.level:g}. Raise the level, or use at least {1 / self.level:,.0f}."
            )

    @property
    def screens(self) -> bool:
        """Whether a screen picks the one candidate to test."""
        return (self.rule, self.search) == ("published", "stepwise")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know about this rule."""
        notes = []
        if self.rule == "published":
            notes.append(
                "The published rule finds differences in pure noise more often than its level of "
                f"{_input.percent(self.level)} says. The permutation rule holds the level."
            )
        if self.screens and self.screen == "range":
            notes.append("The range screen tends to miss a level that raises the values.")
        if not self.screens and self.screen != "range":
            notes.append("The screen was not used: only the published stepwise search has one.")
        return tuple(notes)

    def step(
        self, values: Array, candidates: Sequence[Candidate], rng: np.random.Generator
    ) -> list[Verdict]:
        """Test the candidates, best first, and choose the best if it is significant.

        A candidate with one row or with all of them is left out, and so is every candidate when
        the values are all equal.
        """
        usable = [c for c in candidates if FEWEST_ROWS <= c.rows.size < values.size]
        if not usable or values.min() == values.max():
            return []
        test = self._permute if self.rule == "permutation" else self._simulate
        best, *others = test(values, usable, rng.spawn(1)[0])
        return [replace(best, chosen=best.significant), *others]

    def _permute(
        self, values: Array, candidates: list[Candidate], rng: np.random.Generator
    ) -> list[Verdict]:
        comparison = Comparison(values, [c.rows for c in candidates])
        order = np.argsort(-comparison.statistics, kind="stable")
        shown = order if self.search == "exhaustive" else order[:1]
        p_values = comparison.p_values(comparison.statistics[shown], self.replicates, rng)
        verdicts = []
        for i, p in zip(shown, p_values.tolist(), strict=True):
            gap, statistic = float(comparison.gaps[i]), float(comparison.statistics[i])
            figures = {"deviation": gap, "statistic": statistic, "p_value": p}
            verdicts.append(Verdict(candidates[i], figures, p <= self.level, self._close(p)))
        return verdicts

    def _simulate(
        self, values: Array, candidates: list[Candidate], rng: np.random.Generator
    ) -> list[Verdict]:
        if self.screens:
            if self.screen == "cv" and values.min() < 0:
                raise InputError(
                    "The cv screen needs values that are not negative. Use range, mean or sd."
                )
            score, scaled = published.SCREENS[self.screen], values / np.abs(values).max()
            candidates = [max(candidates, key=lambda c: score(scaled, scaled[c.rows]))]
        verdicts = [self._decide(values, c, rng) for c in candidates]
        # Total risk alone would not do: a subset of pure noise often has less than a real effect.
        return sorted(verdicts, key=lambda v: (not v.significant, v.figures["risk"]))

    def _decide(self, values: Array, candidate: Candidate, rng: np.random.Generator) -> Verdict:
        subset = values[candidate.rows]
        observed = deviation(values, subset)
        decision = published.decide(
            published.simulate_deviations(
                values, subset, replicates=self.replicates, random_seed=rng
            ),
            observed,
            level=self.level,
            alpha_weight=self.alpha_weight,
            risk_ratio=self.risk_ratio,
        )
        figures = {"deviation": observed, **asdict(decision)}
        significant = figures.pop("accepted") == "H2"
        # In the zone between the critical values, the verdict turns where the risks balance.
        balance = (1 - self.alpha_weight) * decision.beta / (self.risk_ratio * self.alpha_weight)
        close = self._close(decision.alpha) or self._close(decision.alpha, balance)
        return Verdict(candidate, figures, significant, close)

    def _close(self, share: float, limit: float = 0.0) -> bool:
        """Whether a simulated share is within two errors of the level, or of a higher limit."""
        limit = min(1.0, max(limit, self.level))
        return abs(share - limit) < 2 * math.sqrt(limit * (1 - limit) / self.replicates)
