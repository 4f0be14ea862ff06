"""What every model of repairs has, whatever its likelihood."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import Array, Origin, figure
from bayesrel.distributions.quantities import Where, where_field
from bayesrel.inference.definition import Definition, State
from bayesrel.inference.laws import Measure, Variables
from bayesrel.modelling.versus import Pair
from bayesrel.repairs.data import RepairData


class Question(NamedTuple):
    """The quantities for some conditions, and any that those are compared with."""

    measures: Sequence[Measure]
    where: Where = None
    pair: Pair | None = None

    def fields(self, prob_better: float | None) -> dict[str, Any]:
        """For JSON."""
        return where_field(self.where) | (self.pair.fields(prob_better) if self.pair else {})


class OfRepairs(Definition):
    """The independent units are the systems. `age` is that of ``current_mtbf``."""

    title = "Repairs and reliability growth"
    fewest_to_cross_validate = 10
    data: RepairData
    age: float
    frailty, repair = False, "minimal"

    @staticmethod
    def default_shape(data: RepairData) -> str:
        """Without a repair nothing speaks of a trend, and a bound would be the prior's alone."""
        return "lognormal(0,1)" if data.repairs else "fixed(1)"

    @property
    def trend_name(self) -> str | None:
        """The parameter that says whether the rate changes, unless that was settled beforehand."""
        return next((name for name in ("shape", "change") if name in self.space.free), None)

    def question(self, where: Where = None, versus: Where = None) -> Question:
        """What a summary shows."""
        if where or versus:
            name = "where" if where else "versus"
            raise InputError(f"{name} needs a formula or a group; this model has no covariates.")
        return Question(self.quantities())

    def measures_for(self, **query: Any) -> Sequence[Measure]:
        return self.question(**query).measures

    def log_mtbf(self, v: Variables, age: Any, where: Where = None) -> Array:
        """The logarithm of the MTBF at some ages."""
        raise NotImplementedError

    def find(self, name: str, listed: Mapping[str, Measure]) -> Measure:
        """One of the `listed` quantities, or one that a summary leaves out."""
        raise NotImplementedError

    def beyond(self, age: float) -> str | None:
        """A remark, if no system was watched at that age since new or an overhaul."""
        data = self.data
        youngest = (data.gaps.since if data.overhauls else data.entry).min()
        if youngest <= age <= data.longest_cycle:
            return None
        since = " since new or an overhaul" if data.overhauls else ""
        watched = f"{figure(youngest)} to {figure(data.longest_cycle)}"
        return f"age {figure(age)}{since} is outside those observed, {watched}"

    def notes(self) -> Iterator[str]:
        yield from self.origin.notes
        if not self.data.repairs and self.options["process"] != "constant" and not self.trend_name:
            yield (
                "With no repairs the data say nothing of a trend, so none is estimated. If these "
                f"systems wear out, say so with a prior on {self.parameters()[0].name}."
            )

    def facts(self) -> dict[str, float]:
        data = self.data
        exposure = float((data.end - data.entry).sum())
        found = {"systems": data.systems, "repairs": data.repairs, "exposure": exposure}
        return found | ({"overhauls": data.overhauls} if data.overhauls else {})

    def described(self) -> dict[str, Any]:
        data = self.data
        return {
            "Ages at the end": _input.span(data.end),
            "Systems with no repair": int((data.totals == 0).sum()),
            "Systems that entered late": int((data.entry > 0).sum()),
        }

    def observed(self) -> Mapping[str, Array]:
        return self.data.by_row()

    def without(self, row: int) -> Self | None:
        return self.with_data(self.data.take(np.arange(self.data.systems) != row))

    def design_notes(self) -> Iterator[str]:
        yield "The replicates assume the same systems and overhauls, watched between the same ages."
        if self.data.closing.any():
            yield "A watch that ended with a repair is repeated to that age, not to that number."

    def state(self) -> State:
        priors = {name: str(prior) for name, prior in self.priors.items()}
        spec = {"priors": priors, "options": self.options, **self.data.origin.stored()}
        return spec, self.data.arrays()

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        own: dict[str, Any] = dict(arrays)
        named = {k: own.pop(f"covariate_{i}") for i, k in enumerate(spec.get("covariates", ()))}
        data = RepairData(**own, origin=Origin.restored(spec), covariates=named)
        return cls(data, spec["priors"], **spec["options"])  # type: ignore[arg-type]
