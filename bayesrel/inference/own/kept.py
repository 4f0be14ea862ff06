"""A user's fit without the model: its draws, its figures and its description. See docs/saved.md."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._errors import NoAnswerError
from bayesrel._input import Array
from bayesrel.inference import export
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.indirect import Described, FromPoints, described
from bayesrel.inference.joint import Tabulated
from bayesrel.inference.laws import Law, Measure, Variables
from bayesrel.inference.own import outline
from bayesrel.inference.result import plain


class Kept(Described):
    """What is left of an `Own` definition in a saved fit."""

    kind, title = "pymc", "Posterior of a PyMC model"
    instead = "A saved fit holds no code: wrap the PyMC model again, and call from_trace."

    def __init__(self, spec: dict[str, Any], arrays: Mapping[str, Array]) -> None:
        super().__init__(spec, arrays)
        self.data, self.options, self.names = self.arrays, spec["settings"], list(spec["axes"])

    @classmethod
    def of(cls, fit: Any) -> Kept:
        """Keep the exact answer as a table for each summarised quantity, and as points."""
        own = fit.definition
        if isinstance(own, Kept):
            return own
        names = [name for name in own.names if name in fit.draws.variables]
        axes = {k: [(dim, [*map(str, x)]) for dim, x in own.axes()[k]] for k in names}
        spec = described(own) | {"axes": axes, "ranges": own.outline.ranges, "oldest": own.oldest}
        spec |= {"summarised": [name for name in own.summarised if name in names]}
        spec |= {"heavy": [name for name in fit if fit[name].measure.moments <= 2]}
        spec["no_exact"], arrays = own.no_exact, {}
        if not own.no_exact:
            answer, exact = own.answer, [fit[name].settled for name in fit]
            spec["answer"] = [answer.how, answer.log_evidence, answer.error, answer.tolerance]
            spec["tabulated"] = list(fit)
            points = fit.draws.steady(fit.draws.size)
            arrays = {f"points_{i}": points[name] for i, name in enumerate(names)}
            with np.errstate(all="ignore"):
                arrays["scores"] = np.array([Tabulated.of(x.law).scores for x in exact])
            arrays["moments"] = np.array([(x.mean, x.sd) for x in exact])
        return cls(plain(spec), arrays)

    def elements(self, variable: str) -> Iterable[Measure]:
        """A quantity for each element of a variable."""
        link = outline.link(self.spec["ranges"], variable)
        return outline.elements(variable, self.axes()[variable], link, lambda v: v[variable])

    def quantities(self) -> Sequence[Measure]:
        return [measure for name in self.spec["summarised"] for measure in self.elements(name)]

    def solve(self) -> Exact:
        if self.spec["no_exact"]:
            raise NoAnswerError(self.spec["no_exact"])
        points = {name: self.data[f"points_{i}"] for i, name in enumerate(self.names)}
        rows = zip(self.data["scores"], self.data["moments"].tolist(), strict=True)
        tables = dict(zip(self.spec["tabulated"], (Tabulated(x, m) for x, m in rows), strict=True))
        return _Answer(points, tables, *self.spec["answer"])

    def axes(self) -> Mapping[str, export.Axes]:
        """For each variable, the name and labels of each axis."""
        return self.spec["axes"]

    def observed_variables(self) -> export.Labelled:
        """None is kept here. The file's own group ``observed_data`` has the values."""
        return {}

    def replicated(self, draws: Variables) -> Any:
        """There is nothing to simulate from."""
        self.refuse()


class _Answer(FromPoints):
    def __init__(self, points: Variables, tables: Mapping[str, Law], *facts: Any) -> None:
        super().__init__(points, 0.0)
        self.tables, (self.how, self.log_evidence, self.error, self.tolerance) = tables, facts

    def law(self, measure: Measure) -> Law:
        return self.tables.get(measure.name) or super().law(measure)
