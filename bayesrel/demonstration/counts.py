"""What every definition on counted failures shares: its data, its program and its storage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel._errors import InputError
from bayesrel._input import Array, Origin
from bayesrel.demonstration.data import Tally
from bayesrel.demonstration.layouts import Layout
from bayesrel.inference import offers
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.laws import Variables, thinned
from bayesrel.inference.parameters import Priors
from bayesrel.inference.sampling import Program, Tensors

_REPLICATES = 500


class Counts(Definition):
    """Failures in trials or over an exposure: one total, or one for each level.

    Attributes
    ----------
    role
        What the effort is: "trials" or "exposure".
    score
        The variable that holds the logit of the reliability, or the logarithm of the rate. The
        likelihood and the simulator take this, since 0.9999999 has lost half its digits.
    dim
        The dimension of the levels, if there are any.
    """

    role: ClassVar[str]
    score: ClassVar[str]
    dim: ClassVar[str | None] = None
    data: Tally

    def __init__(self, data: Tally, priors: Priors = None, **options: Any) -> None:
        super().__init__(data, priors, data.origin, **options)  # type: ignore[arg-type]

    @property
    def columns(self) -> dict[str, Array]:
        """The data by name."""
        return {self.role: self.data.effort, "failures": self.data.failures}

    # The PyMC model.

    def layout(self) -> Layout:
        """How the priors enter it."""
        raise NotImplementedError

    def program(self) -> Program:
        layout, dim = self.layout(), self.dim
        counts = {"effort": self.data.effort, "failed": self.data.failures}
        data = {name: (dim, x if dim else float(x[0])) for name, x in counts.items()}
        key = repr((type(self), type(layout), layout.key()))

        def build(tensors: Tensors) -> None:
            self.story(tensors, layout.parameters(tensors))

        labels = {dim: list(self.data.levels)} if dim else {}
        return Program(key, {**data, **layout.numbers()}, build, layout.move, labels=labels)

    def tuned(self) -> Program:
        return replace(self.program(), hints=self.layout().hints(self.answer, self.data))

    # Checks and reports.

    def replay(self, variables: Variables, rng: np.random.Generator) -> Array:
        """Scores from which to replicate the data, of shape (draws, totals)."""
        return variables[self.score].reshape(-1, len(self.data.effort))

    def replicates(self, draws: Variables) -> Array:
        """Failures of shape (replicates, totals)."""
        rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            return self._failures_at(self.replay(thinned(draws, _REPLICATES), rng), rng)

    def _failures_at(self, scores: Any, rng: np.random.Generator) -> Array:
        return self.simulate(self.columns, {self.score: scores}, rng)["failures"]

    def groupings(self) -> offers.Groupings:
        """The grouping column with its levels, if there is one."""
        return {str(self.data.group): self.data.levels} if self.data.levels else {}

    def facts(self) -> dict[str, float]:
        total = float(self.data.effort.sum())
        effort = int(total) if self.role == "trials" else total
        return {self.role: effort, "failures": int(self.data.failures.sum())}

    # Comparison, calibration and storage. A row is a whole level.

    def observed(self) -> Mapping[str, Array]:
        return self.columns | {"count": np.ones(len(self.data.effort))}

    def kinds(self) -> Sequence[Array]:
        observed = self.observed()
        return [observed[self.role], observed["failures"]]

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        data = {name: column[rows] for name, column in self.observed().items()}
        return self.log_likelihood(data, {name: x[:, None] for name, x in variables.items()})

    def without(self, row: int) -> Self | None:
        data, observed = self.data, self.observed()
        place = np.arange(len(data.effort)) == (row if self.dim else 0)
        effort = data.effort - observed[self.role][row] * place
        failures = data.failures - observed["failures"][row] * place
        if not effort.any():
            return None
        return self.with_data(replace(data, effort=effort, failures=failures))

    def replicate(self, rng: np.random.Generator) -> tuple[Self, Variables]:
        for name, prior in self.priors.items():
            if not prior.proper:
                raise InputError(
                    f"Cannot simulate from {prior} on {name}: it is improper. Give a proper "
                    "prior, such as between(lo,hi)."
                )
        with np.errstate(all="ignore"):
            return super().replicate(rng)

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        failures = self._failures_at(truth[self.score].ravel(), rng)
        return self.with_data(replace(self.data, failures=failures, origin=Origin()))

    def points(self, variables: Variables) -> Array:
        return variables[self.score].reshape(-1, len(self.data.effort))

    def truth_at(self, point: Array, rng: np.random.Generator) -> Variables:
        return self.complete({self.score: point[None] if self.dim else point}, rng)

    def stated_priors(self) -> dict[str, Any]:
        """Only a pooled default looks at the data."""
        return dict(self.priors)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        return data_of

    def state(self) -> State:
        spec = {
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "options": self.options,
            "group": self.data.group,
            "levels": list(self.data.levels),
            **self.origin.stored(),
        }
        return spec, self.columns

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        labels = spec["group"], tuple(spec["levels"]), Origin.restored(spec)
        data = Tally(arrays[cls.role], arrays["failures"], *labels)
        return cls(data, spec["priors"], **spec["options"])
