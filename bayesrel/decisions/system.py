"""The life of a system, from fits of its parts and a block diagram."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import figure, quote
from bayesrel.decisions.base import DRAWS, Fit, Joint, from_draws
from bayesrel.decisions.diagram import Diagram
from bayesrel.demonstration import structure as diagrams
from bayesrel.distributions.posterior import an_age, in_words
from bayesrel.distributions.quantities import BLife, Population, Reliability, Times, Where, several
from bayesrel.inference import view
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, View

if TYPE_CHECKING:
    import pandas as pd


def system_life(
    parts: Mapping[str, Fit], structure: str | None = None, *, where: Where = None
) -> SystemLife:
    """Combine fits of the parts into the life of a system that is not repaired.

    Parameters
    ----------
    parts
        By name, a posterior of life data or of degradation, or a pair of one and its conditions.
    structure
        Such as ``series(pump, k_of_n(3, copies(4, fan)))``. Default: one of each, in series.
    where
        Conditions, for every fit whose formula or groups use those columns.

    Examples
    --------
    >>> import bayesrel as br
    >>> fan = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()
    >>> system = system_life({"fan": fan}, "parallel(copies(2, fan))")
    >>> system.reliability(2000).median > fan.reliability(2000).median
    True
    """
    return SystemLife(parts, structure, where)


class SystemLife(Joint):
    """The posterior of a system's life. Index it by a name such as ``b10``.

    Attributes
    ----------
    structure
        The diagram as text.
    """

    model = "system_life"

    def __init__(
        self, parts: Mapping[str, Fit], structure: str | None = None, where: Where = None
    ) -> None:
        named = isinstance(parts, Mapping) and all(isinstance(k, str) and k for k in parts)
        if not named or not parts:
            raise InputError('parts must map names to fits, as in {"fan": fit}.')
        names = list(parts)
        self._root = diagrams.parse(structure, names, copies=True)
        self.structure = structure or diagrams.written(self._root, names)
        super().__init__(parts, where)
        self.draws: Variables = {"draw": np.arange(DRAWS)}
        oldest = min(each.population.oldest for each in self.sources.values())
        self.population = Population(self._diagram, oldest)
        self._b_lives: dict[str, Quantity] = {}

    def __getitem__(self, name: str) -> Quantity:
        measure = self.population.find(name)
        if isinstance(measure, BLife):
            return self.b_life(measure.percent)
        if isinstance(measure, Reliability):
            return self.reliability(measure.time, age=measure.age)
        raise InputError(f"Unknown quantity {quote(name)}. Try a name like b10 or reliability(50).")

    def reliability(self, time: float, *, age: float = 0.0) -> Quantity:
        """The probability that a system working at `age` survives for `time` more."""
        measure = self.population.reliability(time, age)
        return from_draws(replace(measure, remark=self._beyond(time + age)), self.draws)

    def b_life(self, percent: float = 10) -> Quantity:
        """The age by which `percent` of the systems have failed; 10 gives B10."""
        measure = self.population.b_life(percent)
        if measure.name not in self._b_lives:
            found = from_draws(measure, self.draws)
            flagged = replace(measure, remark=self._beyond(found.median))
            self._b_lives[measure.name] = Quantity(flagged, found.scores, None, True)
        return self._b_lives[measure.name]

    def importance(self, time: float) -> dict[str, Quantity]:
        """For each part, the share of the system's failures by `time` that it answers for.

        That is the share that would go if the part, with all its copies, never failed. In a
        redundant block several parts answer for one failure, so the shares need not add up to 1.
        """
        time = _input.positive("The time", time)
        with np.errstate(all="ignore"):
            each = self._diagram(self.draws).importances(time)
        shares = dict(zip(self.sources, each, strict=True))
        ranked = sorted(shares, key=lambda name: -np.median(shares[name]))
        return {
            name: from_draws(Measure(f"importance[{name}]", itemgetter(name), IDENTITY), shares)
            for name in ranked
        }

    @property
    def usual_age(self) -> float:
        """The age at which the parts are judged by default: about the system's B10."""
        b10 = self.b_life().median
        return float(f"{b10:.3g}") if 0 < b10 < np.inf else self.population.oldest

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result must know."""
        note = (
            "Parts start new, run all the time, fail independently and are not repaired. A common "
            "cause would make a redundant block worse than this."
        )
        return (*super().notes, note)

    def summary(self, ci_prob: float = 0.9, *, at: Times = (), b_lives: Times = ()) -> pd.DataFrame:
        """The reliability at the ages `at`, and B10 with any other `b_lives`."""
        return summary_frame(self._asked(at, b_lives), ci_prob)

    def to_dict(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        confidence: float | None = None,
    ) -> dict[str, Any]:
        """The result in strict JSON's types, as the command line prints it; see `summary`.

        `confidence` adds a lower bound on the first quantity. The parts are judged at the first
        age in `at`, or else at the system's B10.
        """
        found = self._document(self._asked(at, b_lives), ci_prob, confidence)
        age = next((time for time in several(at) if time > 0), None) or self.usual_age
        copies = Counter(list(self.sources)[i] for i in diagrams.components(self._root))
        parts = {}
        for name, share in self.importance(age).items():
            part = self.sources[name]
            own = from_draws(part.population.reliability(age), part.draws)
            lower, upper = share.interval(ci_prob)
            parts[name] = {"copies": copies[name], "reliability": own.median}
            parts[name] |= {"importance": share.median, "lower": lower, "upper": upper}
        return plain(found | {"structure": self.structure, "importance_at": age, "parts": parts})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        name = next(iter(document["quantities"]))
        measure = self.population.find(name)
        assert measure is not None
        is_age = isinstance(measure, BLife)
        sentence = f"for the system, {in_words(measure, document)} is "
        sentence += view.stated(document, name, is_age)
        if "lower_bound" in document:
            sentence += f"; {view.bounded(document, 'it', is_age)}"
        part, row = next(iter(document["parts"].items()))
        if len(self.sources) > 1 and row["importance"]:
            sentence += (
                f"; {quote(part, 30)} matters most: without its failures, "
                f"{row['importance']:.0%} fewer systems would fail by then"
            )
        title = f"The parts at {an_age(document['importance_at'], document)}"
        tables = [*view.usual_tables(document), view.records("part", document["parts"], title)]
        return self._view("System life", sentence, tables, document)

    def _diagram(self, variables: Variables) -> Diagram:
        return Diagram(self._root, [each.life(variables["draw"]) for each in self.sources.values()])

    def _asked(self, at: Times, b_lives: Times) -> list[Quantity]:
        percents = dict.fromkeys([10.0, *several(b_lives)])
        return [*map(self.reliability, several(at)), *map(self.b_life, percents)]

    def _beyond(self, age: float) -> str | None:
        remarks = []
        for name, each in self.sources.items():
            if each.population.remark:
                remarks.append(f"for {quote(name)}, {each.population.remark}")
            if age > each.population.oldest:
                oldest = figure(each.population.oldest)
                remarks.append(f"{quote(name)} was observed only up to age {oldest}")
        return "; ".join(remarks) or None
