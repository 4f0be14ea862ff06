"""From a life model's arguments to its predictor and its parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesrel import _input
from bayesrel._errors import InputError
from bayesrel._input import quote
from bayesrel.distributions.quantities import percent_of
from bayesrel.lifetime import steps, thresholds
from bayesrel.lifetime.data import LifetimeData
from bayesrel.lifetime.defaults import Defaults
from bayesrel.modelling import formula as formulas
from bayesrel.modelling.exposure import Exposure
from bayesrel.modelling.parts.base import Part, Setting
from bayesrel.modelling.parts.family import (
    HAZARD,
    MEAN,
    OF_DEFECTIVES,
    FamilyPart,
    age_in,
    percent_in,
)
from bayesrel.modelling.parts.form import Form
from bayesrel.modelling.parts.several import Mixture, Modes
from bayesrel.modelling.parts.wrappers import Defective, Threshold
from bayesrel.modelling.predictor import Covariates, Predictor, Spans
from bayesrel.modelling.schemes.lifetimes import reference
from bayesrel.modelling.schemes.lifetimes.rows import Rows
from bayesrel.priors import Prior
from bayesrel.priors._kinds import Normal


@dataclass(frozen=True)
class Choices:
    """A life model's arguments, but for its data and priors."""

    family: str
    formula: str | None = None
    group: tuple[str, ...] = ()
    reference_time: float | None = None
    mode: str | None = None
    modes: tuple[str, ...] = ()  # their names, once they are known
    shape_formula: str | None = None
    centres: tuple[tuple[float, ...], ...] = ((), ())  # of the designs, if outcomes moved them
    exposure: Exposure | None = None


def predictor_of(data: LifetimeData, choices: Choices) -> Predictor | None:
    """The formulas and groups, evaluated on the data."""
    formula, shape_formula = formulas.read(choices.formula), formulas.read(choices.shape_formula)
    if not (formula.factors or shape_formula.factors or choices.group):
        return None
    records = Covariates(data.covariates, data.count, data.count * data.event, data.origin)
    if data.steps is not None:

        def changing(names: list[str]) -> list[str]:
            found = (_input.choose("column", name, data.covariates) for name in names)
            return [name for name in found if data.steps and name in data.steps.values]

        if moving := changing([*shape_formula.columns, *choices.group]):
            raise InputError(
                f"Column {quote(moving[0])} changes during a unit's life, so it can be neither a "
                "group nor in the shape formula. Put it in the formula."
            )
        records = _by_span(data, data.steps) if changing(formula.columns) else records
    return Predictor(records, formula, choices.group, shape_formula, choices.centres)


def _by_span(data: LifetimeData, changes: steps.Steps) -> Covariates:
    """Each span has its unit's count, in proportion to the time that the unit lived in it."""
    row, first = changes.row, np.diff(changes.row, prepend=-1) > 0
    start = np.where(first, 0.0, changes.start)
    stop = np.where(np.roll(first, -1), np.inf, np.roll(start, -1))
    age = data.time[row]
    share = np.where(age > 0, (age.clip(start, stop) - start) / np.where(age > 0, age, 1), first)
    failed = data.event[row] & (start < age) & (age <= stop)
    columns = {name: changes.values.get(name, x[row]) for name, x in data.covariates.items()}
    count, spans = data.count[row], Spans(row, start, stop)
    return Covariates(columns, count * share, count * failed, data.origin.take(row), spans)


def build(
    form: Form,
    modes: tuple[str, ...],
    predictor: Predictor | None,
    rows: Rows,
    defaults: Defaults,
    given: Mapping[str, Prior],
) -> Part:
    """The form's parts, for the unit or for each of its `modes`."""
    has_threshold = any(each.name == Threshold.name for each in form.walk())

    def setting(mode: int | None) -> Setting:
        first = thresholds.first_failure(rows, mode) if has_threshold else np.inf
        complete = defaults.complete and defaults.complete / max(len(modes), 1)
        base = Setting(predictor, given, exposure=defaults.exposure, complete=complete)
        return replace(base, first_failure=first, on_hazard=(2, round(1 / defaults.imagined, 4)))

    if modes:
        each = [replace(setting(i), label=mode, mode=mode) for i, mode in enumerate(modes)]
        whole: Part = Modes(setting(None), *(form.build(Modes.among(x, len(modes))) for x in each))
    else:
        whole = form.build(setting(None))
    for name in given:
        _refuse_a_prior_on_the_whole(name, whole)
    shaped = any(isinstance(x, FamilyPart) and x.shape_coef.keys for x in whole.walk())
    if predictor and predictor.shape_design.terms and not shaped:
        raise InputError(f"The family {form} has no shape for a shape formula to act on.")
    return whole


def reference_time(
    stated: float | None, rows: Rows, given: Mapping[str, Prior], whole: Part
) -> float:
    """The age at which priors on a cumulative hazard are stated."""
    if stated is not None:
        return _input.positive("reference_time", stated)
    parts = list(whole.walk())
    plain = type(whole) is FamilyPart and whole.family.has_z and rows.cutoff is None
    if plain and HAZARD in given and isinstance(given[HAZARD].on("real", HAZARD), Normal):
        return reference.age_of_a_normal_prior(rows)
    # A sub-population is seen when it fails, however long the rest is watched.
    apart = any(isinstance(part, Defective | Mixture) for part in parts)
    ages = [reference.failure_age(rows) if apart else reference.watched_age(rows)]
    for part in parts:
        if isinstance(part, Threshold):
            prior = given.get(part.parameter) or given.get(part.stem) or part.own(1.0)[0].default
            assert isinstance(prior, Prior)
            latest = thresholds.latest(part, prior.on("positive", part.parameter))
            ages += [part.setting.first_failure, latest if latest < np.inf else 0]
    return max(ages)


def _refuse_a_prior_on_the_whole(name: str, whole: Part) -> None:
    """A prior can only place a family, but in the results ``b10`` is the whole population's."""
    defective = isinstance(whole, Defective) and isinstance(whole.base, FamilyPart)
    if percent_in(name) and name.endswith(OF_DEFECTIVES) and not defective:
        raise InputError(f"A prior on {name} needs a family such as defective(weibull).")
    if not (percent_of(name) or age_in(name) or name == MEAN) or isinstance(whole, FamilyPart):
        return
    first = next(whole.walk())
    instead = f"each part's own, as in {first.key(name)}"
    if not first.setting.label:
        instead = "scale and " + ("fraction" if defective else "threshold")
        instead = name + OF_DEFECTIVES if defective and percent_of(name) else instead
    raise InputError(
        f"Here {name} follows from several parameters, so it takes no prior. Put it on {instead}."
    )
