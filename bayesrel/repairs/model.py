"""The public model of repairable systems."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from bayesrel import _input, _limits
from bayesrel._errors import InputError
from bayesrel.inference.model import Model
from bayesrel.inference.parameters import Priors
from bayesrel.modelling import formula as formulas
from bayesrel.modelling.parts.repair import KINDS
from bayesrel.repairs import virtual
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.definition import PROCESSES, Repairs, anchors
from bayesrel.repairs.imperfect import ImperfectRepairs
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
        under frailty; and one of ``typical_repairs``, ``expected`` and ``scale``. Also
        ``restoration``; and under a formula ``coef[TERM]``, with ``intercept`` for ``expected``.
    frailty
        Whether each system has its own multiple of the rate, from a gamma distribution.
    reference_time
        The age of ``current_mtbf`` and ``expected``. Default: the oldest observed. With overhauls
        it counts from the last one.
    repair
        What a repair does: ``"minimal"`` (nothing), ``"perfect"`` (as good as new), ``"kijima1"``
        (takes away the share ``restoration`` of the age gained since the last repair) or
        ``"kijima2"`` (that share of the whole virtual age).
    formula
        Covariates of the systems that act on the log scale, such as ``"dust + C(maker)"``.
    group
        Columns whose levels get partially pooled effects on the log scale.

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
        repair: str = "minimal",
        formula: str | None = None,
        group: str | Sequence[str] | None = None,
    ) -> None:
        if hasattr(data, "columns"):
            from bayesrel.repairs.reading import read_repairs

            data = read_repairs(data)
        if not isinstance(data, RepairData):
            raise InputError("data must be what read_repairs returns, or a DataFrame.")
        process = _input.choose("process", process, PROCESSES)
        repair = _input.choose("kind of repair", repair, KINDS)
        groups = [group] if isinstance(group, str) else list(map(str, group or ()))
        formula = formula if formulas.read(formula).factors else None
        assembled = repair != "minimal" or data.overhauls or formula or groups
        if assembled:
            _require_a_life(process, repair, frailty)
            data = virtual.usable(data, repair)
        if frailty and data.systems < 2:
            raise InputError("Frailty is how systems differ, and there is only one. Leave it out.")
        if frailty and data.systems > _limits.SYSTEMS:
            raise InputError(
                f"There are {data.systems:,} systems; under frailty the limit is "
                f"{_limits.SYSTEMS:,}. Fit a random sample of them."
            )
        if frailty and not data.repairs and not priors:
            raise InputError("With no repairs, nothing tells the systems apart. Leave frailty out.")
        age = data.longest_cycle if reference_time is None else reference_time
        options: dict[str, Any] = {"process": process, "frailty": bool(frailty)}
        options["reference_time"] = _input.positive("The reference time", age)
        if assembled:
            options |= {"repair": repair, "formula": formula, "group": groups}
            super().__init__(
                ImperfectRepairs(data, priors, **options, typical=virtual.typical(data))
            )
        else:
            super().__init__(Repairs(data, priors, **options, **anchors(data)))

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of a saved fit."""
        if "repair" not in spec["options"]:
            return super().restored(spec, arrays)
        model = object.__new__(cls)
        Model.__init__(model, ImperfectRepairs.restore(spec, arrays))
        return model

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


def _require_a_life(process: str, repair: str, frailty: bool) -> None:
    others = "--repair, overhauls, a formula or a group"
    if frailty:
        raise InputError(
            f"--frailty does not combine with {others}. To give each system an effect of its own, "
            "give the column of their names as --group."
        )
    if process == "loglinear":
        raise InputError(f"--process loglinear does not combine with {others}. Use power.")
    if process == "constant" and repair != "minimal":
        raise InputError(
            "At a constant rate age makes no difference, so no data can identify what a repair "
            "does to it. Leave out --repair, or use --process power."
        )
