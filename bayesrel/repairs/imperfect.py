"""Repairs with a kind of repair, overhauls, a formula or groups: a Weibull life, mended."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.distributions import families
from bayesrel.distributions.quantities import Where
from bayesrel.inference import maximum
from bayesrel.inference.laws import LOG, Measure, Variables
from bayesrel.inference.maximum import Maximum
from bayesrel.inference.parameters import Priors
from bayesrel.inference.result import Check
from bayesrel.modelling import formula as formulas
from bayesrel.modelling import pooling
from bayesrel.modelling.assembled import Assembled
from bayesrel.modelling.parts.base import Setting
from bayesrel.modelling.parts.repair import TYPICAL, FirstFailure, Repair
from bayesrel.modelling.predictor import Condition, Covariates, Predictor
from bayesrel.modelling.schemes.histories import Histories
from bayesrel.modelling.versus import compared
from bayesrel.priors import Prior
from bayesrel.repairs import residuals, virtual
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.subject import OfRepairs, Question

_RULES = {
    "minimal": "v ← v + gap",
    "perfect": "v ← 0",
    "kijima1": "v ← v + (1 − restoration) × gap",
    "kijima2": "v ← (1 − restoration) × (v + gap)",
}


class ImperfectRepairs(OfRepairs, Assembled):
    """Between repairs a system has a Weibull's hazard at its virtual age.

    The options are `process`, `repair`, `formula`, `group`, the `reference_time` of the MTBF, and
    the `typical` lengths of a watch, a cycle and a gap.
    """

    kind = "imperfect_repairs"
    scheme: Histories

    def __init__(self, data: RepairData, priors: Priors = None, **options: Any) -> None:
        self.data, self.origin, self.options = data, data.origin, options
        self.repair, self.age = options["repair"], options["reference_time"]
        self.name = options["process"] if self.repair == "minimal" else self.repair
        self.one_peak = not self.repair.startswith("kijima")
        formula, predictor = formulas.read(options["formula"]), None
        if formula.factors or options["group"]:
            records = Covariates(data.covariates, np.ones(data.systems), data.totals, data.origin)
            predictor = Predictor(records, formula, options["group"])
            self.origin = predictor.origin
        family = families.find("weibull" if options["process"] == "power" else "exponential")
        (watch, cycle, gap), shape = options["typical"], self.default_shape(data)
        if data.repairs and self.repair.startswith("kijima"):
            # A low shape with much restoration looks like a high one with little, and flatters.
            shape = "lognormal(0.7,1)"

        def build(given: Mapping[str, Prior]) -> Repair:
            setting = Setting(predictor, given)
            first = FirstFailure(setting, family, watch, shape)
            return Repair(setting, first, self.repair, cycle, gap)

        cell = predictor.of_rows if predictor else None
        scheme = Histories(data.gaps, data.by_row(), cell, self.repair == "kijima2")
        super().__init__(build, scheme, priors, cycle)
        self.first = self.assembly.families[0]
        flat = "shape" not in self.priors or self.priors["shape"].support == (1, 1)
        if flat and "restoration" in self.space.free:
            why = "At shape 1" if data.repairs else "With no repairs the shape is held at 1, where"
            raise NoAnswerError(
                f"{why} age makes no difference, so no data can identify the restoration. Leave "
                "--repair out, or give the power law a prior on shape."
            )

    # Quantities.

    def unit(self, where: Where) -> Condition | None:
        """The system that `where` describes; None if a formula needs it, and it is not given."""
        unknown = self.predictor and self.predictor.columns and not where
        return None if unknown else self.condition(where)

    def log_mtbf(self, v: Variables, age: Any, where: Where = None) -> Array:
        """At some age since new or an overhaul; by default, at the mean of the covariates."""
        life = self.life(v, self.unit(where) or self.typical)
        if self.repair == "minimal":
            return -life.base.log_hazard(age)  # type: ignore[attr-defined]
        return virtual.log_mean_gap(life, virtual.repaired_at(life, age))

    def question(self, where: Where = None, versus: Where = None) -> Question:
        where, pair = compared(self.predictor, where, versus)
        unit, first, found = self.unit(where), self.first, self.estimates(None)
        if self.data.repairs < 3:  # the shape may then keep its prior's tail
            found = [replace(m, moments=0, diverges=False) for m in found]
        if unit:
            remark = "; ".join(filter(None, [unit.remark, self.beyond(self.age)])) or None
            mtbf = partial(self.log_mtbf, age=self.age, where=where)
            found.insert(0, Measure("current_mtbf", mtbf, LOG, 0, False, remark, unit.level))
            found.append(first.located_at(unit))
        if unit and self.repair == "minimal":

            def expected(v: Variables) -> Array:
                return first.life(v, unit).log_cumulative_hazard(self.age)

            found.append(replace(found[0], name="expected", score=expected))
        if pair:

            def ratio(v: Variables) -> Array:
                return np.subtract(*(first.arguments(v, x)[0] for x in pair.conditions))

            found.append(Measure("life_ratio", ratio, LOG, 0, False, pair.remark))
        effects = pooling.effects(self.predictor) if self.predictor else []
        return Question([*found, *effects], where, pair)

    def quantities(self) -> Sequence[Measure]:
        return self.question().measures

    def find(self, name: str, listed: Mapping[str, Measure]) -> Measure:
        known = {p.name: p.measure for p in self.part.parameters(1.0)} | dict(listed)
        return known[_input.choose("quantity", name, known)]

    def probes(self) -> Sequence[Measure]:
        def mtbf(v: Variables) -> Array:
            return self.log_mtbf(self.assembly.located(v), self.age)

        known = self.predictor is None and len(self.space.free) > 1
        return [*super().probes(), *[Measure("current_mtbf", mtbf, LOG, 0, False)] * known]

    def maximum_given(self, held: Mapping[str, Prior]) -> Maximum:
        try:
            return super().maximum_given(held)
        except NoAnswerError as error:
            for end, kind in enumerate(["minimal", "perfect"]):
                if str(error).partition("level as ")[2].startswith(f"restoration goes to {end}."):
                    why = f"the likelihood is highest at restoration {end}: --repair {kind}"
                    raise maximum.absent(why) from None
            raise

    def checks(self, draws: Variables) -> Iterator[Check]:
        return residuals.run(self, self.scheme, draws)

    # In words.

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        yield from self.assumptions()
        if self.data.overhauls:
            yield "An overhaul makes a system new. The MTBF's age counts from the last one."
        if self.data.overhauls and self.repair == "minimal" and self.data.entry.any():
            yield "A system that entered late is taken to have had no overhaul but those listed."
        if self.repair != "minimal":
            yield (
                "current_mtbf is the mean time from a repair at the reference time to the next. "
                "shape and scale are those of a new system's first failure."
            )

    def equations(self) -> list[str]:
        shape = "^shape" if "shape" in self.priors else ""
        found = [*super().equations(), *self.assembly.equations()]
        found.append(f"cumulative hazard at virtual age v = (v / scale){shape}")
        found.append(f"at a repair, {_RULES[self.repair]}")
        if TYPICAL in self.priors:
            watch = figure(self.options["typical"][0])
            found.append(f"{TYPICAL} ≈ the repairs of a system that is watched for {watch}")
        return [*found, "at an overhaul, v ← 0"] if self.data.overhauls else found

    def settings(self) -> dict[str, Any]:
        names = ("process", "repair", "formula", "group", "reference_time")
        return {"frailty": False} | {k: self.options[k] for k in names if self.options[k]}

    # Comparison, calibration and storage.

    def without(self, row: int) -> Self | None:
        # The priors are stated at the mean of the covariates.
        return None if self.predictor else super().without(row)

    def refitted(self, data_of: Self, priors: Priors) -> Self:
        options = self.options | {"typical": virtual.typical(data_of.data)}
        return type(self)(data_of.data, priors, **options)

    def simulate(self, data: Any, p: Any, rng: np.random.Generator) -> Any:
        with np.errstate(all="ignore"):
            _, system, gaps = self.scheme.replicates(partial(self.lives, p), rng)
        if not np.isfinite(gaps.used).all():
            raise NoAnswerError("The priors gave too many repairs to simulate.")
        new = data.with_repairs(system[gaps.repaired], (gaps.start + gaps.length)[gaps.repaired])
        if not (new.gaps.length > 0).all():
            raise NoAnswerError("The priors gave repairs too close together for floating point.")
        return new

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        spec, arrays = super().state()
        columns = list(dict.fromkeys(self.predictor.named.values())) if self.predictor else []
        arrays |= {f"covariate_{i}": self.data.covariates[name] for i, name in enumerate(columns)}
        return spec | {"covariates": columns, "given": list(self.given)}, arrays

    @classmethod
    def restore(cls, spec: dict[str, Any], arrays: dict[str, Array]) -> Self:
        found = super().restore(spec, arrays)
        found.given = {name: found.priors.get(name) for name in spec["given"]}
        return found
