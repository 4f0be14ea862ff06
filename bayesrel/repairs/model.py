"""The public model of repairable systems."""

from __future__ import annotations

from typing import Any

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel.inference.model import Model
from bayesrel.inference.parameters import Priors
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.definition import PROCESSES, Repairs, anchors
from bayesrel.repairs.maximum import RepairMaximum
from bayesrel.repairs.posterior import RepairPosterior

__all__ = ["RepairModel"]


class RepairModel(Model[RepairPosterior]):
    """Repairs that arrive at random, at a rate that may change with a system's age.

    Parameters
    ----------
    data
        What `read_repairs` returns, or a DataFrame for it to read.
    process
        ``"power"`` (Crow-AMSAA), ``"constant"`` or ``"loglinear"``.
    priors
        By name: ``shape`` for the power law, ``change`` for the log-linear process and ``spread``
        under frailty; and one of ``typical_repairs``, ``expected`` and ``scale``.
    frailty
        Whether each system has its own multiple of the rate, from a gamma distribution.
    reference_time
        The age of ``current_mtbf`` and ``expected``. Default: the oldest observed.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = RepairModel(br.read_repairs(br.example("nist_growth"))).exact()
    >>> round(fit.prob_improving, 2)
    0.99
    """

    definition_type = Repairs
    fit_type = RepairPosterior

    def __init__(
        self,
        data: Any,
        process: str = "power",
        priors: Priors = None,
        *,
        frailty: bool = False,
        reference_time: float | None = None,
    ) -> None:
        if hasattr(data, "columns"):
            from bayesrel.repairs.reading import read_repairs

            data = read_repairs(data)
        if not isinstance(data, RepairData):
            raise InputError("data must be what read_repairs returns, or a DataFrame.")
        if frailty and data.systems < 2:
            raise InputError("Frailty is how systems differ, and there is only one. Leave it out.")
        if frailty and not data.repairs and not priors:
            raise InputError("With no repairs, nothing tells the systems apart. Leave frailty out.")
        age = data.oldest if reference_time is None else reference_time
        options = {
            "process": _input.choose("process", process, PROCESSES),
            "frailty": bool(frailty),
            "reference_time": _input.positive("The reference time", age),
        }
        super().__init__(Repairs(data, priors, **options, **anchors(data)))

    @property
    def data(self) -> RepairData:
        """The histories."""
        return self._definition.data

    def mle(self) -> RepairMaximum:
        """Fit by maximum likelihood, with likelihood-ratio intervals.

        Raises
        ------
        NoAnswerError
            If the estimate does not exist, as with no repairs.
        """
        return RepairMaximum(self)
