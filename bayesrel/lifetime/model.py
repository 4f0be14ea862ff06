"""The public life model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from bayesrel.distributions.quantities import several
from bayesrel.inference.model import Model
from bayesrel.lifetime.composed import structure
from bayesrel.lifetime.composed.definition import Composed
from bayesrel.lifetime.data import LifetimeData, require_data_or_frame
from bayesrel.lifetime.definition import Choices, LifeDefinition
from bayesrel.lifetime.maximum import MaximumLikelihood
from bayesrel.lifetime.plain.definition import OneFamily
from bayesrel.lifetime.posterior import LifetimePosterior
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
        ``threshold(F)``, ``mixture(F,G)`` or ``competing(F,G)``.
    priors
        By parameter. One of ``scale``, ``mu``, ``rate`` or a B-life such as ``b10`` replaces the
        default on ``log_cumulative_hazard``. Also ``coef[TERM]``, ``intercept``, ``spread``,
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
        has its own life from `family`.

    Attributes
    ----------
    data, formula, group, reference_time, mode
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
    ) -> None:
        require_data_or_frame(data)
        if not isinstance(data, LifetimeData):
            data = read_lifetimes(data, mode=mode)
        groups = () if group is None else tuple(map(str, several(group)))
        kind = _kind(family, mode, truncated=data.cutoff.min() < math.inf)
        self._hold(kind(data, Choices(family, formula, groups, reference_time, mode), priors))

    def _hold(self, definition: LifeDefinition) -> None:
        Model.__init__(self, definition)
        self.data, self.formula, self.group = definition.data, definition.formula, definition.group
        self.reference_time, self.mode = definition.reference_time, definition.choices.mode

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of a saved fit."""
        model = object.__new__(cls)
        kind = _kind(spec["family"], spec.get("mode"), truncated="cutoff" in arrays)
        model._hold(kind.restore(spec, arrays))
        return model

    def mle(self) -> MaximumLikelihood:
        """Fit by maximum likelihood. Of the priors, only fixed values count.

        Raises
        ------
        NoAnswerError
            If the likelihood has no maximum, as with no failures or only tied ones.
        """
        return MaximumLikelihood(self)


def _kind(family: str, mode: str | None, truncated: bool) -> type[LifeDefinition]:
    """The tuned definition where it applies, and otherwise the general one."""
    form = structure.parse(family)
    plain = form.operator is None and form.families[0].has_z and mode is None and not truncated
    return OneFamily if plain else Composed
