"""What every model shares: sampling, the exact answer and the checks that join them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from bayesrel import _input, _limits
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, plural
from bayesrel.inference import sampling
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Chains, Program, Settings
from bayesrel.priors import Prior

Fit = TypeVar("Fit", bound=Posterior)
State = tuple[dict[str, Any], dict[str, Array]]
_TARGETS = (0.9, 0.97, 0.995)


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
    _posterior: ClassVar[type[Posterior]] = Posterior
    _kind: ClassVar[str]  # its name in a saved fit

    def to_pymc(self) -> Any:
        """Build the model as a plain `pymc.Model`."""
        return self._program().to_pymc()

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
            Default: 0.9, raised to 0.97 and then 0.995 if there are divergences.
        progressbar
            Default: only on a terminal.

        Raises
        ------
        NoAnswerError
            If the posterior is improper.
        """
        options = (draws, tune, chains, cores, random_seed, target_accept, progressbar)
        return self._sampled(*options)._checked()

    def _sampled(
        self,
        draws: int,
        tune: int,
        chains: int,
        cores: int | None,
        seed: Any,
        target_accept: float | None,
        progressbar: bool | None,
    ) -> Fit:
        seed = _input.seed(seed)
        targets = _TARGETS if target_accept is None else (target_accept,)
        settings = Settings(draws, tune, chains, cores, seed, targets[0], progressbar)
        self._require_proper()
        notes: list[str] = []
        for target in targets:
            result = self._run(replace(settings, target_accept=target))
            if not result.divergences or target == targets[-1]:
                break
            notes.append(
                f"A run at target_accept {target:g} had {plural(result.divergences, 'divergence')}"
                " and was repeated with smaller steps."
            )
        run = {"draws": settings.draws, "tune": settings.tune, "chains": settings.chains}
        fit = self._posterior(self, "sample", seed, run | {"target_accept": target}, result, notes)
        return fit  # type: ignore[return-value]

    def exact(self, draws: int = 4000, *, random_seed: int | np.random.Generator | None = 0) -> Fit:
        """Compute the posterior in closed form or by quadrature, without importing PyMC.

        Parameters
        ----------
        draws, random_seed
            For `draws` and `idata`, which are made on demand. Summaries do not depend on them.

        Raises
        ------
        NoAnswerError
            If the posterior is improper, or the model has no exact answer.
        """
        return self._solved(draws, random_seed)._checked()

    def _solved(self, draws: int, seed: Any) -> Fit:
        size = _input.whole("draws", draws, 10, _limits.DRAWS)
        self._require_proper()
        if self._no_exact:
            raise NoAnswerError(f"There is no exact answer: {self._no_exact}. Sample instead.")
        return self._posterior(self, "exact", _input.seed(seed), {"draws": size})  # type: ignore[return-value]

    def __repr__(self) -> str:
        data = ", ".join(f"{name} {_input.figure(x, 7)}" for name, x in self._facts().items())
        return "\n  ".join([f"{type(self).__name__}: {data}", *self._equations()])

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, self._state()

    def _fingerprint(self) -> str:
        """A digest of the model's class, settings and data."""
        spec, arrays = self._state()
        digest = hashlib.sha256(f"{type(self)} {spec!r}".encode(errors="backslashreplace"))
        for array in map(np.asarray, arrays.values()):
            digest.update(
                ascii(array.tolist()).encode() if array.dtype == object else array.tobytes()
            )
        return digest.hexdigest()

    def _run(self, settings: Settings) -> Chains:
        if getattr(self.to_pymc, "__func__", None) is not _OWN_TO_PYMC:
            return sampling.run_any(self.to_pymc(), settings)  # a subclass changed the model
        for program, shortcut in self._shortcuts():
            result = sampling.run(program, settings)
            if self._confirms(shortcut, result):
                break
        return result

    @cached_property
    def _answer(self) -> Exact:
        with np.errstate(all="ignore"):
            return self._solve()

    def _prior_lines(self) -> list[str]:
        return [
            f"{name} ~ {prior}" + ("" if prior.formula == str(prior) else f" = {prior.formula}")
            for name, prior in self.priors.items()
        ]

    # What a subject supplies. docs/architecture.md walks through it.

    def _program(self) -> Program:
        """The PyMC model."""
        raise NotImplementedError

    def _shortcuts(self) -> Iterator[tuple[Program, Any]]:
        """Programs to sample in place of `_program`, cheapest first, each with its reduced data."""
        yield self._program(), None

    def _confirms(self, shortcut: Any, result: Chains) -> bool:
        """Whether a shortcut was faithful to the full data where the draws fell."""
        return True

    def _require_proper(self) -> None:
        """Refuse an improper posterior."""

    @property
    def _no_exact(self) -> str | None:
        """Why there is no exact answer, if there is none."""
        return None

    def _solve(self) -> Exact:
        """The exact answer."""
        raise NotImplementedError

    def _measures(self) -> Sequence[Measure]:
        """The quantities of a summary."""
        raise NotImplementedError

    def _vet(self, **query: Any) -> None:
        """Refuse, before a long fit, arguments that the fit's `to_dict` would refuse after it."""

    def _probes(self) -> Sequence[Measure]:
        """The quantities that checks and calibration look at; unbounded parameters first."""
        raise NotImplementedError

    def _monitored(self, variables: Variables) -> Iterable[Array]:
        """Every free parameter, for the convergence check."""
        raise NotImplementedError

    def _complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        """Add variables that are drawn after the fit, such as the effect of a new level."""
        return variables

    def _log_prior(self, variables: Variables) -> Array | None:
        """The log prior of the unconstrained parameters, less any pooling distribution."""
        return None

    def _own_checks(self, fit: Posterior) -> Iterable[Check]:
        """Checks that only this subject can make."""
        return ()

    def _notes(self) -> Iterable[str]:
        """What a reader must know about the data and the priors."""
        return ()

    def _facts(self) -> dict[str, float]:
        """The data in a few numbers."""
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """Further JSON fields that define the model."""
        return {}

    def _equations(self) -> list[str]:
        """The model written out."""
        raise NotImplementedError

    def _dims(self) -> Mapping[str, tuple[str, Sequence[Any]]]:
        """For each vector variable, its dimension and the labels along it."""
        return {}

    def _observed(self) -> Mapping[str, Array]:
        """The observations by row; "count" holds each row's units if it has a likelihood."""
        raise NotImplementedError

    def _kinds(self) -> Sequence[Array]:
        """Columns such that rows which agree in all of them have the same likelihood."""
        return [np.arange(len(self._observed()["count"]))]

    def _log_likelihood(self, variables: Variables, rows: Any) -> Array:
        """The log-likelihood of one unit of each of `rows`, of shape (draws, rows)."""
        raise NoAnswerError(f"A {self.name} model has no pointwise likelihood.")

    def _without(self, row: int) -> Self | None:
        """The same model and priors, less one unit of `row`, where that is of use."""
        return None

    def _simulate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        """Draw variables from the prior, and the model for data drawn from them."""
        raise NotImplementedError

    def _state(self) -> State:
        """JSON and arrays from which `_restore` rebuilds the model."""
        raise NotImplementedError

    @classmethod
    def _restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        raise NotImplementedError


_OWN_TO_PYMC = Model.to_pymc
