"""What every part offers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

from bayesrel._input import printable
from bayesrel.distributions.life import Life
from bayesrel.inference.laws import Measure, Variables
from bayesrel.inference.parameters import Parameter
from bayesrel.modelling.exposure import Exposure
from bayesrel.modelling.predictor import Condition, Predictor
from bayesrel.priors import Prior

Values = Mapping[str, Any]  # the parameters by name, as arrays or as tensors


@dataclass(frozen=True)
class Setting:
    """What a part is built for.

    Attributes
    ----------
    given
        The user's priors.
    label, mode
        The part's number or mode; and the mode whose coefficients it has. Either may be empty.
    on_hazard
        The logistic default prior of its log cumulative hazard: the centre and the scale.
    exposure
        The ages for which that prior holds, if not just for the reference time.
    complete
        For the default prior of its shape, the share of the units whose lives are complete.
    first_failure
        The age of the first failure that can be its own.
    hidden
        Whether it is one of several lives, and the data do not say which failures are its own.
    mixed
        Whether only some of the units have it, in a mixture.
    """

    predictor: Predictor | None = None
    given: Mapping[str, Prior] = field(default_factory=dict)
    label: str = ""
    mode: str = ""
    on_hazard: tuple[float, float] = (2, 1)
    exposure: Exposure | None = None
    complete: float | None = None
    first_failure: float = math.inf
    hidden: bool = False
    mixed: bool = False


class Part:
    """Some parameters, and the life that they give a unit. It may be made of `inner` parts."""

    name: str
    thinning: ClassVar[int] = 1  # NUTS steps for each draw, where there are ridges or several peaks
    spiky: ClassVar[bool] = False  # whether the likelihood is infinite at some edge
    inputs: Mapping[str, float] = {}  # numbers that a compiled story takes as data; see `constants`

    def __init__(self, setting: Setting, *inner: Part) -> None:
        self.setting, self.inner = setting, inner

    def own(self, age: float) -> list[Parameter]:
        """The parameters that it adds. `age` is the one at which default priors are stated."""
        return []

    def life(self, p: Values, unit: Condition) -> Life:
        """The life of a unit under those conditions. It serves NumPy and PyTensor alike."""
        raise NotImplementedError

    def reliability(self, age: str) -> str:
        """Its reliability at `age`, as an equation writes it."""
        raise NotImplementedError

    @property
    def constants(self) -> Any:
        """Any numbers that `life` takes from the data, and so builds into the PyMC model."""
        return None

    def delay(self, p: Values) -> Any:
        """The age from which it counts its inner lives."""
        return 0.0

    def input(self, name: str, p: Values) -> Any:
        """One of its `inputs`. A story has them among the parameters."""
        return p.get(name, self.inputs[name])

    def derived(self, p: Variables) -> Variables:
        """Variables that follow from its parameters, for the record."""
        return {}

    def measures(self, condition: Condition | None) -> Iterable[Measure]:
        """Its rows in a summary, for a unit whose conditions may be known."""
        return [parameter.measure for parameter in self.own(1.0)]

    def assumptions(self) -> Iterable[str]:
        """What a reader must know about it."""
        return ()

    def key(self, stem: str) -> str:
        """The name of one of its variables."""
        return storable(stem) + index_of(self.setting.label)

    def shown(self, stem: str) -> str:
        """The name of one of its quantities."""
        return f"{stem}[{self.setting.label}]" if self.setting.label else stem

    def walk(self) -> Iterator[Part]:
        """All the parts, each after those inside it."""
        for part in self.inner:
            yield from part.walk()
        yield self

    def delays(self, p: Values, start: Any = 0.0) -> Iterator[tuple[Part, Any]]:
        """The parts of `walk`, each with the age from which its life is counted."""
        for part in self.inner:
            yield from part.delays(p, start + self.delay(p))
        yield self, start

    def parameters(self, age: float) -> list[Parameter]:
        """Those of all the parts. Coefficients that several share come once."""
        return list({p.name: p for part in self.walk() for p in part.own(age)}.values())

    def __str__(self) -> str:
        return f"{self.name}({','.join(map(str, self.inner))})" if self.inner else self.name


@lru_cache(maxsize=4096)
def storable(name: str) -> str:
    """A name with users' text in it, as PyMC and netCDF can hold it."""
    return printable(name).replace("/", "∕").replace("::", "∶∶")


@lru_cache(maxsize=4096)
def index_of(label: str) -> str:
    """What follows a stem in a variable's name. A bracket inside it would hide the stem."""
    return f"[{storable(label).replace('[', '(').replace(']', ')')}]" if label else ""
