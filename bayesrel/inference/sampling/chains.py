"""One run of nutpie: its settings, and what comes back."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from typing import Any

from bayesrel import _input, _limits
from bayesrel._console import waiting
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import compat

# nutpie's statistics, under ArviZ's names.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Settings:
    """Validated sampler settings."""

    draws: int
    tune: int
    chains: int
    cores: int | None
    seed: int
    target_accept: float
    progressbar: bool | None

    def __post_init__(self) -> None:
        chains = _input.whole("chains", self.chains, 1, _limits.CHAINS)
        available = getattr(os, "process_cpu_count", os.cpu_count)() or 1
        cores = available if self.cores is None else _input.whole("cores", self.cores, 1)
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self.__dict__.update(
            chains=chains,
            draws=_input.whole("draws", self.draws, 10, _limits.DRAWS // chains),
            tune=_input.whole("tune", self.tune, 1, _limits.DRAWS // chains),
            cores=min(cores, chains),
            target_accept=_input.probability("target_accept", self.target_accept),
            progressbar=terminal if self.progressbar is None else bool(self.progressbar),
        )

    def require_room(self, size: int) -> None:
        """Refuse a run that would keep too many values, at `size` of them a draw."""
        if size * self.chains * (self.draws + self.tune) > _limits.DRAWN_VALUES:
            raise InputError(
                f"Draws and tuning steps times {size:,} parameters pass the limit of "
                f"{_limits.DRAWN_VALUES:,} values. Ask for fewer draws."
            )


@dataclass(frozen=True)
class Chains:
    """Draws and sampler statistics, each of shape (chain, draw, ...)."""

    variables: dict[str, Array]
    statistics: dict[str, Array]

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after tuning."""
        return int(self.statistics["diverging"].sum())


def draw(model: Any, settings: Settings, **options: Any) -> Any:
    """Run nutpie on a model that it can sample, and return its trace."""
    nutpie = compat.nutpie()
    with waiting(None):  # nutpie has a bar of its own
        return _draw(nutpie, model, settings, **options)


def _draw(nutpie: Any, model: Any, settings: Settings, **options: Any) -> Any:
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        blocking=False,  # when blocking, nutpie answers an interrupt with half a trace
        **options,
    )
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except BaseException as error:
        if not isinstance(error, RuntimeError) and type(error).__name__ != "PanicException":
            raise
        raise NoAnswerError(
            "The sampler could not start or continue; the priors may rule out the data. Check "
            f"their units. nutpie said: {str(error).splitlines()[0]}"
        ) from None
