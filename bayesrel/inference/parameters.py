"""A model's parameters, their priors, and the unbounded coordinates that follow from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference.laws import IDENTITY, LOG, LOGIT, Link, Measure, Variables
from bayesrel.priors import Prior
from bayesrel.priors._catalogue import PriorLike, parse, parse_all
from bayesrel.priors._kinds import Fixed
from bayesrel.priors._prior import Domain

Priors = Mapping[str, PriorLike] | None
_LINKS: dict[Domain, Link] = {"positive": LOG, "rate": LOG, "probability": LOGIT, "real": IDENTITY}


class Parameter(NamedTuple):
    """One unknown number: its name, its range and its default prior."""

    name: str
    domain: Domain
    default: PriorLike

    @property
    def measure(self) -> Measure:
        """The parameter itself as a quantity."""
        link = _LINKS[self.domain]
        return Measure(self.name, lambda v: link.score(v[self.name]), link)


def bind(parameters: Sequence[Parameter], priors: Priors) -> dict[str, Prior]:
    """Each parameter's prior. One on ``shape`` holds for ``shape[1]``, unless that has its own."""
    stems = {p.name: p.name.rpartition("[")[0] or p.name for p in parameters}
    valid = dict.fromkeys([*stems.values(), *stems])
    given: dict[str, Prior] = {}
    for typed, prior in parse_all(priors).items():
        name = _input.choose("parameter", typed, valid)
        if given.setdefault(name, prior) is not prior:
            raise InputError(f"There are two priors on {name}. Keep one.")
    shared = {stem: prior for stem, prior in given.items() if stem not in stems}
    return {
        name: (given.get(name) or shared.get(stems[name]) or parse(default)).on(domain, name)
        for name, domain, default in parameters
    }


class Space:
    """Unbounded coordinates: one for each free parameter, the same that PyMC gives it."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = priors
        self.free = {name: prior for name, prior in priors.items() if not isinstance(prior, Fixed)}
        self.proper = all(prior.proper for prior in priors.values())
        self.one_peak = all(prior.one_peak for prior in priors.values())

    def require_free(self) -> None:
        """Refuse a model with no coordinate."""
        if not self.free:
            raise NoAnswerError("Every parameter is fixed, so there is nothing left to estimate.")

    def variables(self, points: Array) -> dict[str, Array]:
        """Every parameter, the fixed ones too, at points of shape (..., free)."""
        columns = {name: points[..., i] for i, name in enumerate(self.free)}
        anywhere = np.zeros(points.shape[:-1])
        return {name: p.from_real(columns.get(name, anywhere)) for name, p in self.priors.items()}

    def points(self, variables: Variables) -> Array:
        """The inverse of `variables`."""
        return np.stack([p.to_real(variables[name]) for name, p in self.free.items()], axis=-1)

    def log_prior(self, points: Array) -> Array:
        """The priors' log density in these coordinates."""
        terms = [p.real_logpdf(points[..., i]) for i, p in enumerate(self.free.values())]
        return np.sum(terms, axis=0)

    def from_uniforms(self, shares: Array) -> Array:
        """Turn uniform numbers of shape (n, free) into draws from the priors."""
        columns = [p.to_real(p.quantile(shares[:, i])) for i, p in enumerate(self.free.values())]
        return np.stack(columns, axis=-1)

    def middle(self) -> Array:
        """The priors' medians, with 0 for a prior that has none."""
        medians = [p.to_real(p.quantile(0.5)) if p.proper else 0.0 for p in self.free.values()]
        return np.array(medians, dtype=float)

    def probes(self) -> list[Measure]:
        """Each coordinate as a quantity."""

        def probe(name: str, prior: Prior) -> Measure:
            # Under an improper prior a coordinate may have no variance, so its mean is no test.
            return Measure(
                name, lambda v: prior.to_real(v[name]), IDENTITY if prior.proper else LOG
            )

        return [probe(name, prior) for name, prior in self.free.items()]
