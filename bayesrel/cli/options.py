"""Every option, declared once for the command line and for study files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from bayesrel._errors import InputError
from bayesrel._input import quote


class Option(NamedTuple):
    """One option. Where it is not given, the library's default applies."""

    kind: type
    metavar: str
    help: str
    repeats: bool = False


_QUESTION = {
    "example": Option(str, "NAME", "An example in place of FILE; see `bayesrel examples`."),
    "family": Option(
        str,
        "NAME",
        "weibull (default), lognormal, loglogistic, exponential, frechet, gamma, "
        'normal, sev or logistic; or "defective(F)", "threshold(F)", "mixture(F,G)", '
        '"competing(F,G)", which may nest.',
    ),
    "families": Option(
        str, "A,B", "Default: weibull, lognormal, loglogistic and exponential.", True
    ),
    "weights": Option(str, "NAME", "For the model average: pseudo-bma (default) or stacking."),
    "leave_out": Option(str, "COL", "Cross-validate by leaving out this column's groups whole."),
    "fits": Option(str, "A B", "Two saved fits (.nc) or studies (.toml).", True),
    "quantity": Option(str, "NAME", "What to contrast. Default: B10, the MTBF or the reliability."),
    "mode": Option(str, "COL", "The column of failure modes; each gets its own life."),
    "process": Option(
        str, "NAME", "power (default), constant or loglinear. Several are compared.", True
    ),
    "repair": Option(
        str, "KIND", "minimal (default), perfect, kijima1 or kijima2. Several are compared.", True
    ),
    "overhaul_code": Option(str, "CODE", "The status of an overhaul, or several with commas."),
    "frailty": Option(bool, "", "Let each system have its own rate of repairs."),
    "failure_terminated": Option(bool, "", "A system with no end row stopped at its last repair."),
    "threshold": Option(float, "VALUE", "The reading at which a unit has failed."),
    "start": Option(float, "VALUE", "The reading of a new unit. Default: from the data."),
    "path": Option(str, "NAME", "wiener (default): erratic wear; line: noisy readings.", True),
    "transform": Option(str, "NAME", 'none (default), log, sqrt, or such as "power(-1.5)".', True),
    "time_power": Option(str, "P", "Wear grows as age to this power: 1 (default), or free.", True),
    "rates": Option(str, "NAME", "The units' rates of wear: normal (default) or lognormal.", True),
    "prior": Option(str, "NAME=SPEC", 'A prior, such as "shape=between(1,4)".', True),
    "prior_from": Option(str, "FIT.nc", "A saved fit of earlier units, as the prior."),
    "prior_weight": Option(float, "W", "How much the earlier data count, up to 1 (the default)."),
    "prior_doubt": Option(float, "P", "The chance that the earlier fit does not apply. Default 0."),
    "formula": Option(str, "TEXT", 'Covariates of the log scale, such as "log(kv)".', True),
    "tests": Option(str, "KIND", "Compare formulas for passfail or rate data."),
    "shape_formula": Option(str, "TEXT", "Covariates of the log shape.", True),
    "group": Option(str, "COL", "A column whose levels are partially pooled.", True),
    "by": Option(str, "COL", "Fit each level of this column on its own, for one table."),
    "reference_time": Option(float, "T", "The age at which the default prior is stated."),
    "where": Option(str, "COL=VALUE", "A condition of the unit in question.", True),
    "versus": Option(str, "COL=VALUE", "A condition to compare --where with.", True),
    "at": Option(float, "T", "Report the reliability at this age.", True),
    "age": Option(float, "A", "Report the remaining life of a unit that works at this age."),
    "b_life": Option(float, "PERCENT", "Report this B-life besides B10.", True),
    "horizon": Option(float, "T", "How far ahead to forecast, in units of age.", True),
    "service_level": Option(float, "P", "The chance that the spares suffice. Default 0.9."),
    "period": Option(float, "T", "Forecast each period of this length. For a warranty table: 1."),
    "shipments": Option(int, "N", "New units in every period, or in each in turn.", True),
    "hold_out": Option(int, "N", "Also refit without the last N periods, and forecast them."),
    "claim_cost": Option(float, "COST", "The cost of each claim."),
    "planned_cost": Option(float, "COST", "The cost of replacing a unit that works."),
    "failure_cost": Option(float, "COST", "The whole cost of a failure, the new unit included."),
    "trials": Option(int, "N", "The number of tests, passed or failed."),
    "exposure": Option(float, "T", "The total time on test."),
    "failures": Option(int, "M", "The number of failures; in a plan, how many to allow.", True),
    "cycle_length": Option(float, "T", "The length of one trial, for a mean-time bound."),
    "mission": Option(float, "T", "The time over which the reliability counts."),
    "structure": Option(str, "TEXT", 'Such as "series(a, parallel(b, c))". Default: series.'),
    "combine": Option(
        str, "NAME", "How the system's --trials join its parts': piecewise (default) or joint."
    ),
    "part": Option(str, "NAME=FIT", "A part: a saved fit (.nc), or a study (.toml).", True),
    "common_cause": Option(
        str,
        "NAME=SHARE",
        "The share of a part's failures that take all its copies; or a prior.",
        True,
    ),
    "own_priors": Option(bool, "", "Let each part's default prior count a whole failure."),
    "stress": Option(str, "FIT", "The stress: a saved fit (.nc), or a study (.toml)."),
    "strength": Option(str, "FIT", "The strength: a saved fit (.nc), or a study (.toml)."),
    "reliability": Option(float, "R", "The reliability to demonstrate.", True),
    "mtbf": Option(float, "T", "The mean time between failures to demonstrate.", True),
    "good": Option(
        float, "X", "The true reliability or MTBF of a product that ought to pass.", True
    ),
    "producer_risk": Option(
        float, "P", "The highest chance that a --good product fails the test.", True
    ),
    "duration": Option(float, "T", "How long each unit runs. Default: the mission.", True),
    "units": Option(int, "N", "How many units run.", True),
    "order": Option(int, "R", "Which failure gives the bound. Default: the first.", True),
    "two_sided": Option(bool, "", "Bound a share of lives on both sides."),
    "confidence": Option(float, "P", "The confidence of a lower bound. Default 0.9.", True),
    "requirement": Option(
        str, "TEXT", 'What must hold at that confidence, as in "b10>=2000".', True
    ),
    "ci_prob": Option(float, "P", "The probability of each interval. Default 0.9."),
    "truth": Option(
        str, "NAME=VALUE", "Repeat the study's design under this true value; or: fitted.", True
    ),
    "truth_family": Option(str, "NAME", "The family that lives truly follow, in those repeats."),
    "value": Option(str, "COL", "The column to explain."),
    "attribute": Option(str, "COL", "An attribute to consider. Default: all.", True),
    "trace": Option(str, "COL", "Follow the mean across this attribute's levels."),
    "rule": Option(str, "NAME", "permutation (default) or published."),
    "search": Option(str, "NAME", "stepwise (default) or exhaustive."),
    "screen": Option(str, "NAME", "For the published rule: range, mean, sd or cv."),
    "level": Option(float, "P", "The chance of a false split at each step. Default 0.05."),
    "bands": Option(int, "N", "How many bands to make of a numeric attribute."),
}
_COMPUTATION = {
    "method": Option(str, "NAME", "sample (default), exact, mle, or prior for the priors alone."),
    "draws": Option(int, "N", "Draws in each chain."),
    "tune": Option(int, "N", "Tuning steps in each chain."),
    "chains": Option(int, "N", "The number of chains."),
    "cores": Option(int, "N", "The cores for the chains. Default: all."),
    "target_accept": Option(
        float, "P", "The sampler's acceptance rate. Default 0.9, raised if there are divergences."
    ),
    "seed": Option(int, "N", "Makes the result repeatable. Default: a fresh one, reported."),
    "replicates": Option(int, "N", "The number of simulations."),
    "jobs": Option(int, "N", "Run in this many local processes."),
    "scheduler": Option(str, "ADDRESS", "Run on this Dask scheduler."),
    "checkpoint": Option(str, "FILE", "Keep finished replicates here, not in the cache."),
}
_READING = {
    "column": Option(
        str,
        "ROLE=HEADER",
        "A column's role, as in time=Hours or ignore=Notes. With no header, as in count=, "
        "no column has that role.",
        True,
    ),
    "layout": Option(
        str,
        "KIND",
        "What a row is: unit, span, event, snapshot, reading, count, wide-row or wide-column.",
    ),
    "register": Option(
        str, "FILE", "A file or sheet that lists every unit, or each period's sales."
    ),
    "sheet": Option(str, "NAME", "The sheet of a workbook."),
    "encoding": Option(str, "NAME", "The text encoding, such as cp1251."),
    "separator": Option(str, "CHAR", "The character between columns."),
    "decimal": Option(str, "MARK", "The decimal mark: point or comma."),
    "date_order": Option(str, "ORDER", "dmy, mdy or ymd."),
    "failed_code": Option(str, "CODE", "The status that means failed, or several with commas."),
    "window_start": Option(str, "WHEN", "When the calendar records begin."),
    "window_end": Option(str, "WHEN", "When the calendar records end."),
    "returns_at": Option(
        str, "WHEN", "When in its period a returned unit failed: within (default) or end."
    ),
    "sold": Option(
        str, "WHEN", "When a period's units were sold: all through it, or at its start."
    ),
    "delay": Option(float, "MEAN", "The mean time from a failure to its report, in units of age."),
    "warranty": Option(float, "AGE", "The warranty's length; older units make no claims."),
    "profile": Option(str, "FILE", "The stresses that every unit bore, from each start age on."),
}
_OUTPUT = {
    "json": Option(bool, "", "Print JSON in place of tables."),
    "verbose": Option(bool, "", "Print every table, check and note."),
    "report": Option(str, "FILE.html", "Write a report to sign."),
    "title": Option(str, "TEXT", "The report's title."),
    "author": Option(str, "NAME", "Who signs the report."),
    "reason": Option(str, "NAME=TEXT", "Why this prior was chosen, for the report.", True),
    "table": Option(str, "FILE.csv", "Write the main table, as .csv or .xlsx."),
    "save": Option(str, "FILE.nc", "Save the fit."),
}
_PANELS = {
    "Model and question": _QUESTION,
    "Computation": _COMPUTATION,
    "Reading the file": _READING,
    "Output": _OUTPUT,
}
OPTIONS = {name: option for panel in _PANELS.values() for name, option in panel.items()}
PANEL = {name: title for title, panel in _PANELS.items() for name in panel}
_NAMED = re.compile(r"(?:[^=\[(]|\[[^\]]*\]|\([^)]*\))+=")


def flag(name: str) -> str:
    """An option's name as it is typed."""
    return "--" + name.replace("_", "-")


class Given(dict[str, Any]):
    """The options that were given, by name; ``data`` is the file. Those that repeat are lists."""

    def one(self, name: str) -> Any:
        """The value of an option that this command takes only once, or None."""
        value = self.get(name)
        if not isinstance(value, list):
            return value
        if len(value) > 1:
            raise InputError(f"Give {flag(name)} only once for this command.")
        return value[0]

    def need(self, name: str) -> Any:
        """The value of an option that must be given."""
        if name not in self:
            option = OPTIONS[name]
            raise InputError(f"Give {flag(name)} {option.metavar}. {option.help}")
        return self[name]

    def pick(self, *names: str, **renamed: str) -> dict[str, Any]:
        """Those of these options that were given, as keyword arguments with one value each."""
        wanted = dict(zip(names, names, strict=True)) | renamed
        return {keyword: self.one(name) for keyword, name in wanted.items() if name in self}

    def pairs(self, name: str) -> dict[str, str]:
        """A repeated ``KEY=VALUE`` option as a mapping."""
        found: dict[str, str] = {}
        for key, value in split_pairs(name, self.get(name, ())):
            if found.setdefault(key, value) != value:
                raise InputError(f"{flag(name)} is given twice for {quote(key)}.")
        return found


def split_pairs(name: str, items: Iterable[Any]) -> Iterator[tuple[str, str]]:
    """Split each ``KEY=VALUE``. A study file's tables give pairs that are split already."""
    for item in items:
        if isinstance(item, tuple):
            yield item
            continue
        at = item.find("=")
        if name in ("prior", "common_cause"):  # coef[batch=old]=between(1,4,mass=0.8)
            bracket = item.rfind("]")
            if bracket < 0 and item.lower().lstrip().startswith("reliability("):
                bracket = item.find(")")
            at = item.find("=", bracket + 1, (item + "(").find("(", bracket + 1))
        if name == "reason":  # the text may hold anything
            at = match.end() - 1 if (match := _NAMED.match(item)) else 0
        if at <= 0:
            raise InputError(f"Write {flag(name)} {OPTIONS[name].metavar}, not {quote(item)}.")
        yield item[:at].strip(), item[at + 1 :].strip()
