"""A system's reliability from pass/fail tests of its components and, if any, of the whole."""

from __future__ import annotations

from typing import Any, Self

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array
from bayesrel.demonstration.data import Priors, Tally, tally
from bayesrel.demonstration.passfail import PassFailModel
from bayesrel.demonstration.system_data import component_tests
from bayesrel.demonstration.system_joint import Joined
from bayesrel.demonstration.system_parts import Components
from bayesrel.demonstration.system_posterior import SystemPosterior, WholeSystemPosterior
from bayesrel.demonstration.system_whole import WholeSystem
from bayesrel.inference.model import Model

__all__ = ["SystemModel"]


class SystemModel(Model[SystemPosterior]):
    """Independent components, each with its own pass/fail tests, in a block diagram.

    Parameters
    ----------
    components
        A mapping from each name to (trials, failures), a DataFrame with the columns
        ``component``, ``trials`` and ``failures``, or what `read_components` returns.
    structure
        Such as ``"series(a, parallel(b, c), k_of_n(2, d, e, f))"``. Default: all in series.
    priors
        Beta priors, by component. One without a name, or on ``reliability``, is for every other
        component. Default: ``beta(1, share)``, where the shares make the system as a whole as
        cautious as one uniform prior would.
    trials, failures
        Tests of the whole system. The components' lower bound then becomes a piecewise prior,
        which these tests update: the model is also a `PassFailModel` with that prior, and its
        attribute `parts` is the model of the components alone.
    confidence
        With `trials`: the confidence of the components' bound. Default 0.9.
    combine
        With `trials`: ``"piecewise"``, as above, or ``"joint"``, which puts the tests of the
        components and of the system in one likelihood.

    Examples
    --------
    >>> parts = {"pump": (20, 0), "valve": (30, 1), "seal": (100, 4)}
    >>> fit = SystemModel(parts).exact()
    >>> round(fit["reliability"].lower_bound(0.8), 3), round(fit.as_prior(0.8).bound, 6)
    (0.848, 0.830898)
    >>> fit = SystemModel(parts, trials=10, failures=0, confidence=0.8).exact()
    >>> round(fit["reliability"].lower_bound(0.8), 3)
    0.896
    """

    name = "system"
    fit_type = SystemPosterior

    def __new__(cls, *args: Any, **options: Any) -> Self:
        tested = any(options.get(k) is not None for k in ("trials", "failures"))
        if cls is SystemModel and tested and not _is_joint(options.get("combine")):
            return object.__new__(WholeSystemModel)  # type: ignore[return-value]
        return object.__new__(cls)

    def __init__(
        self,
        components: Any,
        structure: str | None = None,
        priors: Priors = None,
        *,
        trials: int | None = None,
        failures: int | None = None,
        confidence: float | None = None,
        combine: str | None = None,
    ) -> None:
        if combine is not None:
            tests = _system_tests(trials, failures)
            if not _is_joint(combine):  # SystemModel itself becomes a WholeSystemModel
                raise InputError("A subclass of SystemModel takes combine='joint' only.")
            if confidence is not None:
                raise InputError("The joint model needs no confidence. Ask the fit for its bound.")
            parts = Components(component_tests(components), priors, structure)
            super().__init__(Joined(parts, tests))
            return
        if not (trials is None and failures is None and confidence is None):
            raise InputError(
                "Here confidence is for tests of the whole system, so give SystemModel their "
                "trials and failures too. For a lower bound at some confidence, ask the fit."
            )
        super().__init__(Components(component_tests(components), priors, structure))

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        if "joint_tests" in spec:
            return _holding(cls, Joined.restore(spec, arrays))
        if "system_tests" in spec:
            return _holding(WholeSystemModel, WholeSystem.restore(spec, arrays))
        return _holding(cls, Components.restore(spec, arrays))

    @property
    def data(self) -> Tally:
        """The trials and failures of each component."""
        return self.definition.data

    @property
    def structure(self) -> str:
        """The block diagram, written out."""
        return self.definition.written


class WholeSystemModel(PassFailModel, SystemModel):  # type: ignore[misc]
    """What `SystemModel` makes when it is given tests of the whole system.

    It is fitted, checked and calibrated as the pass/fail model that it is. Only the prior comes
    from `parts`, the model of the components.
    """

    name = "system"
    fit_type = WholeSystemPosterior  # type: ignore[assignment]

    def __init__(
        self,
        components: Any,
        structure: str | None = None,
        priors: Priors = None,
        *,
        trials: int | None = None,
        failures: int | None = None,
        confidence: float | None = None,
        combine: str | None = None,
    ) -> None:
        data = _system_tests(trials, failures)
        parts = Components(component_tests(components), priors, structure)
        level = _input.probability("confidence", 0.9 if confidence is None else confidence)
        Model.__init__(self, WholeSystem(data, parts, parts.as_prior(level)))

    @property
    def parts(self) -> SystemModel:
        """The model of the components alone."""
        return _holding(SystemModel, self.definition.parts)

    @property
    def structure(self) -> str:
        """The block diagram, written out."""
        return self.definition.parts.written

    @property
    def confidence(self) -> float:
        """The confidence of the components' bound."""
        return self.definition.bound.confidence


def _is_joint(combine: str | None) -> bool:
    return _input.choose("combine", combine or "piecewise", ["piecewise", "joint"]) == "joint"


def _system_tests(trials: int | None, failures: int | None) -> Tally:
    if trials is None or failures is None:
        raise InputError("For tests of the whole system, give both trials and failures.")
    return tally("trials", trials, failures)


def _holding(kind: type[SystemModel], definition: Components | WholeSystem) -> Any:
    model = object.__new__(kind)
    Model.__init__(model, definition)
    return model
