"""The public face of a model: it holds a definition, and fits it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from bayesrel import _input
from bayesrel._console import encodable
from bayesrel.inference import draws as drawing
from bayesrel.inference.definition import Definition
from bayesrel.inference.edited import edited
from bayesrel.inference.posterior import Posterior
from bayesrel.priors import Prior

Fit = TypeVar("Fit", bound=Posterior)


class Model(Generic[Fit]):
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

    def to_pymc(self) -> Any:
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
        return self._fit(drawing.solved(self.definition, draws, random_seed))

    def _fit(self, draws: drawing.Draws) -> Any:
        return self.fit_type(self, draws.method, draws.seed, draws.run, draws.chains, draws.notes)

    def __repr__(self) -> str:
        definition = self.definition
        data = ", ".join(f"{name} {_input.figure(x, 7)}" for name, x in definition.facts().items())
        return encodable("\n  ".join([f"{type(self).__name__}: {data}", *definition.equations()]))


_OWN_TO_PYMC = Model.to_pymc
