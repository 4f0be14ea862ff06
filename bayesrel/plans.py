"""What every test plan shares: the result, grids of inputs, and the search for the least size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import special

from bayesrel import _beta, _input, _limits
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure, percent
from bayesrel.inference import view
from bayesrel.inference.result import Check, Result, plain
from bayesrel.inference.view import Document, Rounded, Table, View

if TYPE_CHECKING:
    import pandas as pd

MOST_PLANS = 10_000
MOST_FAILURES = 1_000_000
MEANINGS = {
    "assurance": "the chance of passing, by the prior",
    "achieved_confidence": "that the target is met, if the test only just passes",
}
_CURVE = special.ndtr(np.linspace(-3, 3, 101))  # chances of passing at which a curve is drawn


class Test(Protocol):
    """A test of some size, which passes with at most `allowed` failures."""

    @property
    def size(self) -> float: ...

    @property
    def allowed(self) -> int: ...

    def passing(self, true: Array) -> Array:
        """The chance of passing at each true reliability or MTBF."""

    def true_value(self, chance: Array) -> Array:
        """The inverse of `passing`, at least roughly."""


@dataclass(frozen=True)
class Trials:
    """Independent trials that share one reliability."""

    size: int
    allowed: int

    def passing(self, true: Array) -> Array:
        return special.betainc(self.size - self.allowed, self.allowed + 1, true)

    def true_value(self, chance: Array) -> Array:
        return _beta.ppf(self.size - self.allowed, self.allowed + 1, chance)


@dataclass(frozen=True)
class Case:
    """One plan.

    Attributes
    ----------
    inputs
        The arguments by name, the target first; a prior as text.
    risk
        One less the confidence reached in the worst outcome that passes.
    figures
        Further answers, by their names in JSON.
    """

    inputs: Mapping[str, Any]
    test: Test
    risk: float
    assurance: float | None = None
    notes: tuple[str, ...] = ()
    figures: Mapping[str, float | None] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()

    def passing(self, true: Array) -> Array:
        """The chance of passing; a test of size 0 cannot be failed."""
        return self.test.passing(true) if self.test.size else np.ones(len(true))


class Curve(NamedTuple):
    """One plan's chance of passing, with the indices of the points that it was planned for."""

    label: str
    true: Array
    chance: Array
    marked: list[int]


class Curves(NamedTuple):
    """The curves of some of `total` plans, against `axis`."""

    axis: str
    logarithmic: bool
    total: int
    drawn: list[Curve]


class Plan(Result):
    """The smallest test that shows a target, or a grid of such tests.

    If any argument was a list, each attribute is an `xarray.DataArray` with one dimension for
    each list.
    """

    _name: ClassVar[str]
    _equations: ClassVar[tuple[str, ...]]
    _target: ClassVar[str] = "reliability"
    _axis: ClassVar[str] = "True reliability"
    _times: ClassVar[tuple[str, ...]] = ()  # answers that are lengths of time
    _meanings: ClassVar[Mapping[str, str]] = MEANINGS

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
        return self._gather("assurance")

    @property
    def checks(self) -> tuple[Check, ...]:
        """Warnings, such as that by its own prior a test will almost surely be failed."""
        found: dict[str, list[Check]] = {}
        for case in self._cases:
            for check in case.checks:
                found.setdefault(check.name, []).append(check)
        if not self._shape:
            return tuple(first for first, *_ in found.values())
        return tuple(
            Check(name, first.status, f"{self._share(1 + len(rest))} {first.message}", first.values)
            for name, (first, *rest) in found.items()
        )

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
        plans = document.get("plans", [document])
        if self._shape:
            keys = list(dict.fromkeys(key for plan in plans for key in plan))
            rows = [[self._cell(key, plan.get(key)) for key in keys] for plan in plans]
            meanings = [(key, self._meanings[key]) for key in keys if key in self._meanings]
            tables = [Table(keys, rows), Table(["column", "meaning"], meanings)]
            sentence = self._range_sentence()
        else:
            rows = [
                [key, self._cell(key, document[key]), self._meanings.get(key, "")]
                for key in self._answers(self._cases[0])
            ]
            tables = [Table(["plan", "value", "meaning"], rows)]
            sentence = self._sentence(self._cases[0])
        return View("Test plan", sentence, tables, {"": self._equations})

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
            chance = case.passing(true)
            curves.append(pd.DataFrame({self._target: true, "probability_of_passing": chance}))
        if not self._shape:
            return curves[0]
        names = [f"target_{name}" if name == self._target else name for name in self._shape]
        keys = [[_labels(case).get(name) for name in self._shape] for case in self._cases]
        rows = [key for key, curve in zip(keys, curves, strict=True) for _ in range(len(curve))]
        return pd.concat(curves).set_axis(pd.MultiIndex.from_tuples(rows, names=names))

    # For the rest of the package.

    def curves(self, most: int) -> Curves:
        """The operating characteristics of at most `most` plans, evenly spread, for a plot."""
        total, log = len(self._cases), self._target != "reliability"
        picks = np.unique(np.linspace(0, total - 1, most).round().astype(int))
        cases, drawn = [self._cases[i] for i in picks], []
        with np.errstate(all="ignore"):
            shared = np.unique(np.concatenate([self._range(case) for case in cases]))
            if len(cases) > 1:  # every curve gets the whole axis, without every other's nodes
                shared = (np.geomspace if log else np.linspace)(shared[0], shared[-1], 60)
            for case in cases:
                true = np.union1d(shared, self._range(case))
                marked = np.searchsorted(true, self._marks(case)).tolist()
                drawn.append(Curve(self._label(case), true, case.passing(true), marked))
        return Curves(self._axis, log, total, drawn)

    # What each kind of plan gives.

    def _sizes(self, case: Case) -> dict[str, Any]:
        """The size of the test, by name."""
        raise NotImplementedError

    def _amount(self, case: Case) -> str:
        """The size of the test, in words."""
        raise NotImplementedError

    def _sentence(self, case: Case) -> str:
        raise NotImplementedError

    def _range_sentence(self) -> str:
        ordered = sorted(self._cases, key=lambda case: case.test.size)
        return (
            f"the {len(ordered):,} plans need from {self._amount(ordered[0])} to "
            f"{self._amount(ordered[-1])}"
        )

    def _marks(self, case: Case) -> list[float]:
        """The true values that the test was planned for."""
        return [case.inputs[self._target]]

    # Derived from those.

    def _share(self, count: int) -> str:
        which = "" if count == 1 else ", such as this one"
        return f"For {count:,} of the {len(self._cases):,} plans{which}:"

    def _cell(self, key: str, value: Any) -> Any:
        return Rounded(view.rounded_up(value), value) if key in self._times else value

    def _label(self, case: Case) -> str:
        sizes = {name: self._cell(name, x) for name, x in self._sizes(case).items()}
        parts = {name: x if isinstance(x, str) else figure(x) for name, x in sizes.items()}
        for name in self._shape:
            value = case.inputs.get(name)
            parts.setdefault(name, "none" if value is None else _input.label(value))
        return ", ".join(f"{name} {text}" for name, text in parts.items())

    def _range(self, case: Case) -> Array:
        marks = self._marks(case)
        if case.test.size:
            return np.union1d(case.test.true_value(_CURVE), marks)
        return np.union1d(_CURVE * (1 if self._target == "reliability" else 2 * marks[0]), marks)

    def _answers(self, case: Case) -> dict[str, Any]:
        shared = {"assurance": case.assurance, "achieved_confidence": 1 - case.risk}
        return {**self._sizes(case), **shared, **case.figures}

    def _gather(self, name: str) -> Any:
        """An input or answer of every plan."""
        values = [{**case.inputs, **self._answers(case)}.get(name) for case in self._cases]
        if not self._shape:
            return values[0]
        import xarray as xr

        shape, coords = tuple(self._shape.values()), {}
        for axis, dim in enumerate(self._shape):
            stride = math.prod(shape[axis + 1 :])
            coords[dim] = [_labels(self._cases[i * stride]).get(dim) for i in range(shape[axis])]
        array = np.array([math.nan if value is None else value for value in values])
        return xr.DataArray(array.reshape(shape), coords, list(coords), name=name)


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
