"""What every test plan shares: the result, grids of inputs, and the search for the least size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from bayesrel import _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, percent, plural
from bayesrel.inference import view
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, Table, View

if TYPE_CHECKING:
    import pandas as pd

MOST_PLANS = 10_000
MOST_FAILURES = 1_000_000
NO_PRIOR = "Assurance, the prior probability of passing, needs a proper prior, so none is given."
_HOPELESS = 1e-3  # an assurance
_CURVE = special.ndtr(np.linspace(-3, 3, 101))  # chances of passing at which a curve is drawn

_LEAST = "the plan is the smallest test whose lower bound, in the worst pass, meets the target"
_EQUATIONS = {
    "passfail": ["failures ~ binomial(trials, 1 - reliability)", _LEAST],
    "rate": ["failures ~ poisson(exposure / mtbf)", _LEAST],
    "tolerance": [
        "population in k of the gaps between ordered failures ~ beta(k, units + 1 - k)",
        "the plan is the fewest units whose lower bound on that share meets the target",
    ],
}


@dataclass(frozen=True)
class Case:
    """One plan.

    Attributes
    ----------
    inputs
        The arguments by name, the target first; a prior as text.
    allowed
        The most failures with which the test passes.
    risk
        One less the confidence reached in the worst outcome that passes.
    """

    inputs: Mapping[str, Any]
    size: float
    allowed: int
    risk: float
    assurance: float | None = None
    notes: tuple[str, ...] = ()


class Plan(Result):
    """The smallest test that shows a target, or a grid of such tests.

    If any argument was a list, each attribute is an `xarray.DataArray` with one dimension for
    each list.
    """

    _name: ClassVar[str]
    _size: ClassVar[str]
    _target: ClassVar[str] = "reliability"
    _remedy: ClassVar[str] = "Check the prior and the target."

    def __init__(self, solve: Callable[..., Case], **arguments: Any) -> None:
        lists = {name: _items(name, value) for name, value in arguments.items()}
        self._shape = {name: len(items) for name, items in lists.items() if items is not None}
        if (total := math.prod(self._shape.values())) > MOST_PLANS:
            raise InputError(f"That is {total:,} plans; the limit is {MOST_PLANS:,}.")
        choices = [items or [arguments[name]] for name, items in lists.items()]
        with np.errstate(all="ignore"):
            self._cases = [solve(*values) for values in itertools.product(*choices)]

    @property
    def assurance(self) -> Any:
        """The prior probability of passing; None (NaN in a grid) without a proper prior."""
        return self._gather("assurance", [case.assurance for case in self._cases])

    @property
    def checks(self) -> tuple[Check, ...]:
        """A warning, if by its own prior a test will almost surely be failed."""
        lowest = min((c.assurance for c in self._cases if c.assurance is not None), default=1)
        if lowest >= _HOPELESS:
            return ()
        message = (
            f"By its prior, {'a' if self._shape else 'the'} test has under "
            f"{percent(_HOPELESS)} chance of being passed. {self._remedy}"
        )
        return (Check("prior_conflict", "warn", message, {"assurance": lowest}),)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this plan must know."""
        return tuple(dict.fromkeys(note for case in self._cases for note in case.notes))

    def summary(self) -> pd.DataFrame:
        """One row a plan, labelled by its inputs."""
        import pandas as pd

        rows = [_labels(case) | self._answers(case) for case in self._cases]
        frame = pd.DataFrame(rows).astype({"assurance": float})
        return frame.set_index(list(self._cases[0].inputs))

    def to_dict(self) -> dict[str, Any]:
        """The plan in strict JSON's types; a grid's plans are listed under ``plans``."""
        rows = [{**case.inputs, **self._answers(case)} for case in self._cases]
        body = {"plans": rows} if self._shape else rows[0]
        head = {"model": self._name, "method": "exact", "seed": None}
        return plain(head | body | {"checks": self.checks, "notes": self.notes})

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        plans = [
            {k: view.rounded_up(x) if k == "exposure" else x for k, x in plan.items()}
            for plan in document.get("plans", [document])
        ]
        answers = list(self._answers(self._cases[0]))
        if self._shape:
            table = Table(list(plans[0]), [list(plan.values()) for plan in plans])
        else:
            table = Table(["plan", "value"], [(key, plans[0][key]) for key in answers])
        equations = {"": _EQUATIONS[self._name]}
        return View("Test plan", _sentence(self._size, document), [table], equations)

    def operating_characteristic(self, at: Any = None) -> pd.DataFrame:
        """The probability of passing the test, against the true reliability or MTBF.

        Parameters
        ----------
        at
            True values. Default: the target, and a range that takes the probability from about
            0.001 to 0.999.

        Returns
        -------
        The columns ``reliability`` (or ``mtbf``) and ``probability_of_passing``. For a grid, the
        index names each row's plan.
        """
        import pandas as pd

        check = _input.probability if self._target == "reliability" else _input.positive
        asked = None if at is None else [check("at", x) for x in _items("at", at) or [at]]
        curves = []
        for case in self._cases:
            true = self._range(case) if asked is None else np.array(asked)
            chance = self._passing(case, true) if case.size else np.ones(len(true))
            curves.append(pd.DataFrame({self._target: true, "probability_of_passing": chance}))
        if not self._shape:
            return curves[0]
        names = [f"target_{name}" if name == self._target else name for name in self._shape]
        keys = [[_labels(case)[name] for name in self._shape] for case in self._cases]
        rows = [key for key, curve in zip(keys, curves, strict=True) for _ in range(len(curve))]
        return pd.concat(curves).set_axis(pd.MultiIndex.from_tuples(rows, names=names))

    def _range(self, case: Case) -> Array:
        target = case.inputs[self._target]
        if case.size:
            return np.union1d(self._true_value(case, _CURVE), target)
        return np.union1d(_CURVE * (1 if self._target == "reliability" else 2 * target), target)

    def _passing(self, case: Case, true: Array) -> Array:
        return special.betainc(case.size - case.allowed, case.allowed + 1, true)

    def _true_value(self, case: Case, chance: Array) -> Array:
        """The inverse of `_passing`."""
        return special.betaincinv(case.size - case.allowed, case.allowed + 1, chance)

    def _answers(self, case: Case) -> dict[str, Any]:
        return {
            self._size: case.size,
            "assurance": case.assurance,
            "achieved_confidence": 1 - case.risk,
        }

    @property
    def _sizes(self) -> Any:
        return self._gather(self._size, [case.size for case in self._cases])

    def _gather(self, name: str, values: list[Any]) -> Any:
        if not self._shape:
            return values[0]
        import xarray as xr

        shape, coords = tuple(self._shape.values()), {}
        for axis, dim in enumerate(self._shape):
            stride = math.prod(shape[axis + 1 :])
            coords[dim] = [_labels(self._cases[i * stride])[dim] for i in range(shape[axis])]
        array = np.array([math.nan if value is None else value for value in values])
        return xr.DataArray(array.reshape(shape), coords, list(coords), name=name)


def _sentence(key: str, document: Document) -> str:
    plans = document.get("plans", [document])
    plan, sizes = plans[0], sorted(plan[key] for plan in plans)

    def size(value: float) -> str:
        return (
            f"an exposure of {view.rounded_up(value)}"
            if key == "exposure"
            else plural(value, key[:-1])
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


def _items(name: str, value: Any) -> list[Any] | None:
    """The items of an argument that is a list; None if it is one value."""
    single = isinstance(value, str | Mapping) or getattr(value, "ndim", 1) == 0
    if single or not isinstance(value, Iterable):
        return None
    source = np.asarray(value) if hasattr(value, "__array__") else value
    items = list(itertools.islice(source, MOST_PLANS + 1))
    if not 0 < len(items) <= MOST_PLANS:
        raise InputError(f"The list for {name} must have from 1 to {MOST_PLANS:,} values.")
    return items


def _labels(case: Case) -> dict[str, Any]:
    return {name: "classical" if x is None else x for name, x in case.inputs.items()}


def meets(risk: float, confidence: float) -> bool:
    """Whether `risk` is at most ``1 - confidence``. A tie meets it, whichever way it rounds."""
    allowed = 1 - confidence
    return risk <= allowed * (1 + 1e-13) + min(1e-16, 1e-6 * allowed)


def least(enough: Callable[[int], bool], start: int, most: int = _limits.COUNT) -> int | None:
    """The least whole number from `start` to `most` that is `enough`, as all above it are."""
    low, high, step = start - 1, start, 1
    while not enough(high):
        if high >= most:
            return None
        low, high, step = high, min(high + step, most), 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def least_units(
    risk: Callable[[int], float], start: int, reliability: float, confidence: float
) -> int:
    """The fewest units, from `start`, whose `risk` meets `confidence`."""
    found = least(lambda units: meets(risk(units), confidence), start)
    if found is None:
        raise NoAnswerError(
            f"A reliability of {reliability!r} at {percent(confidence)} confidence is out of "
            f"reach: it needs more than {_limits.COUNT:,} units. Lower the reliability or the "
            "confidence."
        )
    return found


def binomial_risk(units: int, failures: int, reliability: float) -> float:
    """The probability of at most `failures` among `units` of this reliability."""
    if units <= failures:
        return 1.0
    return float(special.betainc(units - failures, failures + 1, reliability))


def target_reliability(value: Any) -> float:
    """Validate a reliability that a test is to show."""
    if _input.real("reliability", value) == 1:
        raise InputError(
            "A reliability of 1 is out of reach: no finite test can show it. Give a target below "
            "1, such as 0.999."
        )
    return _input.probability("reliability", value)
