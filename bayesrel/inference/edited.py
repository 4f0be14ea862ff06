"""A model whose `to_pymc` was overridden, and of which only the PyMC graph can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

from bayesrel._errors import NoAnswerError
from bayesrel.inference import sampling
from bayesrel.inference.definition import Definition

_WHY = (
    "The model overrides to_pymc, and the NumPy likelihood describes only the unedited one. "
    "bayesrel.PyMCModel(model.to_pymc()) can check, compare and calibrate it."
)


def edited(original: Definition, to_pymc: Callable[[], Any]) -> Definition:
    """A copy that samples ``to_pymc()``, and refuses whatever rests on the unedited model."""

    def refuse(*args: Any) -> NoReturn:
        raise NoAnswerError(_WHY)

    remark = "The model overrides to_pymc: the priors and equations shown are the unedited ones."
    copy = object.__new__(type(original))
    vars(copy).update(
        {name: value for name, value in vars(original).items() if name != "_solved"},
        run_nuts=lambda settings: sampling.run_any(to_pymc(), settings),
        notes=lambda: (*original.notes(), remark),
        log_prior=lambda variables: None,
        require_proper=lambda: None,
        checks=lambda draws: (),
        **dict.fromkeys(["solve", "target", "pointwise", "replicate", "draw_prior"], refuse),
    )
    return copy
