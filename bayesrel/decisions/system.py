"""The life of a system, from fits of its parts and a block diagram."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel._input import Array, figure, listing, quote
from bayesrel.decisions.base import DRAWS, Fit, Joint, from_draws
from bayesrel.decisions.diagram import CommonCause, Diagram, is_fatal
from bayesrel.decisions.parts import (
    MOST_SURVIVABLE_CAUSES,
    Scaled,
    common_causes,
    is_demand,
    shares,
    source,
)
from bayesrel.demonstration import structure as diagrams
from bayesrel.demonstration import structure_text
from bayesrel.distributions.posterior import an_age, in_words
from bayesrel.distributions.quantities import BLife, Population, Reliability, Times, Where, several
from bayesrel.inference import view
from bayesrel.inference.laws import IDENTITY, Measure, Variables
from bayesrel.inference.quantity import Quantity, summary_frame
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, View
from bayesrel.priors._catalogue import PriorLike

if TYPE_CHECKING:
    import pandas as pd

_USUAL_SHARE = 0.1  # of a common cause, to show what one would do


def system_life(
    parts: Mapping[str, Fit],
    structure: str | None = None,
    *,
    where: Where = None,
    common_cause: Mapping[str, float | PriorLike] | None = None,
    own_priors: bool = False,
) -> SystemLife:
    """Combine fits of the parts into the life of a system that is not repaired.

    Parameters
    ----------
    parts
        By name, a fit of lives, wear, a failure rate or pass/fail trials, or a pair of one and
        its conditions. A pass/fail part is called on once in a mission.
    structure
        Such as ``series(pump, k_of_n(3, copies(4, fan)))``. Default: one of each, in series.
    where
        Conditions, for every fit whose formula or groups use those columns.
    common_cause
        By name, the share of a part's hazard that fails all its copies at once, or a prior on it.
    own_priors
        Leave each part its own default prior, which counts as one failure. By default the parts
        share one such failure.

    Examples
    --------
    >>> import bayesrel as br
    >>> fan = br.LifetimeModel(br.read_lifetimes(br.example("generator_fan"))).exact()
    >>> system = system_life({"fan": fan}, "parallel(copies(2, fan))")
    >>> system.reliability(2000).median > fan.reliability(2000).median
    True
    """
    return SystemLife(parts, structure, where, common_cause, own_priors)


class SystemLife(Joint):
    """The posterior of a system's life. Index it by a name such as ``b10``.

    Attributes
    ----------
    structure
        The diagram as text.
    ages
        Whether any part ages. If none does, the only quantity is ``reliability``.
    """

    model = "system_life"

    def __init__(
        self,
        parts: Mapping[str, Fit],
        structure: str | None = None,
        where: Where = None,
        common_cause: Mapping[str, float | PriorLike] | None = None,
        own_priors: bool = False,
    ) -> None:
        named = isinstance(parts, Mapping) and all(isinstance(k, str) and k for k in parts)
        if not named or not parts:
            raise InputError('parts must map names to fits, as in {"fan": fit}.')
        if len(parts) > _limits.COMPONENTS:
            raise InputError(f"There are {len(parts):,} parts; the limit is {_limits.COMPONENTS}.")
        names = list(parts)
        self._root = structure_text.parse(structure, names, copies=True)
        self.structure = structure or structure_text.written(self._root, names)
        self._causes = common_causes(common_cause, self._root, names)
        super().__init__(parts, where, source)
        self._demands = [name for name, each in self.sources.items() if is_demand(each.fit)]
        self.ages = len(self._demands) < len(names)
        with np.errstate(all="ignore"):
            self._shares = {} if own_priors else shares(self.sources, self._as_fitted)
        self.draws: Variables = {"draw": np.arange(DRAWS)}
        oldest = min(each.population.oldest for each in self.sources.values())
        self.population = Population(self._diagram, oldest)
        self._b_lives: dict[str, Quantity] = {}

    def __getitem__(self, name: str) -> Quantity:
        if name == "reliability" and not self.ages:
            return from_draws(
                replace(self.population.reliability(1), name=name), self.draws, self._basis
            )
        measure = self.population.find(name)
        if isinstance(measure, BLife):
            return self.b_life(measure.percent)
        if isinstance(measure, Reliability):
            return self.reliability(measure.time, age=measure.age)
        raise InputError(f"Unknown quantity {quote(name)}. Try a name like b10 or reliability(50).")

    def reliability(self, time: float, *, age: float = 0.0) -> Quantity:
        """The probability that a system working at `age` survives for `time` more."""
        measure = self.population.reliability(time, age)
        if age and self._demands:
            raise InputError(
                f"age does not go with a pass/fail part such as {quote(self._demands[0])}: its "
                "demand may or may not have come by then."
            )
        return from_draws(
            replace(measure, remark=self._beyond(time + age)), self.draws, self._basis
        )

    def b_life(self, percent: float = 10) -> Quantity:
        """The age by which `percent` of the systems have failed; 10 gives B10."""
        measure = self.population.b_life(percent)
        if not self.ages:
            raise InputError("Every part is pass/fail, so the system has no life to ask about.")
        if measure.name not in self._b_lives:
            found = from_draws(measure, self.draws)
            flagged = replace(measure, remark=self._beyond(found.median))
            self._b_lives[measure.name] = Quantity(flagged, found.scores, None, True, self._basis)
        return self._b_lives[measure.name]

    def importance(self, time: float) -> dict[str, Quantity]:
        """For each part, the share of the system's failures by `time` that it answers for.

        That is the share that would go if the part, with all its copies, never failed. In a
        redundant block several parts answer for one failure, so the shares need not add up to 1.
        """
        time = _input.positive("The time", time)
        with np.errstate(all="ignore"):
            each = self._as_fitted(self.draws["draw"]).importances(time)
        shares = dict(zip(self.sources, each, strict=True))
        ranked = sorted(shares, key=lambda name: -np.median(shares[name]))
        return {
            name: from_draws(
                Measure(f"importance[{name}]", itemgetter(name), IDENTITY), shares, self._basis
            )
            for name in ranked
        }

    @property
    def usual_age(self) -> float:
        """The age at which the parts are judged by default: about the system's B10."""
        if not self.ages:
            return 1.0
        b10 = self.b_life().median
        return float(f"{b10:.3g}") if 0 < b10 < np.inf else self._fallback_age

    @property
    def _fallback_age(self) -> float:
        """The oldest age observed of every part, or else the life that the priors suggest."""
        ages = [getattr(each.fit.definition, "oldest", 1.0) for each in self.sources.values()]
        return self.population.oldest if self.population.oldest < np.inf else max(ages)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this result must know."""
        notes = [*super().notes, "Parts start new, run all the time and are not repaired."]
        notes += [
            f"A common cause fails all the copies of {quote(name)} at once. Its share of their "
            f"hazard is {value}."
            for name, (value, _) in self._causes.items()
        ]
        notes += structure_text.assumptions(self._root, list(self.sources), self._causes)
        if self._demands and self.ages:
            notes.append(
                f"Each pass/fail part ({listing(self._demands)}) is called on once in a mission, "
                "however long or short that is."
            )
        return tuple(notes)

    def summary(
        self,
        ci_prob: float = 0.9,
        *,
        at: Times = (),
        b_lives: Times = (),
        confidence: float | None = None,
    ) -> pd.DataFrame:
        """The reliability at the ages `at`, and B10 with any other `b_lives`."""
        return summary_frame(self._asked(at, b_lives), ci_prob, confidence)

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
        parts: dict[str, dict[str, Any]] = {}
        for name, share in self.importance(age).items():
            part = self.sources[name]
            own = from_draws(part.population.reliability(age), part.draws)
            lower, upper = share.interval(ci_prob)
            parts[name] = {"copies": copies[name], "reliability": own.median}
            parts[name] |= {"importance": share.median, "lower": lower, "upper": upper}
            if self._shares:
                parts[name]["prior_share"] = self._shares.get(name, [None])[0]
        if self._causes:
            stated = {name: value for name, (value, _) in self._causes.items()}
            found["common_cause"] = {
                k: x if isinstance(x, float) else str(x) for k, x in stated.items()
            }
        with np.errstate(all="ignore"):
            found["notes"] += self._what_if(age)
        at_age = {"importance_at": age if self.ages else None}
        return plain(found | {"structure": self.structure, **at_age, "parts": parts})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        name = next(iter(document["quantities"]))
        measure = self[name].measure
        is_age = isinstance(measure, BLife)
        sentence = f"for the system, {in_words(measure, document) if self.ages else name} is "
        sentence += view.stated(document, name, is_age)
        if "lower_bound" in document:
            sentence += f"; {view.bounded(document, 'it', is_age)}"
        part, row = next(iter(document["parts"].items()))
        if len(self.sources) > 1 and row["importance"]:
            sentence += (
                f"; {quote(part, 30)} matters most: without its failures, "
                f"{row['importance']:.0%} fewer systems would fail{' by then' * self.ages}"
            )
        if self._independent:
            sentence += "; this assumes that no common cause defeats the redundancy"
        title = "The parts"
        if self.ages:
            title += f" at {an_age(document['importance_at'], document)}"
        tables = [*view.usual_tables(document), view.records("part", document["parts"], title)]
        return self._view("System life", sentence, tables, document)

    def _as_fitted(self, draws: Array) -> Diagram:
        causes = [cause._replace(share=cause.share[draws]) for _, cause in self._causes.values()]
        return Diagram(self._root, [each.life(draws) for each in self.sources.values()], causes)

    def _diagram(self, variables: Variables) -> Diagram:
        draws = variables["draw"]
        fitted = self._as_fitted(draws)
        lives = [
            Scaled(life, self._shares[name][1][draws]) if name in self._shares else life
            for name, life in zip(self.sources, fitted.parts, strict=True)
        ]
        return replace(fitted, parts=lives)

    @cached_property
    def _independent(self) -> list[int]:
        """The redundant parts that have no common cause."""
        given = {cause.part for _, cause in self._causes.values()}
        return sorted(set(diagrams.redundant(self._root)) - given)

    def _what_if(self, age: float) -> Iterator[str]:
        """What two assumptions do to the reliability at `age`."""
        names, system = list(self.sources), self._diagram(self.draws)

        def change(other: Diagram) -> str:
            ours, theirs = (np.exp(np.median(x.log_survival(age))) for x in (system, other))
            at = f" at age {figure(age)}" * self.ages
            return f"the median reliability{at} would be {figure(theirs)}, not {figure(ours)}"

        if any(share < 1 for share, _ in self._shares.values()):
            yield (
                "A default prior is as cautious as one failure, and the parts share one such "
                "failure (prior_share). Their own rows are as fitted. With one failure each "
                f"(--own-priors), {change(self._as_fitted(self.draws['draw']))}."
            )
        copies = Counter(diagrams.components(self._root))
        like = [i for i in self._independent if copies[i] > 1]
        added = [CommonCause(i, _USUAL_SHARE, is_fatal(self._root, i)) for i in like]
        causes = [*system.causes, *added]
        if added and sum(not cause.fatal for cause in causes) <= MOST_SURVIVABLE_CAUSES:
            yield (
                f"With a common-cause share of {_USUAL_SHARE} for "
                f"{listing(names[i] for i in like)} (--common-cause), "
                f"{change(replace(system, causes=causes))}."
            )

    def _asked(self, at: Times, b_lives: Times) -> list[Quantity]:
        if not (self.ages or several(b_lives)):
            return [*map(self.reliability, several(at))] or [self["reliability"]]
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
