"""The public face of a model: it holds a definition, and fits it."""

from __future__ import annotations

import copy
import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from bayesrel import _input
from bayesrel._console import encodable, waiting
from bayesrel._errors import InputError
from bayesrel.inference import draws as drawing
from bayesrel.inference.borrowing import beside
from bayesrel.inference.borrowing.definition import PREFIX, Borrowing, borrowing
from bayesrel.inference.borrowing.prior_only import PriorOnly
from bayesrel.inference.definition import Definition
from bayesrel.inference.edited import edited
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.prior_fit import PriorFit
from bayesrel.inference.result import OnlyPublicNames
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pymc

Fit = TypeVar("Fit", bound=Posterior)


class Model(OnlyPublicNames, Generic[Fit]):
    """A generative model with its data and priors. Constructing one computes nothing.

    Attributes
    ----------
    name
        The model's name in results.
    priors
        The prior of each parameter, defaults included.
    """

    name: str
    priors: Mapping[str, Prior]
    fit_type: ClassVar[type[Posterior]] = Posterior
    definition_type: ClassVar[type[Definition]]
    _internal = "definition definition_type fit_type restored prior_types reopened holding fit_of"

    def __init__(self, definition: Definition) -> None:
        self._definition, self.name, self.priors = definition, definition.name, definition.priors

    @classmethod
    def restored(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of a saved fit."""
        model = object.__new__(cls)
        Model.__init__(model, cls.definition_type.restore(spec, arrays))
        return model

    @property
    def definition(self) -> Any:
        """What is fitted. If `to_pymc` is overridden, nothing but its graph describes that."""
        own = self._definition
        if getattr(self.to_pymc, "__func__", None) is _OWN_TO_PYMC:
            return own
        return edited(own, self.to_pymc)

    def to_pymc(self) -> pymc.Model:
        """Build the model as a plain `pymc.Model`."""
        return self._definition.program().to_pymc()

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        random_seed: int | np.random.Generator | None = None,
        target_accept: float | None = None,
        progressbar: bool | None = None,
    ) -> Fit:
        """Sample the posterior with NUTS and check it against the exact answer.

        Parameters
        ----------
        draws, tune, chains, cores
            As in `pymc.sample`.
        random_seed
            Gives the same draws on any number of cores. Default: a fresh one, kept in the result.
        target_accept
            Default: 0.9, or 0.8 for a large regression; raised if there are divergences.
        progressbar
            Default: only on a terminal.

        Raises
        ------
        NoAnswerError
            If the posterior is improper.
        """
        options = (draws, tune, chains, cores, random_seed, target_accept, progressbar)
        with waiting(None if progressbar is False else "Fitting"):
            return self._fit(drawing.sampled(self.definition, *options))

    def exact(self, draws: int = 4000, *, random_seed: int | np.random.Generator | None = 0) -> Fit:
        """Compute the posterior without a sampler: in closed form, or by numerical integration.

        Parameters
        ----------
        draws, random_seed
            For `draws` and `idata`, which are made on demand. Summaries do not depend on them.

        Raises
        ------
        NoAnswerError
            If the posterior is improper, or the model has no exact answer.
        """
        with waiting("Fitting"):
            return self._fit(drawing.solved(self.definition, draws, random_seed))

    def with_prior_from(self, fit: Posterior, weight: float = 1.0, doubt: float = 0.0) -> Self:
        """The same model, with an earlier fit of other units as its prior.

        Parameters
        ----------
        fit
            Of the same model: life data, pass/fail tests, a rate or repairs.
        weight
            The power of its likelihood. At 0.5 its data count for half.
        doubt
            The probability that it does not apply, and that this model's own priors do.

        Examples
        --------
        >>> import bayesrel as br
        >>> model = br.PassFailModel(8, 0).with_prior_from(br.PassFailModel(40, 2).exact(), 0.5)
        >>> round(model.exact()["reliability"].mean * 30, 2)
        28.0
        """
        if not isinstance(fit, Posterior):
            raise InputError(
                "The earlier fit must be a posterior, from the method sample or exact, not "
                f"{type(fit).__name__}."
            )
        if isinstance(self.definition, Borrowing):
            raise InputError("This model has an earlier fit already. Chain them, one at a time.")
        return self.holding(borrowing(self.definition, fit.definition, weight, doubt))

    def prior(self, *, design: bool = True) -> PriorFit:
        """What the priors say without data, as a fit.

        With `design`, it adds the failures that they expect of units watched as this model's were.
        """
        kind, _ = self.prior_types()
        return self.holding(kind(self.definition, design)).exact()  # type: ignore[return-value]

    # For the rest of the package.

    @classmethod
    def prior_types(cls) -> tuple[type[PriorOnly], type[PriorFit]]:
        """The definition and the fit of the priors alone."""
        return PriorOnly, PriorFit

    @classmethod
    def reopened(cls, spec: dict[str, Any], arrays: dict[str, Any]) -> Self:
        """The model of any saved fit; `restored` is for one that rests on no other."""
        if "priors_of" in spec:
            model = cls.reopened(spec["priors_of"], arrays)
            return model.holding(cls.prior_types()[0](model.definition, spec["design"]))
        if "earlier" not in spec:
            return cls.restored(spec, arrays)
        link, old = spec["earlier"], {k: x for k, x in arrays.items() if k.startswith(PREFIX)}
        model = cls.restored(spec, {k: x for k, x in arrays.items() if k not in old})
        earlier = cls.reopened(link["spec"], {k.removeprefix(PREFIX): x for k, x in old.items()})
        trust = link["weight"], link["doubt"]
        return model.holding(borrowing(model.definition, earlier.definition, *trust))

    def holding(self, definition: Definition) -> Self:
        """A copy with another definition of the same data."""
        other = copy.copy(self)
        Model.__init__(other, definition)
        return other

    def fit_of(self, *fields: Any) -> Any:
        """The fit that has these arguments of a `Posterior`."""
        kind: Any = self.fit_type
        if isinstance(self._definition, Borrowing):
            kind = beside.fit_type(kind)
        elif isinstance(self._definition, PriorOnly):
            kind = self.prior_types()[1]
        return kind(self, *fields)

    def _fit(self, draws: drawing.Draws) -> Any:
        return self.fit_of(draws.method, draws.seed, draws.run, draws.chains, draws.notes)

    def __repr__(self) -> str:
        definition = self.definition
        data = ", ".join(f"{name} {_input.figure(x, 7)}" for name, x in definition.facts().items())
        return encodable("\n  ".join([f"{type(self).__name__}: {data}", *definition.equations()]))

    def _repr_html_(self) -> str:
        title, *lines = map(html.escape, repr(self).split("\n  "))
        body = "\n".join(lines)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{title}</p><pre>{body}</pre></div>'


_OWN_TO_PYMC = Model.to_pymc
