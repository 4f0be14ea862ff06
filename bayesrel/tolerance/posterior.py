"""A fitted distribution-free model: its stepwise and two-sided bounds."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayesrel import _beta, _input
from bayesrel._errors import InputError, NoAnswerError
from bayesrel._input import Array, figure, percent, plural
from bayesrel.inference import view
from bayesrel.inference.laws import Measure
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.quantity import Quantity
from bayesrel.inference.result import plain
from bayesrel.inference.view import Document, Table
from bayesrel.tolerance.data import spread_orders
from bayesrel.tolerance.gaps import Gaps

if TYPE_CHECKING:
    import pandas as pd

_LISTED_ORDERS = 10_000


class TolerancePosterior(Posterior):
    """The posterior of a `ToleranceModel`.

    ``fit["reliability[3]"]`` is the reliability at the third failure, and ``fit["coverage[1,9]"]``
    the share of the population between the first and the ninth.
    """

    definition: Gaps

    def reliability(self, time: float) -> Quantity:
        """The reliability at the first failure at or after `time`.

        The reliability at `time` is at least this, so use only the lower bounds.

        Raises
        ------
        NoAnswerError
            If `time` is beyond the last failure.
        """
        age, data = _input.positive("time", time), self.definition.data
        if age > data.times[-1]:
            raise NoAnswerError(
                f"Age {age:g} is beyond the last failure, at {data.times[-1]:g}, and a "
                "distribution-free bound allows no extrapolation. Fit a life model for that."
            )
        measure = self.definition.reliability(data.failures_before(age) + 1)
        return self.quantity(replace(measure, name=f"reliability({age:.15g})"))

    def bounds(self, confidence: float = 0.9, *, two_sided: bool = False) -> pd.DataFrame:
        """The bounds in closed form, by order.

        Returns
        -------
        One-sided, the columns ``time`` and ``reliability``: with this confidence, at least that
        share of the population lives to that time. Two-sided, ``upper_order``, ``lower``,
        ``upper`` and ``coverage``: at least that share fails from ``lower`` to ``upper``, the
        failures of this order from each end.
        """
        import pandas as pd

        level = _input.probability("confidence", confidence)
        columns = self._two_sided(level) if two_sided else self._one_sided(level)
        return pd.DataFrame(columns).set_index("order")

    def to_dict(self, ci_prob: float = 0.9, confidence: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, with ``bounds`` and ``two_sided_bounds``."""
        level = _input.probability("confidence", confidence)
        result = super().to_dict(ci_prob)
        result["confidence"] = level
        result["notes"].append("Only the failures' order is used: there is no marginal likelihood.")
        if self.definition.data.failures > _LISTED_ORDERS:
            result["notes"].append(f"The bounds are listed for {_LISTED_ORDERS:,} of the orders.")
        for key, columns in [
            ("bounds", self._one_sided(level)),
            ("two_sided_bounds", self._two_sided(level)),
        ]:
            rows = zip(*plain(columns).values(), strict=True)
            result[key] = [dict(zip(columns, row, strict=True)) for row in rows]
        return result

    def _sentence(self, document: Document) -> str:
        first = document["bounds"][0]
        age = figure(first["time"], 6)
        age = view.with_unit(age, document) if "unit" in document else f"age {age}"
        return (
            f"with {percent(document['confidence'])} confidence, reliability is at least "
            f"{view.at_least(first['reliability'])} up to the first failure, at {age}, whatever "
            "the life distribution"
        )

    def _tables(self, document: Document) -> Iterable[Table]:
        one, two = (
            [[*row.values()] for row in document[k]] for k in ("bounds", "two_sided_bounds")
        )
        yield Table(["order", "time", "reliability at least"], one, "Lower bounds")
        yield view.Detail(
            ["order", "to order", "time", "to time", "share at least"], two, "Two-sided bounds"
        )

    def _one_sided(self, confidence: float) -> dict[str, Array]:
        data = self.definition.data
        order = spread_orders(data.failures, _LISTED_ORDERS)
        bound = _beta.isf(data.units - order + 1, order, confidence)
        return {"order": order, "time": data.time_of(order), "reliability": bound}

    def _two_sided(self, confidence: float) -> dict[str, Array]:
        data = self.definition.data
        running = data.units - data.failures
        order = running + spread_orders(data.units // 2 - running, _LISTED_ORDERS)
        upper = data.units - order + 1
        return {
            "order": order,
            "upper_order": upper,
            "lower": data.time_of(order),
            "upper": data.time_of(upper),
            "coverage": _beta.isf(upper - order, 2 * order, confidence),
        }

    def _find(self, name: str) -> Measure:
        if match := re.fullmatch(r"reliability\[(\d{1,16})\]", name):
            return self.definition.reliability(self._seen(match[1]))
        if match := re.fullmatch(r"coverage\[(\d{1,16}), ?(\d{1,16})\]", name):
            first, last = map(self._seen, match.groups())
            if first >= last:
                raise InputError(f"{name} needs two failures, the earlier one first.")
            return self.definition.coverage(first, last)
        return super()._find(name)

    def _seen(self, text: str) -> int:
        order, failures = _input.whole("The order", int(text), 1), self.definition.data.failures
        if order > failures:
            raise NoAnswerError(
                f"There is no failure of order {order:,}: the data have "
                f"{plural(failures, 'failure')}, and the method allows no extrapolation."
            )
        return order
