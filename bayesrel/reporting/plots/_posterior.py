"""The posterior density of one quantity, beside its prior or beside the draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.demonstration.system_posterior import SystemPosterior
from bayesrel.inference.laws import Law, Sample
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.lifetime.model import LifetimeModel
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Fixed
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMOOTH, _COARSE = 160, 36  # cells for a known density, and for draws
_PRIOR_DRAWS = 2**17
_REACH = np.array([0.002, 0.1, 0.9, 0.998])


def prior_posterior(fit: Posterior, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a quantity's prior and posterior densities, to show what the data added.

    Parameters
    ----------
    fit
        A posterior.
    name
        A parameter with a prior; for a life model without covariates, any quantity, such as
        ``b10``, with the prior that the parameters' priors imply. Default: the first.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, Posterior, "a posterior, from sample() or exact()")
    known = with_priors(fit)
    if not known:
        raise NoAnswerError(f"No quantity of a {fit.model.name} model has a prior to draw.")
    quantity = _quantity(fit, known[0] if name is None else name)
    prior = _prior(fit, quantity.name)
    with np.errstate(all="ignore"):
        implied = None if prior else _implied(fit, quantity)
        if prior is None and implied is None:
            raise InputError(
                f"{_input.quote(quantity.name)} has no prior to draw. Choose from: "
                f"{_input.listing(known)}."
            )
        law = quantity.exact_law or quantity.law
        scale = _Scale(quantity, law, 0.35)
        ax = scale.canvas(ax, "Prior and posterior")
        peak = scale.draw(ax, law, "Posterior")
        x, name = scale.middles(_SMOOTH), "Prior"
        if prior is None:
            cells = _COARSE if isinstance(implied, Sample) else _SMOOTH
            x, density = scale.middles(cells), scale.density(implied, cells)  # type: ignore[arg-type]
            name = "Implied prior"
        else:
            density = np.exp(
                prior.logpdf(x) + scale.log * np.log(x * np.log(10), where=x > 0, out=0 * x)
            )
            if not prior.proper:
                density, name = density / density.max() * peak / 2, "Prior (improper: any height)"
    ax.plot(x, density, "--", color=RED, label=name)
    ax.set_ylim(0, 1.3 * max(peak, min(density.max(), 2 * peak)))
    _canvas.legend(ax)
    return ax


def agreement(fit: Posterior, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of a sampled fit's draws under the exact density.

    Parameters
    ----------
    fit
        From `sample`, for a model with an exact answer.
    name
        Any quantity of the fit. Default: the first that is not fixed.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, Posterior, "a posterior, from sample()")
    if fit.model.no_exact:
        raise NoAnswerError(f"There is no exact answer: {fit.model.no_exact}.")
    if fit.method != "sample":
        raise InputError("This fit is the exact answer, and nothing was sampled. Use sample().")
    quantity = _quantity(fit, next(n for n in fit if varies(fit, n)) if name is None else name)
    with np.errstate(all="ignore"):
        law = quantity._exact()  # type: ignore[misc]
        scale = _Scale(quantity, law, 0.05, quantity.law)
        ax = scale.canvas(ax, "Sampled against exact")
        peak = scale.draw(ax, quantity.law, "NUTS draws")
        density = scale.density(law, _SMOOTH)
    ax.plot(scale.middles(_SMOOTH), density, color=INK, label="Exact")
    ax.set_ylim(0, 1.3 * max(peak, density.max()))
    _canvas.legend(ax)
    return ax


def with_priors(fit: Posterior) -> list[str]:
    """The quantities whose prior can be drawn, the most telling first."""
    names = [name for name in fit if _prior(fit, name)]
    if isinstance(fit, SystemPosterior):
        names.insert(0, "reliability")
    if _is_plain_life(fit):
        names += [name for name in fit.priors if name not in names and name.startswith("b")]
        names += ["b10"] * (len(names) < 2 and "b10" not in names and _all_proper(fit))
    return [name for name in names if varies(fit, name)]


def varies(fit: Posterior, name: str) -> bool:
    """Whether a quantity has a density."""
    scores = fit[name].scores()
    return bool(np.isfinite(scores).any() and scores.max() > scores.min() + 1e-12)


def _quantity(fit: Posterior, name: str) -> Quantity:
    if not varies(fit, name):
        raise NoAnswerError(f"{_input.quote(name)} is fixed, so it has no density to draw.")
    return fit[name]


def _prior(fit: Posterior, name: str) -> Prior | None:
    prior = fit.priors.get("spread" if name.startswith("spread[") else name)
    if name == "scale" and getattr(fit.model, "formula", None):
        return None  # there the prior is on the scale at the mean of the covariates
    return None if isinstance(prior, Fixed) else prior


def _is_plain_life(fit: Posterior) -> bool:
    return isinstance(fit.model, LifetimeModel) and fit.model._design is None


def _all_proper(fit: Posterior) -> bool:
    return all(prior.proper for prior in fit.priors.values())


def _implied(fit: Any, quantity: Quantity) -> Law | None:
    """A quantity's law under the priors; for lives, from a Fibonacci lattice of their quantiles."""
    if isinstance(fit, SystemPosterior):
        return fit.system_prior.law
    if not (_is_plain_life(fit) and _all_proper(fit)):
        return None
    parameters, steps = fit.model._parameters, np.arange(_PRIOR_DRAWS) + 0.5
    x, y = (
        prior.to_real(prior.quantile(steps * turn % 1))
        for prior, turn in [
            (parameters.shape, 1 / _PRIOR_DRAWS),
            (parameters.location, 0.5 + 1.25**0.5),
        ]
    )
    variables = parameters.shape_variables(x)
    variables["log_scale"] = parameters.log_scale(y, fit.model._family.sigma(variables))
    return Sample(quantity.measure.score(variables))


class _Scale:
    """An axis over the bulk of a law, and densities per unit of its length."""

    def __init__(self, quantity: Quantity, law: Law, margin: float, *more: Law) -> None:
        self.name, self.link = quantity.name, quantity.link
        self.log = self.link.log_value is not None
        scores = np.array([each.quantile(_REACH) for each in (law, *more)])
        if self.log:  # a very long tail would squeeze the bulk into a spike
            low, high = scores[0, 1:3]
            scores = np.clip(scores, low - 1.5 * (high - low), high + 1.5 * (high - low))
        ends = self.link.value(scores.ravel())
        ends = np.log10(np.clip(ends, 1e-100, 1e100)) if self.log else ends
        low, high = ends.min() - margin * np.ptp(ends), ends.max() + margin * np.ptp(ends)
        limits = np.sort(self.link.value(np.array([-np.inf, np.inf])))
        low, high = min(low, high - 1e-12 * abs(high)), max(high, low + 1e-12 * abs(low))
        self.low, self.high = (low, high) if self.log else np.clip([low, high], *limits)

    def _values(self, places: Array) -> Array:
        return 10**places if self.log else places

    def edges(self, cells: int) -> Array:
        return self._values(np.linspace(self.low, self.high, cells + 1))

    def middles(self, cells: int) -> Array:
        return self._values(np.linspace(self.low, self.high, 2 * cells + 1)[1::2])

    def density(self, law: Law, cells: int) -> Array:
        scores = np.clip(self.link.score(self.edges(cells)), -1e299, 1e299)
        below = np.concatenate([law.cdf(part) for part in np.array_split(scores, 5)])
        return np.abs(np.diff(below)) * cells / (self.high - self.low)

    def canvas(self, ax: Axes | None, title: str) -> Axes:
        ax = canvas(ax, title, self.name, "Density per decade" if self.log else "Density", 3.6)
        if self.log:
            _canvas.logarithmic(ax, "x", *self.edges(1))
        else:
            ax.set_xlim(self.low, self.high)
            _canvas.spanning(ax, "x", self.edges(1), log=False)
        return ax

    def draw(self, ax: Axes, law: Law, name: str) -> float:
        """Shade a density, as a histogram if it is one of draws, and return its peak."""
        cells = _COARSE if isinstance(law, Sample) else _SMOOTH
        density = self.density(law, cells)
        style: dict[str, Any] = {"facecolor": (BLUE, 0.3), "edgecolor": BLUE, "linewidth": 1}
        if isinstance(law, Sample):
            ax.stairs(density, self.edges(cells), fill=True, label=name, **style)
        else:
            ax.fill_between(self.middles(cells), density, label=name, **style)
        return float(density.max())
