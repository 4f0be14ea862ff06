"""The model of repairs: a Poisson process whose rate changes with age."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure
from bayesrel.inference import whitening
from bayesrel.inference.exact import general, peak
from bayesrel.inference.exact.answer import Exact
from bayesrel.inference.exact.target import Target
from bayesrel.inference.laws import IDENTITY, LOG, Measure, Variables
from bayesrel.inference.parameters import Parameter, Priors
from bayesrel.inference.result import Check
from bayesrel.inference.sampling import Data, Program, Tensors
from bayesrel.modelling.parts.repair import FLAT, WHERE_SYSTEMS_DIFFER
from bayesrel.priors._catalogue import parse_all
from bayesrel.repairs import checks, likelihood, spans, story
from bayesrel.repairs.data import RepairData
from bayesrel.repairs.likelihood import Digest
from bayesrel.repairs.processes import LOGLINEAR, POWER, Curve, Process
from bayesrel.repairs.subject import OfRepairs
from bayesrel.repairs.tails import Tails

PROCESSES = ("power", "constant", "loglinear")
LEVELS = ("typical_repairs", "expected", "scale")  # a prior on one of these sets the level
_USUAL = [("shape", "lognormal(0,1)"), ("typical_repairs", FLAT)]
_MOST_TOLD = 2_000  # rows that NUTS is given one by one
_MOST_SIMULATED = 5_000_000
_TOLERANCE = 0.002  # in the log-likelihood of condensed data, three standard deviations out


class Repairs(OfRepairs):
    """Repairs arrive at random, and each leaves its system as it was just before.

    The options are `process`, `frailty`, `reference_time`, the `typical` ages between which a
    system is watched, and the `age_range` over which any is.
    """

    kind = "repairs"
    one_peak = True

    def __init__(self, data: RepairData, priors: Priors = None, **options: Any) -> None:
        self.process_name = _input.choose("process", options["process"], PROCESSES)
        self.process: Process = LOGLINEAR if self.process_name == "loglinear" else POWER
        self.frailty, self.reference_time = options["frailty"], options["reference_time"]
        self.age = self.reference_time
        self.name = self.process_name + ("_frailty" if self.frailty else "")
        levels = list(LEVELS if self.process is POWER else LEVELS[:2])
        known = [*levels, *(p.name for p in self._others(data))]
        given = {_input.choose("parameter", name, known) for name in parse_all(priors)}
        if len(stated := [name for name in levels if name in given]) > 1:
            raise InputError(f"Give a prior on {stated[0]} or on {stated[1]}, not both.")
        self.level, self.given = (stated or levels)[0], given
        super().__init__(data, priors, data.origin, **options)  # type: ignore[arg-type]

    # The five things.

    def parameters(self) -> Sequence[Parameter]:
        default = WHERE_SYSTEMS_DIFFER if self.frailty else FLAT
        # The level comes last, since the grid follows what is monotone in its last coordinate.
        return [*self._others(self.data), Parameter(self.level, "positive", default)]

    def _others(self, data: RepairData) -> Iterator[Parameter]:
        if self.process_name == "power":
            yield Parameter("shape", "positive", self.default_shape(data))
        if self.process_name == "loglinear":
            yield Parameter("change", "real", "normal(0,3)" if data.repairs else "fixed(0)")
        if self.frailty:
            yield Parameter("spread", "positive", "exponential(1)")

    def story(self, data: Tensors, p: Tensors) -> None:
        if "clocks" in data:
            story.in_sums(data, p)
        else:
            story.histories(data, p, self._recorded)

    def log_likelihood(self, data: Any, p: Variables) -> Array:
        return likelihood.by_system(data, self.curve(p))

    def simulate(self, data: Any, p: Mapping[str, float], rng: np.random.Generator) -> Any:
        curve = self.curve(p)
        mean = curve.added(data.entry, data.end)
        if self.frailty:
            mean = mean * rng.gamma(1 / curve.variance, curve.variance, data.systems)
        if not mean.sum() < _MOST_SIMULATED:
            raise NoAnswerError(f"The priors gave more than {_MOST_SIMULATED:,} repairs.")
        system = np.repeat(np.arange(data.systems), rng.poisson(mean))
        entry, end = data.entry[system], data.end[system]
        age = self.process.place(curve.form, entry, end, rng.uniform(size=len(system)))
        return data.with_repairs(system, np.clip(age, np.nextafter(entry, end), end))

    def quantities(self) -> Sequence[Measure]:
        age, tails, data = self.reference_time, self.tails, self.data
        beyond = self.beyond(age)

        def of(name: str, score: Any, order: float, remark: str | None = None) -> Measure:
            return Measure(name, lambda v: score(self.curve(v)), LOG, order, False, remark)

        found = [of("current_mtbf", lambda c: -c.log_rate(age), tails.of_mtbf(age), beyond)]
        for parameter in self._others(data):
            spread = parameter.name == "spread"
            order = self.priors["spread"].tails[1] if spread else tails.of_form()
            found.append(replace(parameter.measure, moments=order, diverges=False))
        found.append(of("expected", lambda c: c.log_added(0, age), tails.of_expected(age), beyond))
        if self.process_name == "power":
            found.append(of("scale", lambda c: -c.log_level / c.form, tails.of_scale(age)))
        if self.process_name == "loglinear":
            found.append(Measure("trend", lambda v: self.curve(v).form, IDENTITY))
        return found

    def log_mtbf(self, v: Variables, age: Any, where: Any = None) -> Array:
        return -self.curve(v).log_rate(age)

    def textbook_level(self) -> Measure:
        """The level as textbooks state it, which a posterior's summary leaves out."""

        def level(v: Variables) -> Array:
            return self.curve(v).log_level

        if self.process_name == "power":
            return Measure("crow_lambda", level, LOG, 0, False)
        if self.process_name == "constant":
            return Measure("rate", level, LOG, self.tails.of_expected(self.data.oldest), False)
        return Measure("log_rate_at_0", level, IDENTITY)

    def find(self, name: str, listed: Mapping[str, Measure]) -> Measure:
        """One of the `listed` quantities, `textbook_level`, or the level that has the prior."""
        stated = replace(self.parameters()[-1].measure, moments=0, diverges=False)
        known = {m.name: m for m in (self.textbook_level(), stated)} | dict(listed)
        return known[_input.choose("quantity", name, known)]

    def curve(self, v: Mapping[str, Any]) -> Curve:
        """The process that some values of the parameters give."""
        log = np.log(v[self.level])
        if self.process is LOGLINEAR:
            form = v["change"] / self.options["age_range"]
        else:
            form = v["shape"] if "shape" in self.priors else np.ones_like(log)
        if self.level == "scale":
            log_level = -form * log
        else:
            log_level = log - self.process.log_added(form, *self._anchor)
        variance = np.maximum(v["spread"] ** 2, 1e-100) if self.frailty else None
        return Curve(self.process, log_level, form, variance)

    @property
    def _anchor(self) -> Sequence[float]:
        return (0, self.reference_time) if self.level == "expected" else self.options["typical"]

    # What it adds.

    @cached_property
    def tails(self) -> Tails:
        """Which moments are finite."""
        return Tails(self.data, self.priors, self.level)

    def rival(self) -> Repairs:
        """The same model with the other process that has a trend."""
        other = "power" if self.process is LOGLINEAR else "loglinear"
        priors = {k: x for k, x in self.priors.items() if k not in ("shape", "change", "scale")}
        return Repairs(self.data, priors, **self.options | {"process": other})

    def require_proper(self) -> None:
        self.tails.require_proper(self._anchor[1])

    def checks(self, draws: Variables) -> Iterable[Check]:
        return checks.run(self.data, self.digest, self.curve(draws), self.trend_name is not None)

    def complete(self, variables: Variables, rng: np.random.Generator) -> Variables:
        curve = self.curve(variables)
        found = {"expected": curve.added(0, self.reference_time)}
        if self.process is LOGLINEAR:
            found["trend"] = curve.form
        return {**found, **variables}

    def probes(self) -> Sequence[Measure]:
        return [*self.space.probes(), self.quantities()[0]]

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if self.frailty:
            yield "current_mtbf and expected are those of an average system, whose frailty is 1."

    def equations(self) -> list[str]:
        age, (entry, end) = figure(self.reference_time, 7), self.options["typical"]
        mean = {
            "power": f"M(t) = expected × (t / {age})^shape = (t / scale)^shape",
            "constant": f"M(t) = expected × t / {age}",
            "loglinear": f"M′(t) ∝ exp(trend × t), with M({age}) = expected",
        }
        found = [mean[self.process_name]]
        if self.process is LOGLINEAR:
            found.append(f"trend = change / {figure(self.options['age_range'], 7)}")
        if self.level == "typical_repairs":
            found.append(f"typical_repairs = M({figure(end)}) − M({figure(entry)})")
        if self.frailty:
            found.append("frailty[i] ~ gamma, of mean 1 and standard deviation spread")
        own = "frailty[i] × M(t)" if self.frailty else "M(t)"
        return [*super().equations(), *found, f"repairs[i] ~ Poisson process of mean {own}"]

    def settings(self) -> dict[str, Any]:
        return {name: self.options[name] for name in ("process", "frailty", "reference_time")}

    # Large data, in a few hundred terms.

    @cached_property
    def digest(self) -> Digest:
        """The data for the likelihood: condensed, if that is seen to make no difference."""
        whole = Digest.of(self.data, self.process)
        for width in (3.0, 1.5, 0.75, 0.375) if whole.work > spans.FEW else ():
            short = whole.condensed(width)
            top = peak.find(self._target(short))
            points = top.mode + 3 * np.vstack([0 * top.mode, top.root.T, -top.root.T])
            with np.errstate(all="ignore"):
                curve = self.curve(self.space.variables(points))
                lost = whole.log_likelihood(curve) - short.log_likelihood(curve)
            if np.abs(lost - lost[0]).max() < _TOLERANCE:
                return replace(short, constant=short.constant + lost[0])
        return whole

    def total(self, variables: Variables) -> Array:
        return self.digest.log_likelihood(self.curve(variables))

    def target(self) -> Target:
        return self._target(self.digest)

    def _target(self, digest: Digest) -> Target:
        def total(points: Array) -> Array:
            return digest.log_likelihood(self.curve(self.space.variables(points)))

        target, level = super().target(), self.priors[self.level]
        start, data = target.start.copy(), self.data
        if self.level in self.space.free:  # begin at a constant rate that suits the data
            gap = (data.end - data.entry).sum() / (data.repairs + 1)
            guess = gap if self.level == "scale" else np.ptp(self._anchor) / gap
            if level.support[0] < guess < level.support[1]:
                start[-1] = level.to_real(guess)
        return replace(target, log_likelihood=total, start=start, work=digest.work)

    def solve(self) -> Exact:
        data, target = self.data, self.target()
        usual = [(name, str(prior)) for name, prior in self.priors.items()] == _USUAL
        if not usual or data.entry.any() or data.grouped.any():
            return general.solve(target)
        # The peak is then near Crow's estimate, from which the grid finds its range in less time.
        earliness = data.count @ np.log(data.end[data.system] / data.time)
        mode = np.array([math.log((data.repairs + 1) / (earliness + 1)), target.start[1]])
        rough = peak.Peak(mode, np.eye(2) / math.sqrt(data.repairs + 1))
        return general.solve(target, rough if data.repairs < 200 else None)

    def program(self) -> Program:
        labels = {"system": self.data.names.tolist()}
        return self.program_on({**self._ages(), **story.columns(self.data)}, labels)

    def tuned(self) -> Program:
        if self.data.systems + len(self.data.time) <= _MOST_TOLD:
            return super().tuned()
        top = peak.find(self.target())
        names = [prior.free_name(name) for name, prior in self.space.free.items()]
        program = self.program_on({**self._ages(), **story.sums(self.digest)})
        return whitening.whitened(program, names, top.mode, top.root)

    def program_on(self, data: Data, labels: Mapping[str, Any] | None = None) -> Program:
        # The ages among the options are data to the story, so other files can share its code.
        key = repr((type(self), self.priors, [*data]))
        program = super().program_on(data, labels)
        return replace(program, key=key) if type(self) is Repairs else program

    def _ages(self) -> dict[str, Any]:
        ages = dict(zip(("typical_entry", "typical_end"), self.options["typical"], strict=True))
        ages |= {name: self.options[name] for name in ("reference_time", "age_range")}
        return {name: (None, float(age)) for name, age in ages.items()}

    def _recorded(self, system: Array, age: Array) -> Array:
        """The ends of the interval that would hold a repair, or its age twice if none would."""
        data, row = self.data, self.data.interval_of(system, age)
        return np.stack([np.where(row < 0, age, x[row]) for x in (data.lower, data.time)], axis=-1)

    # The independent units are the systems.

    def pointwise(self, variables: Variables, rows: Any) -> Array:
        p = {name: variables[name][:, None] for name in self.priors}
        return self.log_likelihood(self.data.take(rows), p)

    def stated_priors(self) -> dict[str, Any]:
        return {name: prior for name, prior in self.priors.items() if name in self.given}

    def simulated(self, truth: Variables, rng: np.random.Generator) -> Self:
        data = self.simulate(self.data, {name: x[0] for name, x in truth.items()}, rng)
        return self.with_data(data)


def anchors(data: RepairData) -> dict[str, Any]:
    """The ages at which the default priors are stated, so that no odd system moves them."""
    watched = data.end - data.entry
    end = math.exp(np.average(np.log(data.end), weights=watched))
    entry = end * float(np.average(data.entry / data.end, weights=watched))
    return {"typical": [entry, end], "age_range": end - float(data.entry.min())}
