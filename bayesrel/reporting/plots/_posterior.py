"""The posterior density of one quantity, beside its prior or beside the draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import offers
from bayesrel.inference.laws import Law, Sample
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.priors import Prior
from bayesrel.reporting.plots import _canvas
from bayesrel.reporting.plots._canvas import BLUE, INK, RED, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMOOTH, _COARSE = 160, 36  # cells for a known density, and for draws
_PRIOR_DRAWS, _PRIOR_VALUES = 2**17, 2**22
_REACH = np.array([0.002, 0.1, 0.9, 0.998])


def prior_posterior(fit: Posterior, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a quantity's prior and posterior densities, to show what the data added.

    Parameters
    ----------
    fit
        A posterior.
    name
        A parameter; or under proper priors any quantity, such as ``b10``, with the prior that
        they imply. Default: the first.
    ax
        Where to draw. Default: a new figure.
    """
    _canvas.require(fit, Posterior, "a posterior, from sample() or exact()")
    known = with_priors(fit)
    if not known:
        raise NoAnswerError(f"No quantity of a {fit.model.name} model has a prior to draw.")
    quantity = _quantity(fit, known[0] if name is None else name)
    with np.errstate(all="ignore"):
        prior = _offered(fit, quantity.name) or _implied(fit, quantity, _PRIOR_DRAWS)
        if prior is None:
            raise InputError(
                f"{_input.quote(quantity.name)} has no prior to draw. Choose from: "
                f"{_input.listing(known)}."
            )
        law = quantity.exact_law or quantity.law
        scale = _Scale(quantity, law, 0.35)
        ax = scale.canvas(ax, "Prior and posterior")
        peak = scale.draw(ax, law, "Posterior")
        x, name = scale.middles(_SMOOTH), "Prior"
        if not isinstance(prior, Prior):
            cells = _COARSE if isinstance(prior, Sample) else _SMOOTH
            x, density = scale.middles(cells), scale.density(prior, cells)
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


def prior_alone(fit: Posterior, name: str, *, ax: Axes | None = None) -> Axes:
    """Draw a quantity's density in a fit of the priors alone."""
    with np.errstate(all="ignore"):
        scale = _Scale(fit[name], fit[name].law, 0.1)
        ax = scale.canvas(ax, "Prior")
        ax.set_ylim(0, 1.3 * scale.draw(ax, fit[name].law, "Prior"))
    return ax


def expected_failures(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the numbers of failures that the priors expect from the model's own design."""
    ax = _canvas.canvas(ax, "Expected by the priors", "Failures", "Probability")
    counts = fit.definition.failures
    top = int(np.quantile(counts, 0.99)) + 1
    edges = np.arange(0, top + top // 40 + 2, top // 40 + 1) - 0.5
    ax.hist(
        counts, edges.tolist(), weights=np.full(len(counts), 1 / len(counts)), color=_canvas.BLUE
    )
    ax.locator_params("x", integer=True)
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
    if fit.definition.no_exact:
        raise NoAnswerError(f"There is no exact answer: {fit.definition.no_exact}")
    if fit.method != "sample":
        raise InputError("This fit is the exact answer, and nothing was sampled. Use sample().")
    quantity = _quantity(fit, next(n for n in fit if varies(fit, n)) if name is None else name)
    with np.errstate(all="ignore"):
        law = quantity.settled.law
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
    stated = [name for name in fit if isinstance(_offered(fit, name), Prior)]
    names = [name for name in stated if varies(fit, name)]
    # The main answer comes first. Failing that, a lone parameter gets a companion.
    main, *others = fit
    if main not in stated and varies(fit, main) and _has_prior(fit, main):
        return [main, *names]
    if len(names) < 2 and len(fit.priors) > 1:
        free = (name for name in others if name not in stated and varies(fit, name))
        if (companion := next(free, None)) and _has_prior(fit, companion):
            names.append(companion)
    return names


def varies(fit: Posterior, name: str) -> bool:
    """Whether a quantity has a density."""
    scores = fit[name].scores()
    return bool(np.isfinite(scores).any() and scores.max() > scores.min() + 1e-12)


def _quantity(fit: Posterior, name: str) -> Quantity:
    if not varies(fit, name):
        raise NoAnswerError(f"{_input.quote(name)} is fixed, so it has no density to draw.")
    return fit[name]


def _offered(fit: Posterior, name: str) -> Prior | Law | None:
    if isinstance(fit.definition, offers.HasOwnPriors):
        return fit.definition.prior_of(name)
    return offers.stated_prior(fit.priors, name)


def _has_prior(fit: Posterior, name: str) -> bool:
    return (_offered(fit, name) or _implied(fit, fit[name], 10)) is not None


def _implied(fit: Posterior, quantity: Quantity, size: int) -> Law | None:
    """A quantity's law under the priors, if they can be drawn from."""
    definition, rng = fit.definition, _Even(np.random.PCG64(0))
    if not (fit.priors and all(prior.proper for prior in fit.priors.values())):
        return None
    width = 1 + sum(len(labels) for _, labels in definition.dims().values())
    try:
        with np.errstate(all="ignore"):
            draws = definition.draw_prior(rng, min(size, max(1000, _PRIOR_VALUES // width)))
            return Sample(quantity.measure.score(definition.complete(draws, rng)))
    except (NoAnswerError, KeyError):  # the quantity needs more than the priors' draws hold
        return None


class _Even(np.random.Generator):
    """Gives uniform numbers as a Latin hypercube, from which a density comes out smoother."""

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:  # type: ignore[override]
        if size is None:
            return super().uniform(low, high)
        within = self.random(size)
        slices = self.permuted(np.indices(within.shape)[0], axis=0)
        return low + (high - low) * (slices + within) / len(within)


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
