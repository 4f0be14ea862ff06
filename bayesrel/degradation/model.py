"""The public model of degradation."""

from __future__ import annotations

from typing import Any

from bayesrel._errors import InputError
from bayesrel.degradation.data import DegradationData
from bayesrel.degradation.framing import framed
from bayesrel.degradation.paths import Paths
from bayesrel.degradation.posterior import DegradationMaximum, DegradationPosterior
from bayesrel.degradation.reading import read_degradation
from bayesrel.inference.model import Model
from bayesrel.inference.parameters import Priors
from bayesrel.modelling import formula as formulas


class DegradationModel(Model[DegradationPosterior]):
    """Units wear at their own rates, and fail when their readings reach a threshold.

    Parameters
    ----------
    data
        From `read_degradation`, a DataFrame that it takes, or a `DegradationData`.
    threshold
        The value at which a unit has failed, above or below the start.
    start
        The value of a new unit. By default it is what the readings at age 0 say, or else it is
        estimated as ``intercept``.
    path
        ``"wiener"``: wear itself is erratic, and is read exactly. ``"line"``: wear is steady, and
        the readings are noisy.
    transform
        The scale on which the paths are straight: ``"none"``, ``"log"``, ``"sqrt"`` or a power
        such as -1.5. `threshold` and `start` stay in the readings' own unit.
    formula
        The conditions that stretch a unit's life, such as ``"arrhenius(celsius)"``.
    time_power
        Wear grows as age to this power. ``"free"`` estimates it, as ``time_power``.
    rates
        ``"normal"``, or for lines ``"lognormal"``. Then ``slope`` is the median speed towards the
        threshold, and ``spread`` the deviation of its logarithm.
    priors
        By parameter: ``drift`` and ``diffusion``, or ``slope`` and ``noise``; ``spread``; and
        ``intercept``. ``{"spread": "fixed(0)"}`` gives all units one rate.

    Examples
    --------
    >>> wear = [1.1, 1.9, 3.0, 0.7, 1.6, 2.4, 1.2, 2.5, 3.6]
    >>> data = DegradationData(list("aaabbbccc"), [100, 200, 300] * 3, wear)
    >>> fit = DegradationModel(data, threshold=5, start=0).exact()
    >>> list(fit.remaining_lives), round(fit["remaining_life[c]"].median, -1)
    (['c', 'a', 'b'], 120.0)
    """

    definition_type = Paths
    fit_type = DegradationPosterior

    def __init__(
        self,
        data: DegradationData | Any,
        threshold: float,
        *,
        start: float | None = None,
        path: str = "wiener",
        transform: str | float | None = None,
        priors: Priors = None,
        formula: str | None = None,
        time_power: float | str = 1,
        rates: str = "normal",
    ) -> None:
        if hasattr(data, "columns"):
            data = read_degradation(data, covariates=formulas.read(formula).columns)
        if not isinstance(data, DegradationData):
            raise InputError(
                f"data must be a DataFrame or what read_degradation returns, not a "
                f"{type(data).__name__}. That function reads a file."
            )
        form = formula, time_power, rates
        super().__init__(framed(data, threshold, start, path, transform, priors, *form))

    def mle(self) -> DegradationMaximum:
        """Fit by maximum likelihood, with likelihood-ratio intervals.

        Raises
        ------
        NoAnswerError
            If there is no maximum, as when the units' rates differ by less than chance.
        """
        self.definition.require_scatter()
        return DegradationMaximum(self)
