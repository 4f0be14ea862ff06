"""The public life model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

from bayesrel.distributions.quantities import several
from bayesrel.inference.model import Model
from bayesrel.lifetime.choices import Choices
from bayesrel.lifetime.data import LifetimeData, require_data_or_frame
from bayesrel.lifetime.definition import LifeDefinition
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.posterior import LifetimePosterior
from bayesrel.lifetime.prior_fit import LifePriorFit, LifePriorOnly
from bayesrel.lifetime.reading import read_lifetimes
from bayesrel.priors._catalogue import PriorLike


class LifetimeModel(Model[LifetimePosterior]):
    """Lives from one family or several, truncated and censored in any way.

    Parameters
    ----------
    data
        `LifetimeData`, or a DataFrame as `read_lifetimes` takes it.
    family
        ``weibull``, ``loglogistic``, ``frechet`` or ``gamma`` (with `shape` and `scale`);
        ``lognormal`` (`sigma`, and `scale`, the median); ``exponential`` (`scale`); ``normal``,
        ``sev`` or ``logistic`` (`mu` and `sigma`). Or, made from those, ``defective(F)``,
        ``threshold(F)``, ``mixture(F,G)`` or ``competing(F,G)``, which may nest.
    priors
        By parameter. One of ``scale``, ``mu``, ``rate``, ``mean_life``, ``reliability(T)`` or a
        B-life such as ``b10`` replaces the default on ``log_cumulative_hazard``.
        Also ``coef[TERM]``, ``intercept``, ``spread``,
        ``fraction`` and ``threshold``. A prior on ``shape`` holds for every component or mode, and
        one on ``shape[1]`` for that one.
    formula
        Covariates that act on the log scale, such as ``"arrhenius(temp_c) + C(batch)"``.
    group
        Columns whose levels get partially pooled effects on the log scale.
    reference_time
        The age at which the default prior is stated. Default: the geometric mean of the ages,
        each weighted by its time under observation.
    mode
        The column that holds each failure's mode, empty where that is unknown. Every mode then
        has its own life from `family`, and its own coefficients.
    shape_formula
        Covariates that act on the logarithm of `shape` or `sigma`, through ``shape_coef[TERM]``.

    Attributes
    ----------
    data, formula, group, reference_time, mode, shape_formula
        As they were understood.

    Examples
    --------
    >>> data = LifetimeData([450, 1150, 2000], [1, 1, 0], count=[1, 1, 20])
    >>> fit = LifetimeModel(data, priors={"shape": "fixed(1)", "rate": "gamma(1,1000)"}).exact()
    >>> round(3 / fit["rate"].mean)
    42600
    """

    fit_type = LifetimePosterior

    def __init__(
        self,
        data: LifetimeData | Any,
        family: str = "weibull",
        priors: Mapping[str, PriorLike] | None = None,
        *,
        formula: str | None = None,
        group: str | Sequence[str] | None = None,
        reference_time: float | None = None,
        mode: str | None = None,
        shape_formula: str | None = None,
    ) -> None:
        require_data_or_frame(data)
        if not isinstance(data, LifetimeData):
            data = read_lifetimes(data, mode=mode)
        groups = () if group is None else tuple(map(str, several(group)))
        choices = Choices(family, formula, groups, reference_time, mode, (), shape_formula)
        self._hold(LifeDefinition(data, choices, priors))

    def _hold(self, definition: LifeDefinition) -> None:
        Model.__init__(self, definition)
        self.data, self.formula, self.group = definition.data, definition.formula, definition.group
        self.reference_time, self.mode = definition.reference_time, definition.choices.mode
        self.shape_formula = definition.choices.shape_formula

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of a saved fit."""
        model = object.__new__(cls)
        model._hold(LifeDefinition.restore(spec, arrays))
        return model

    @classmethod
    def prior_types(cls) -> Any:
        return LifePriorOnly, LifePriorFit

    def mle(self) -> MaximumLikelihood:
        """Fit by maximum likelihood. Of the priors, only fixed values count.

        Raises
        ------
        NoAnswerError
            If the likelihood has no maximum, as with no failures or only tied ones.
        """
        return MaximumLikelihood(self)
