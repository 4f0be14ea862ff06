"""Models under explicit priors, whose exact results are held in held.json.

Release 0.1.0 wrote that file: python tests/demonstration/held.py > tests/demonstration/held.json
"""

import json
import sys

import bayesrel as br

LOTS = {"failures": [0, 3, 1], "group": ["A", "B", "C"]}
PARTS = {"pump": (20, 0), "valve": (30, 1), "seal": (100, 4)}
SHAPE = {"group_shape": "lognormal(1,1.5)"}
MODELS = {
    "beta": lambda: br.PassFailModel(40, 3, prior="beta(1,1)", cycle_length=2),
    "piecewise": lambda: br.PassFailModel(10, 0, prior="piecewise(0.87,0.8)"),
    "uniform": lambda: br.PassFailModel(25, 2, prior="uniform(0.7,0.99)"),
    "jeffreys": lambda: br.FailureRateModel(900, 0, prior="jeffreys", mission=10),
    "gamma": lambda: br.FailureRateModel(1909, 2, prior="gamma(2,1400)"),
    "mtbf": lambda: br.FailureRateModel(1909, 2, priors={"mtbf": "between(250,2000)"}),
    "lots": lambda: br.PassFailModel(
        [12, 30, 50], **LOTS, priors=SHAPE | {"logit_group_mean": "normal(2.5,3)"}
    ),
    "lots, beta": lambda: br.PassFailModel(
        [12, 30, 50], **LOTS, priors={"group_shape": "fixed(2)", "group_mean": "beta(9,1)"}
    ),
    "rates": lambda: br.FailureRateModel(
        [120, 300, 500], **LOTS, priors=SHAPE | {"group_mean": "lognormal(-5,3)"}, mission=5
    ),
    "rates, gamma": lambda: br.FailureRateModel(
        [12, 30, 50], **LOTS, priors={"group_shape": "exponential(1)", "group_rate": "gamma(0.1,1)"}
    ),
    "series": lambda: br.SystemModel(PARTS, priors="beta(1,1)"),
    "redundant": lambda: br.SystemModel(PARTS, "series(pump, parallel(valve, seal))", "jeffreys"),
    "whole": lambda: br.SystemModel(PARTS, None, "flat", trials=10, failures=1, confidence=0.8),
    "tolerance": lambda: br.ToleranceModel([410, 980, 1350], units=45),
}


def figures(name):
    """Every number of an exact fit's JSON, by its path, but for the simulated checks."""

    def walk(value, path):
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(item, f"{path}/{key}")
        elif not isinstance(value, str | None):
            yield path, value

    document = MODELS[name]().exact().to_dict()
    return dict(walk(document | {"checks": []}, ""))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(figures(name))}" for name in MODELS)
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
