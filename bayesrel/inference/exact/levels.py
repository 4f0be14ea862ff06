"""The exact answer with one grouping column, whose effects are integrated out level by level.

Hundreds of levels take about a second if they clearly differ. If their spread may be zero, no
polynomial fits, and 300 levels take half a minute to reach an error of 2e-3.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce

import numpy as np
from scipy import special

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.exact import importance
from bayesrel.inference.exact.answer import Exact, uniforms
from bayesrel.inference.exact.effects import ROUGH, SMOOTH, Accuracy, Effects, LevelLikelihood
from bayesrel.inference.exact.peak import find
from bayesrel.inference.exact.target import Target
from bayesrel.inference.exact.weighted import Weighted, WeightedSample
from bayesrel.inference.laws import Law, Measure, Variables

Conditional = Callable[[Array], LevelLikelihood]

_NODES = 35  # about how many times a level's likelihood is evaluated for one integral
_REPEATS = 4  # effects at each point
_BUDGET = 2**22  # rows times points, past which a level's quantity gets no more points
_MOST_WORK = 2**28  # about ten seconds, which every sampled fit may spend on being checked
_FEW_ROWS = 200  # for which a poor answer gets a second try, with four times that


def solve_levels(
    target: Target, levels: int, conditional: Conditional, spread: Callable[[Array], Array]
) -> Exact:
    """The posterior of a model in which each level has a normal effect with mean zero.

    Its variables are the target's, with ``effect`` (n, levels) and ``new_effect`` (n, 1).

    Parameters
    ----------
    target
        The other parameters. Its likelihood is the part that belongs to no level, and its `work`
        is the number of rows in one evaluation of all the levels.
    conditional
        Takes points, and returns a function from effects of shape (n, levels, nodes) to each
        level's log-likelihood, of the same shape.
    spread
        The effects' standard deviation at each point.
    """
    effects = Effects(levels, conditional, spread, target.work)
    target = replace(target, most_work=_MOST_WORK)
    smooth = _integrated(target, effects, SMOOTH)
    smooth.require_affordable(500)
    peak = find(smooth)
    rough = _integrated(target, effects, ROUGH)
    if _rows(effects) > _FEW_ROWS:
        return _ByLevels(importance.integrate(rough, peak), effects)
    with suppress(NoAnswerError):
        if (
            found := _ByLevels(importance.integrate(rough, peak), effects)
        ).error <= found.tolerance:
            return found
    return _ByLevels(importance.integrate(replace(rough, most_work=4 * _MOST_WORK), peak), effects)


def marginal(
    target: Target, levels: int, conditional: Conditional, spread: Callable[[Array], Array]
) -> Target:
    """The target of `solve_levels` with the effects integrated out, smoothly enough for `find`."""
    return _integrated(target, Effects(levels, conditional, spread, target.work), SMOOTH)


def _rows(effects: Effects) -> int:
    """About what one point costs, in rows. Few levels cost more than their rows, being skewed."""
    return max(effects.work, effects.levels, 40)


def _integrated(target: Target, effects: Effects, accuracy: Accuracy) -> Target:
    def log_likelihood(points: Array) -> Array:
        return target.log_likelihood(points) + effects.log_likelihoods(points, accuracy).sum(axis=1)

    return replace(
        target,
        log_likelihood=log_likelihood,
        work=_NODES * _rows(effects),
        batched=True,
    )


class _Lazy(Mapping[str, Array]):
    """Variables, some of which are computed only if they are asked for."""

    def __init__(self, known: Variables, later: Mapping[str, Callable[[], Array]]) -> None:
        self._known, self._later = known, {name: cache(make) for name, make in later.items()}

    def __getitem__(self, name: str) -> Array:
        return self._later[name]() if name in self._later else self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._later or name in self._known

    def __iter__(self) -> Iterator[str]:
        return iter([*self._known, *self._later])

    def __len__(self) -> int:
        return len(self._known) + len(self._later)


class _ByLevels(Exact):
    how = importance.ByImportance.how
    tolerance = importance.ByImportance.tolerance

    def __init__(self, rest: importance.ByImportance, effects: Effects) -> None:
        self._rest, self._effects = rest, effects
        with np.errstate(all="ignore"):
            own = effects.error(rest.draw_points(np.random.default_rng(0), 64))
        self._other_error = math.hypot(rest.other_error, own)
        self.log_evidence, self.error = rest.log_evidence, math.hypot(rest.error, own)
        self._made: dict[tuple[int, bool, bool], tuple[WeightedSample, Variables]] = {}

    def law(self, measure: Measure) -> Law:
        jointly, effects = measure.level is None, self._effects
        # Each point costs an integral for every level, so a level starts with few.
        own = not jointly and measure.level != -1
        most = _BUDGET // _rows(effects) if own else math.inf
        aim = self.tolerance if own else importance.law_aim(self._other_error)
        with np.errstate(all="ignore"):
            for sample in self._rest.samples(fewest=min(most / 4, 2**13) if own else math.inf):
                key = sample.tried, jointly, own
                if key not in self._made:
                    self._made[key] = self._on(sample, _REPEATS if own else 1, jointly)
                repeated, variables = self._made[key]
                law = Weighted(repeated, measure.score(variables), self._other_error)
                if law.error <= aim or 2 * sample.tried > most:
                    break
        return law

    def _on(
        self, sample: WeightedSample, repeats: int, jointly: bool
    ) -> tuple[WeightedSample, Variables]:
        """A sample's points, each with `repeats` evenly spread effects, and the variables there.

        One Sobol coordinate serves every level, which is right for one level at a time. A
        quantity that may involve several needs them independent.
        """
        levels, repeated = self._effects.levels, reduce(WeightedSample.joined, [sample] * repeats)

        def uniform(columns: int) -> Array:
            if jointly:
                return np.random.default_rng(columns).random((repeats, len(sample.points), columns))
            return (np.arange(repeats)[:, None, None] + sample.spare[:, None]) / repeats

        later = {
            "effect": lambda: self._effects.quantiles(sample.points, uniform(levels)).reshape(
                -1, levels
            ),
            "new_effect": lambda: self._new(repeated.points, uniform(1).reshape(-1, 1)),
        }
        return repeated, _Lazy(self._rest.target.variables(repeated.points), later)

    def _new(self, points: Array, uniform: Array) -> Array:
        return self._effects.spread(points)[:, None] * special.ndtri(uniform)

    def draw(self, rng: np.random.Generator, size: int) -> Variables:
        points = self._rest.draw_points(rng, size)
        uniform = np.column_stack([uniforms(rng, size) for _ in range(self._effects.levels + 1)])
        with np.errstate(all="ignore"):
            return {
                **self._rest.target.variables(points),
                "effect": self._effects.quantiles(points, uniform[None, :, 1:])[0],
                "new_effect": self._new(points, uniform[:, :1]),
            }
