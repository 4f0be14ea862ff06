"""What an engineer calls each quantity, and its unit."""

from __future__ import annotations

import re

from bayesrel.inference.view import Document

# A name, the words for it, and its unit: T is that of the ages. The first match counts.
_WORDS = [
    (r"b([\d.]+)", r"B\1 life", "T"),
    (r"b([\d.]+)_of_defectives", r"B\1 life of the defectives", "T"),
    (r"b([\d.]+)_without", r"B\1 life without the mode", "T"),
    (r"(median_)?remaining_life|mean_life", "", "T"),
    (r"mtbf|mttf", "", "T"),
    (r"current_mtbf", "current MTBF", "T"),
    (r"rate|hazard", "failure rate", "/T"),
    (r"threshold", "failure-free life", "T"),
    (r"fraction", "share of the units", ""),
    (r"share", "share of the failures", ""),
    (r"reliability_without", "reliability without the mode", ""),
    (r"life_ratio", "ratio of the lives", ""),
    (r"odds_ratio", "ratio of the odds of passing", ""),
    (r"expected", "repairs of a system by the reference time", ""),
    (r"expected_repairs", "mean repairs within the horizon", ""),
    (r"mission_reliability", "chance of no failure in the mission", ""),
    (r"restoration", "share of the age that a repair removes", ""),
    (r"drift", "mean rate of wear", ""),
    (r"diffusion", "scatter of the wear", ""),
    (r"cost_rate", "cost of the policy", "/T"),
    (r"run_to_failure_cost_rate", "cost of running to failure", "/T"),
    (r"saving", "saving", "/T"),
    (r"coef", "effect", ""),
    (r"shape_coef", "effect on the log shape", ""),
    (r"log_cumulative_hazard", "log of the cumulative hazard", ""),
]
_BY_FAMILY = {
    "weibull": {"shape": "Weibull shape", "scale": "characteristic life"},
    "lognormal": {"sigma": "standard deviation of log life", "scale": "median life"},
    "loglogistic": {"scale": "median life"},
    "exponential": {"scale": "mean life"},
}
_FAMILY = re.compile(r"weibull|lognormal|loglogistic|exponential|frechet|gamma|normal|sev|logistic")
_NAME = re.compile(r"(new_)?([a-z_\d.]+?)(?:\[(.*)\])?(?:\(([^()]*)\))?", re.S)
_ENERGY = re.compile(r"coef\[arrhenius\w*\([^()]*\)\](?:\[(.*)\])?", re.S)
# Models whose coefficients do not act on log life.
_NO_ENERGY = re.compile(r"passfail|\b(normal|sev|logistic)\b")


def label(name: str, document: Document) -> str:
    """A quantity in words with its unit, as in "activation energy, eV"."""
    return ", ".join(filter(None, words(name, document)))


def words(name: str, document: Document) -> tuple[str, str]:
    """The words for a quantity, and its unit where that is known."""
    model, unit = str(document.get("model")), document.get("unit") or ""
    formula = str(document.get("formula"))
    # In a square or an interaction, the slope is no longer one energy.
    alone = formula.count("arrhenius") == 1 and not re.search(r"[:*]|square\(arr", formula)
    if (energy := _ENERGY.fullmatch(name)) and alone and not _NO_ENERGY.search(model):
        return "activation energy" + (f" ({energy[1]})" if energy[1] else ""), "eV"
    match = _NAME.fullmatch(name)
    if match is None or "pymc" in model.lower():
        return name, ""
    new, stem, level, age = match.groups()
    text, measured = _of_a_stem(stem, model)
    if age:
        time, _, start = age.partition("|")
        text += f" {'for a further' if start else 'at'} {_age(time, unit, not start)}"
        text += f" from {_age(start, unit, True)}" if start else ""
    if level:
        text += (
            f" of {level}"
            if stem == "coef"
            else f" between levels of {level}"
            if stem == "spread"
            else f" ({level})"
        )
    per = f"per {unit.removesuffix('s')}" if unit else ""
    return f"{text} of a new level" if new else text, {"T": unit, "/T": per}.get(measured, "")


def _of_a_stem(stem: str, model: str) -> tuple[str, str]:
    families, plain = set(_FAMILY.findall(model)), stem.replace("_", " ")
    if stem in ("scale", "shape", "sigma"):
        usual = len(families) == 1 and not re.search("threshold|defective", model)
        own = _BY_FAMILY.get(families.pop(), {}) if usual else {}
        return own.get(stem, stem), "T" if stem == "scale" else ""
    if stem == "rate" and model not in ("rate", "exponential"):
        return "reciprocal of the scale", "/T"
    for pattern, text, measured in _WORDS:
        if found := re.fullmatch(pattern, stem):
            return found.expand(text) or (stem.upper() if stem[:2] == "mt" else plain), measured
    return plain, ""


def _age(text: str, unit: str, is_age: bool) -> str:
    try:
        text = f"{float(text):,.15g}"
    except ValueError:
        return text
    return f"{text} {unit}" if unit else f"age {text}" if is_age else text
