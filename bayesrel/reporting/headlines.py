"""The answer of a result in one plain sentence. It needs no library, so a terminal can print it."""

from __future__ import annotations

import decimal
from collections.abc import Callable, Mapping
from typing import Any

from bayesrel._input import figure, listing, percent, plural, printable

Document = Mapping[str, Any]


def headline(result: Any, document: Document) -> str:
    """Give the answer in one sentence, with a warning in front if a check failed.

    Parameters
    ----------
    result
        Any result.
    document
        Its ``to_dict(...)``, which says what was asked.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).mle()
    >>> headline(fit, fit.to_dict())
    'The age by which 10% of units fail (B10) is 28.07 (standard error 6.315).'
    """
    sentence = kind_of(result, document)[1](result, document)
    failed = [check["name"] for check in document.get("checks", ()) if check["status"] == "fail"]
    if failed and "calibration" not in failed:
        verb = "check" if len(failed) == 1 else "checks"
        sentence = f"Do not rely on this, since the {listing(failed)} {verb} failed: {sentence}"
    return printable(f"{sentence[0].upper()}{sentence[1:]}.")


def kind_of(result: Any, document: Document) -> tuple[str, Callable[[Any, Document], str]]:
    """A result's title and the writer of its sentence, found without importing its subject."""
    owners = [type(result)]
    if "Posterior" in (parent.__name__ for parent in owners[0].__mro__):
        owners.insert(0, type(result.model))
    names = (parent.__name__ for owner in owners for parent in owner.__mro__)
    return next((_KINDS[name] for name in names if name in _KINDS), (owners[-1].__name__, _other))


def _number(value: float | None) -> str:
    return "infinite" if value is None else figure(value)


def _at_least(value: float | None) -> str:
    """Write a lower bound, which must not be rounded up to a round target that it misses."""
    if value is None:
        return _number(value)
    if value == 1:  # a reliability so close to 1 that it has lost its last digits
        return "0." + "9" * 15
    for digits in range(4, 11):
        rounded = float(figure(value, digits).replace(",", ""))
        if rounded <= value or rounded != float(f"{rounded:.3g}"):
            break
    return figure(value, digits)


def _stated(document: Document, name: str) -> str:
    """A quantity's figure with its uncertainty, and whether it extrapolates."""
    row = document["quantities"][name]
    if "estimate" in row:
        text = f"{_number(row['estimate'])} (standard error {_number(row['se'])})"
    else:
        text = f"{_number(row['median'])} ({_interval(document, row)})"
    flagged = (check["values"].get("quantities", ()) for check in document.get("checks", ()))
    return text + ", an extrapolation" * any(name in names for names in flagged)


def _interval(document: Document, row: Document) -> str:
    ends = f"{_number(row['lower'])} to {_number(row['upper'])}"
    return f"{percent(document['ci_prob'])} interval {ends}"


def _conditions(where: Document) -> str:
    return listing(condition(name, value) for name, value in where.items())


def condition(name: str, level: str) -> str:
    """Write an attribute's level; a band such as ``> 20`` brings its own sign."""
    return f"{name} {level}" if level.startswith(("> ", "≤ ")) else f"{name} = {level}"


def _few_failures(document: Document) -> str:
    failures = document["data"].get("failures", 3)
    if failures > 2 or document["method"] == "mle":
        return ""
    seen = f"only {plural(failures, 'failure')}" if failures else "no failures"
    return f"; with {seen}, the prior decides much of this"


def _life_quantity(document: Document) -> str | None:
    names = document["quantities"]
    asked = next((name for name in names if name.startswith("reliability(")), None)
    if asked:
        return f"reliability at age {float(asked[12:-1]):,.15g} is {_stated(document, asked)}"
    if "b10" in names:
        return f"the age by which 10% of units fail (B10) is {_stated(document, 'b10')}"
    return None


def _life(result: Any, document: Document) -> str:
    answer, where = _life_quantity(document), document.get("where", {})
    if answer is None:
        return _clearest_effect(document) + _few_failures(document)
    stated = {name.casefold() for name in where}
    new = [name for name in document.get("group", ()) if name.casefold() not in stated]
    setting = [f"at {_conditions(where)}, "] * bool(where)
    setting += [f"for a new level of {listing(new)}, "] * bool(new)
    return "".join(setting) + answer + _few_failures(document)


def _clearest_effect(document: Document) -> str:
    def clarity(name: str) -> float:
        row = document["quantities"][name]
        size, error = row.get("median", row.get("estimate")), row.get("sd", row.get("se"))
        return abs(size) / error if size and error else 0

    names = [name for name in document["quantities"] if name.startswith("coef[")]
    best = max(names, key=clarity)
    among = f", the clearest of {len(names):,}," if len(names) > 1 else ""
    return f"the effect of {best[5:-1]} on log life{among} is {_stated(document, best)}"


def _forecast(result: Any, document: Document) -> str:
    spares = document["spares"]
    return (
        f"among {plural(document['running'], 'running unit')}, the forecast of failures over "
        f"the next {document['horizon']:,.15g} units of age is {_stated(document, 'failures')}; "
        f"{plural(spares, 'spare')} {'is' if spares == 1 else 'are'} enough with probability "
        f"{percent(document['service_level'])}"
    )


def _bound(result: Any, document: Document) -> str:
    bound = document.get("exact_lower_bound") or document["lower_bound"]
    classical = document.get("classical_lower_bound")
    name = bound["quantity"].removeprefix("new_")
    what = {"mtbf": "the MTBF"}.get(name, f"the {'system ' * ('structure' in document)}{name}")
    if name != bound["quantity"]:
        what += f" of a new level of {listing(document['group'])}"
    beside = f" (classical bound {_at_least(classical['value'])})" if classical else ""
    return (
        f"with {percent(bound['confidence'])} probability {what} is at least "
        f"{_at_least(bound['value'])}{beside}{_few_failures(document)}"
    )


def _tolerance(result: Any, document: Document) -> str:
    first = document["bounds"][0]
    return (
        f"with {percent(document['confidence'])} confidence, reliability is at least "
        f"{_at_least(first['reliability'])} up to the first failure, at age "
        f"{figure(first['time'], 6)}, "
        "whatever the life distribution"
    )


def _plan(result: Any, document: Document) -> str:
    key, plans = result._size, document.get("plans", [document])
    plan, sizes = plans[0], sorted(plan[key] for plan in plans)

    def size(value: float) -> str:
        return (
            f"an exposure of {rounded_up(value)}" if key == "exposure" else plural(value, key[:-1])
        )

    if len(plans) > 1:
        return (
            f"the {len(plans):,} plans need {size(sizes[0])} at least and {size(sizes[-1])} at most"
        )
    level = f"at {percent(plan['confidence'])} confidence"
    if "order" in plan:
        ends = f"fails between the failures of order {plan['order']:,} from each end"
        claim = ends if plan["two_sided"] else f"outlives failure {plan['order']:,}"
        return (
            f"test {size(plan[key])} to show, {level}, that at least "
            f"{percent(plan['reliability'])} of the population {claim}"
        )
    target = f"an MTBF of {plan['mtbf']:,.15g}" if "mtbf" in plan else ""
    target = target or f"a reliability of {plan['reliability']:.15g}"
    if not plan[key]:
        return f"the prior {plan['prior']} alone shows {target} {level}, without any test"
    allowed = (
        f"at most {plural(plan['failures'], 'failure')}" if plan["failures"] else "no failures"
    )
    given = f", given the prior {plan['prior']}" if plan["prior"] else ""
    return f"to show {target} {level} takes {size(plan[key])} with {allowed}{given}"


def rounded_up(value: float) -> str:
    """Write a planned exposure: a test that is cut short by rounding would miss its target."""
    with decimal.localcontext(prec=5, rounding=decimal.ROUND_CEILING):
        return f"{float(+decimal.Decimal(f'{value:.13g}')):,.15g}"


def _pooled_fleet(result: Any, document: Document) -> str:
    where, (first, *rest) = document.get("where"), document["spread_ranking"]
    unit = f"a unit with {_conditions(where)}" if where else "a unit of new levels"
    predicted = _stated(document, "predicted_value")
    answer = f"the prediction of {document['value']} for {unit} is {predicted}"
    chance = min(first["probability_largest"], 0.99)
    most = f"; {first['attribute']} matters most, with probability {chance:.0%}"
    return answer + (most + " or more" * (chance == 0.99)) * bool(rest)


def _classification(result: Any, document: Document) -> str:
    shared = _conditions({name: document["where"][name] for name in document["significant"]})
    rows, interval = plural(document["subset_rows"], "row"), document["interval"]
    whole = f"all {rows}" if document["subset_rows"] > 1 else "the only row"
    spread = "" if interval["lower"] is None else f" ({_interval(document, interval)})"
    return f"the mean {result.name} for this unit is {figure(document['estimate'])}{spread}, " + (
        f"from the {rows} with {shared}" if shared else f"from {whole}: no attribute is significant"
    )


def _split(result: Any, document: Document) -> str:
    means = [figure(group["mean"]) for group in document["groups"]]
    if len(means) == 1:
        return f"no attribute splits the fleet, whose mean {result.name} is {means[0]}"
    names = listing(
        dict.fromkeys(name for group in document["groups"] for name in group["where"]), 5
    )
    return (
        f"the fleet splits by {names} into {len(means):,} groups, whose mean {result.name} runs "
        f"from {means[0]} to {means[-1]}"
    )


def _trace(result: Any, document: Document) -> str:
    means = sorted(level["mean"] for level in document["levels"])
    apart = listing((level["level"] for level in document["levels"] if level["significant"]), 5)
    return (
        f"the mean {result.name} runs from {figure(means[0])} to {figure(means[-1])} across "
        f"{plural(len(means), 'level')} of {document['attribute']}, and "
        + (f"differs significantly at {apart}" if apart else "no level differs significantly")
    )


def _comparison(result: Any, document: Document) -> str:
    verdict = document["verdict"].removesuffix(
        " Choose on engineering grounds, or use the average."
    )
    verdict, answer = f"t{verdict[1:].removesuffix('.')}", _life_quantity(document)
    return f"{verdict}; averaged over the models, {answer}" if answer else verdict


def _calibration(result: Any, document: Document) -> str:
    covered = sorted(row["coverage"] for row in document["calibration"].values())
    span = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (covered[0], covered[-1])))
    verdict = "fails" if document["checks"][0]["status"] == "fail" else "passes"
    return (
        f"the {document['model']} model {verdict} calibration on {document['replicates']:,} "
        f"simulated data sets; its {percent(document['ci_prob'])} intervals held the true value "
        f"in {span} of those fitted"
    )


def _other(result: Any, document: Document) -> str:
    rows = document.get("quantities")
    name = next(iter(rows)) if isinstance(rows, Mapping) and rows else None
    if name and "ci_prob" in document and {"median", "lower", "upper"} <= set(rows[name]):  # type: ignore[index]
        return f"the posterior median of {name} is {_stated(document, name)}"
    return "the result is in the table below"


_KINDS: dict[str, tuple[str, Callable[[Any, Document], str]]] = {
    "LifetimeModel": ("Life data analysis", _life),
    "MaximumLikelihood": ("Life data analysis by maximum likelihood", _life),
    "WholeSystemModel": ("System reliability", _bound),
    "PassFailModel": ("Pass/fail reliability", _bound),
    "FailureRateModel": ("Failure rate and MTBF", _bound),
    "SystemModel": ("System reliability", _bound),
    "ToleranceModel": ("Distribution-free bounds", _tolerance),
    "FleetModel": ("A mixed fleet, partially pooled", _pooled_fleet),
    "Plan": ("Test plan", _plan),
    "Forecast": ("Failure forecast", _forecast),
    "Classification": ("One unit in a mixed fleet", _classification),
    "FleetSplit": ("Groups in a mixed fleet", _split),
    "Trace": ("One attribute across a fleet", _trace),
    "Comparison": ("Model comparison", _comparison),
    "Calibration": ("Simulation-based calibration", _calibration),
}
