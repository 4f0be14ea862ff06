"""The shortcut for recorded modes. If every failure's is known, each mode is a fit of its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, quote
from bayesrel.distributions.combined import Competing, share_nodes
from bayesrel.distributions.life import FAR
from bayesrel.distributions.standard import SMALLEST_EXTREME
from bayesrel.inference.exact.grid import ByQuadrature
from bayesrel.inference.exact.product import Factor, Joined, Product
from bayesrel.inference.laws import Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.maximum_product import ProductMaximum
from bayesrel.modelling.assembly import Assembly
from bayesrel.modelling.parts.family import FamilyPart
from bayesrel.modelling.parts.several import Modes
from bayesrel.modelling.schemes.base import Scheme
from bayesrel.modelling.schemes.lifetimes.scheme import Lifetimes
from bayesrel.priors._kinds import Fixed


@dataclass(eq=False)
class EachMode:
    """`define` makes a definition, with the arguments of `Assembled`."""

    assembly: Assembly
    scheme: Lifetimes
    define: Callable[..., Any]

    @classmethod
    def recognise(cls, assembly: Assembly, scheme: Scheme, define: Any) -> EachMode | None:
        """The shortcut, if the likelihood is a product over the modes."""
        whole = assembly.part
        if type(whole) is not Modes or assembly.predictor or type(scheme) is not Lifetimes:
            return None
        rows = scheme.rows
        if rows.mode is None or rows.cutoff is not None or [*whole.inner] != assembly.families:
            return None
        # A failure in an interval shows that the other modes survived to an unknown age.
        if ((rows.upper < np.inf) & ((rows.mode < 0) | (rows.lower < rows.upper))).any():
            return None
        own = ([assembly.priors[p.name] for p in x.own(1.0)] for x in whole.inner)
        if any(all(isinstance(prior, Fixed) for prior in priors) for priors in own):
            return None
        return cls(assembly, scheme, define)

    @cached_property
    def definitions(self) -> list[Any]:
        """Each mode's, in which the others' failures are survivors."""
        rows, found = self.scheme.merged.rows, []
        for index, part in enumerate(self.assembly.families):
            stems = filter(None, [part.family.shape_name, part.place])
            priors = {stem: self.assembly.priors[part.key(stem)] for stem in stems}
            own = rows._replace(upper=np.where(rows.mode == index, rows.upper, np.inf), mode=None)
            build, age = partial(_alone, part), self.assembly.reference_time
            found.append(self.define(build, Lifetimes(own), priors, age))
            found[-1].one_peak = rows.count @ (rows.mode == index) >= 3 * len(priors)
        return found

    def _factors(self, placed: bool) -> list[Factor]:
        """A likelihood has no use for the quantity that a prior `placed` the life by."""
        found = []
        for part, alone in zip(self.assembly.families, self.definitions, strict=True):
            family = part.family
            stems = [family.shape_name, part.place if placed else None, alone.part.location]
            names = {part.key(x): x for x in filter(None, [*stems, family.location_name])}
            found.append(Factor(names, alone.complete if placed else alone.assembly.complete))
        return found

    def named(self) -> list[tuple[Any, Mapping[str, str]]]:
        """Each mode's definition, with its names for the variables."""
        return [*zip(self.definitions, (x.names for x in self._factors(placed=True)), strict=True)]

    def centre(self) -> Variables:
        """A point in the midst of the posterior."""
        rng = np.random.default_rng(0)
        draws = Joined(
            self._factors(placed=True), lambda i: self.definitions[i].answer.draw(rng, 99)
        )
        return {name: np.median(x, keepdims=True) for name, x in draws.items()}

    def quicker(self, life: Any) -> Competing:
        """The same life, with the kernel for Weibulls if it is made of them."""
        family = self.assembly.families[0].family
        return (
            Weibulls(life.parts) if family.has_z and family.standard is SMALLEST_EXTREME else life
        )

    def solve(self) -> Product | None:
        """The exact answer, if each mode's is on a grid."""
        answers = [definition.answer for definition in self.definitions]
        if all(isinstance(answer, ByQuadrature) for answer in answers):
            return Product(self._factors(placed=True), answers)
        return None

    def maximum(self) -> Maximum:
        maxima = []
        for part, alone in zip(self.assembly.families, self.definitions, strict=True):
            try:
                maxima.append(alone.maximum())
            except NoAnswerError as error:
                mode = f": for the mode {quote(part.setting.mode)}, "
                raise NoAnswerError(str(error).replace(": ", mode, 1)) from None
        plain = all(definition.one_peak for definition in self.definitions)
        return ProductMaximum(self._factors(placed=False), maxima, plain)


def _alone(part: FamilyPart, given: Any) -> FamilyPart:
    return FamilyPart(replace(part.setting, given=given, label="", mode=""), part.family)


@dataclass(frozen=True, eq=False)
class Weibulls(Competing):
    """Competing Weibulls, whose cumulative hazards give all else with one exponential each."""

    parts: Sequence[Any]

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """Each log cumulative hazard's slope and intercept in log age, along the first axis."""
        columns = np.broadcast_arrays(*(x for part in self.parts for x in (part.sigma, part.mu)))
        shape = 1 / np.array(columns[::2])
        return shape, -shape * np.array(columns[1::2])

    def _log_hazards(self, log_age: Any) -> Array:
        shape, level = self._lines
        wider = (slice(None), *[None] * (np.ndim(log_age) + 1 - shape.ndim))
        return shape[wider] * log_age + level[wider]

    def log_survival(self, age: Any) -> Array:
        return -np.exp(self._log_hazards(np.log(age))).sum(axis=0)

    def log_age_at(self, log_cumulative_hazard: Any) -> Array:
        y, (shape, level) = log_cumulative_hazard, self._lines
        if np.ndim(y):
            return super().log_age_at(y)
        # The logarithm of the sum is convex, so Newton's method from above never overshoots.
        at = ((y - level) / shape).min(axis=0)
        for _ in range(100):
            hazards = np.exp(shape * at + (level - y))
            total = hazards.sum(axis=0)
            at = at - (step := np.log(total) * total / (shape * hazards).sum(axis=0))
            if not (np.abs(step) > 1e-7).any():
                break
        return np.where(at > FAR - 1, np.inf, np.maximum(at, -FAR))

    def logit_share(self, index: int, age: float) -> Array:
        shape, logs = self._lines[0], self._log_hazards(np.log(age))
        top, sums = logs.max(axis=0), np.zeros(shape.shape)
        logs, whole, hazards = logs - top, np.exp(top), np.empty(shape.shape)
        for fall, log_weight in zip(*share_nodes(np.inf), strict=True):
            np.exp(
                np.subtract(logs, np.multiply(shape, fall, out=hazards), out=hazards), out=hazards
            )
            sums += np.multiply(
                hazards, np.exp(log_weight - whole * hazards.sum(axis=0)), out=hazards
            )
        sums *= shape
        found = np.log(sums[index] / np.delete(sums, index, axis=0).sum(axis=0))
        return found if not np.isnan(found).any() else super().logit_share(index, age)
