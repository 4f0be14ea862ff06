"""How often a warranty reserve holds, on records that are simulated unit by unit."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.lifetime.ledger import MONTH
from validation.rows import Row, Table

AIM = 0.85
_WARRANTY, _AHEAD, _START = 12, 6, np.datetime64("2025-01")


class Fleet(NamedTuple):
    """Monthly sales with Weibull lives, of which `share` fail under warranty. Times are months."""

    months: int = 9
    monthly: int = 3000
    share: float = 0.03
    shape: float = 1.6
    delay: float = 0.0  # the mean; its law is lognormal, which the model's is not
    lots: float = 0.0  # the standard deviation of the shipments' log hazards
    listed: bool = False  # a list of claims with dates and costs, and not a chart

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Every unit, with those that are sold in the months to come."""
        lot = np.repeat(np.arange(self.months + _AHEAD), self.monthly)
        hazard = -np.log1p(-self.share) * rng.lognormal(0, self.lots, lot.max() + 1)[lot]
        life = _WARRANTY * (rng.exponential(size=lot.size) / hazard) ** (1 / self.shape)
        sold = lot + rng.uniform(size=lot.size)
        failed = sold + np.where(life <= _WARRANTY, life, np.inf)
        late = self.delay * rng.lognormal(-0.32, 0.8, lot.size)
        cost = rng.lognormal(5, 0.9, lot.size).round()
        return pd.DataFrame(
            {"sold": sold, "failed": failed, "reported": failed + late, "cost": cost}
        )

    def chart(self, claims: pd.DataFrame) -> str:
        """A Nevada chart by month of failure, as a file's text."""
        edges = np.arange(self.months + 1)
        cells = np.histogram2d(claims.sold, claims.failed, [edges, edges])[0].astype(int)
        names = (_START + edges[:-1]).astype(str)
        rows = [[names[i], self.monthly, *[""] * i, *row[i:]] for i, row in enumerate(cells)]
        return "\n".join(",".join(map(str, row)) for row in [["period", "shipped", *names], *rows])

    def lists(self, claims: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, str]:
        """The claims with dates, the sales, and the last day of the records."""
        dated = claims.assign(**{name: _dates(claims[name]) for name in claims if name != "cost"})
        periods = (_START + np.arange(self.months)).astype(str)
        sales = pd.DataFrame({"period": periods, "shipped": self.monthly})
        return dated, sales, str(_dates([self.months - 1e-9])[0])

    def read(self, claims: pd.DataFrame, allow: bool = True) -> br.LifetimeModel:
        """The model that a user would fit, or one that does not `allow` for the fleet's ways."""
        group = ["period"] if self.lots and allow else []
        if self.listed:
            dated, sales, end = self.lists(claims)
            options = {"register": sales, "window_end": end, "warranty": _WARRANTY * MONTH}
            data = br.read_lifetimes(dated, covariates=group, delay=None if allow else 0, **options)
        else:
            options = {"delay": self.delay * allow, "warranty": _WARRANTY}
            options["sold"] = "through" if allow or self.delay or self.lots else "start"
            data = br.read_lifetimes(io.StringIO(self.chart(claims)), covariates=group, **options)
        return br.LifetimeModel(data, group=group)


def _dates(months: object) -> np.ndarray:
    whole, part = np.divmod(np.asarray(months), 1)
    first, after = ((_START + whole.astype(int) + n).astype("datetime64[D]") for n in (0, 1))
    return (first + (part * (after - first).astype(int)).astype(int)).astype(str)


SETTINGS = {
    "sales through the month": Fleet(),
    "the same, about 8 claims": Fleet(months=6, monthly=400),
    "the same, shape 0.7": Fleet(shape=0.7),
    "a stated delay of a month": Fleet(delay=1),
    "a delay from report dates, and a column of costs": Fleet(delay=1, listed=True),
    "lots that vary by 40%": Fleet(lots=0.4),
}


def outcome(fleet: Fleet, rng: np.random.Generator, allow: bool) -> tuple[bool, bool]:
    """Whether the 90% reserve held, and whether the 90% interval did."""
    units = fleet.draw(rng)
    seen = units.reported <= fleet.months
    to_come = units[~seen & (units.failed <= fleet.months + _AHEAD)]
    horizon = float(
        np.diff(_dates([fleet.months, fleet.months + _AHEAD]).astype("M8[D]")).item().days
    )
    model = fleet.read(units[seen], allow)
    fit = (
        model.sample(random_seed=0, progressbar=False)
        if model.definition.no_exact
        else model.exact()
    )
    forecast = fit.forecast(horizon if fleet.listed else _AHEAD, shipments=fleet.monthly)
    figure, truth = (
        (forecast.cost, to_come.cost.sum()) if fleet.listed else (forecast, len(to_come))
    )
    low, high = figure.interval(0.9)
    return truth <= figure.quantile(0.9), low <= truth <= high


def tables(quick: bool) -> list[Table]:
    """Coverage with and without the allowance."""
    rows = []
    for name, fleet in SETTINGS.items():
        size = 100 if fleet.listed or fleet.lots else 200
        size = 2 if quick else size
        for allow in (True, False):
            rng = np.random.default_rng(0)
            shares = np.mean([outcome(fleet, rng, allow) for _ in range(size)], axis=0)
            for what, share in zip(("reserve", "interval"), shares.tolist(), strict=True):
                if allow:
                    rows.append(Row.share(f"{name}: {what}", share, size, at_least=AIM))
                else:
                    rows.append(Row(f"{name}, ignored: {what}", None, share, 0))
    text = (
        f"Nine months of 3,000 sales, of which 3% fail in a warranty of {_WARRANTY}. The forecast "
        f"is of {_AHEAD} more months, with sales going on, and of the claims not yet reported."
    )
    return [Table("Coverage of 90% warranty reserves and intervals", text, rows)]
