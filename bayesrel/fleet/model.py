"""The public face of the pooled fleet model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from bayesrel._errors import InputError
from bayesrel.fleet.banding import DEFAULT_BANDS, Bands
from bayesrel.fleet.data import FleetData
from bayesrel.fleet.definition import FleetDefinition
from bayesrel.fleet.posterior import FleetPosterior
from bayesrel.fleet.reading import read_fleet
from bayesrel.inference.model import Model
from bayesrel.priors._catalogue import PriorLike

__all__ = ["FleetModel"]


class FleetModel(Model[FleetPosterior]):
    """Lognormal values with a partially pooled effect for each level of each attribute.

    Parameters
    ----------
    data
        The fleet table. Its rows must be independent, complete observations above zero.
    attributes
        The columns to pool over. Default: all that vary, but for text that no two rows share.
    priors
        On ``intercept`` (the logarithm of the typical value; normal), ``sigma`` (the scatter of
        like rows) and ``spread`` (of each attribute's effects).
    bands
        How numeric attributes are cut into bands, as for `classify`.
    value
        If `data` is a DataFrame, the column to explain.

    Examples
    --------
    >>> data = FleetData([3.1, 4.0, 3.4, 9.5, 8.1, 11.0], {"maker": list("AAABBB")})
    >>> fit = FleetModel(data).exact()
    >>> round(fit.predict({"maker": "B"}, "median").median)
    9
    """

    name = FleetDefinition.name
    fit_type, definition_type = FleetPosterior, FleetDefinition
    _definition: FleetDefinition

    def __init__(
        self,
        data: FleetData | Any,
        attributes: str | Sequence[str] | None = None,
        priors: Mapping[str, PriorLike] | None = None,
        *,
        bands: Bands = DEFAULT_BANDS,
        value: str | None = None,
    ) -> None:
        if hasattr(data, "columns") != (value is not None):
            raise InputError(
                "A DataFrame needs value, the column to explain; what read_fleet gives has its own."
            )
        if value is not None:
            data = read_fleet(data, value, attributes=attributes)
        if not isinstance(data, FleetData):
            raise InputError("data must be FleetData or a DataFrame. For a file, use read_fleet.")
        data.origin.refuse(
            data.values <= 0,
            data.name,
            lambda i: (
                f"{data.values[i]:g} is not above zero, and this model takes logarithms. Correct "
                "the value, or use classify, which takes any numbers."
            ),
        )
        super().__init__(FleetDefinition(data, attributes, priors, bands))

    @property
    def data(self) -> FleetData:
        """The fleet table."""
        return self._definition.data

    @property
    def attributes(self) -> tuple[str, ...]:
        """The attributes that are pooled over."""
        return self._definition.layout.attributes
