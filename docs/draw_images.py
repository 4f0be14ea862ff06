"""Draw the manual's pictures: `python docs/draw_images.py`, or name some, as in `... fans plan`."""

import io
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import bayesrel as br
from bayesrel.demonstration import estimators

DOCS = Path(__file__).resolve().parent
DATA = DOCS.parent / "models" / "data"
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"

Drawing = Callable[[Axes], object]
PICTURES: dict[str, tuple[Drawing, float]] = {}


def picture(height: float = 3.9) -> Callable[[Drawing], Drawing]:
    """Register a drawing under its function's name. The height is in inches."""

    def register(draw: Drawing) -> Drawing:
        PICTURES[draw.__name__] = draw, height
        return draw

    return register


def life(example: str, family: str = "weibull", **options: Any) -> Any:
    return br.LifetimeModel(br.read_lifetimes(br.example(example)), family, **options).exact()


def from_page(page: str) -> dict[str, Any]:
    """Run a page's first Python example, so that its picture shows that very result."""
    code = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)[0]
    names: dict[str, Any] = {}
    exec(code, names)
    return names


def label(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)


@picture()
def fans(ax: Axes) -> None:
    br.plots.probability(life("generator_fan"), ax=ax).set_xlabel("Hours")


@picture()
def pumps(ax: Axes) -> None:
    table = re.findall(r"```csv.*?\n(.*?)```", (DOCS / "index.md").read_text("utf-8"), re.S)[0]
    br.plots.reliability(br.LifetimeModel(br.read_lifetimes(io.StringIO(table))).exact(), ax=ax)


@picture(3.4)
def spares(ax: Axes) -> None:
    br.plots.forecast(life("generator_fan").forecast(2000), service_level=0.95, ax=ax)
    ax.set_title("Spares for the next 2,000 hours", loc="left")


@picture()
def life_stress(ax: Axes) -> None:
    fit = life("motor_insulation", "lognormal", formula="arrhenius(temp_c)")
    br.plots.life_stress(fit, where={"temp_c": 130}, ax=ax)


@picture()
def causes(ax: Axes) -> None:
    br.plots.probability(life("ic_lfp1370", "defective(weibull)"), ax=ax).set_xlabel("Hours")


@picture(3.4)
def catalogue(ax: Axes) -> None:
    data = br.read_lifetimes(DATA / "catalogue.csv")
    br.plots.catalogue(br.lifetime.fit_by(data, "part", method="exact", at=[2000]), ax=ax)


@picture(3.4)
def burn_in(ax: Axes) -> None:
    fit, hours = life("ic_lfp1370", "defective(weibull)"), [0, 4, 12, 24, 48, 96, 168, 250, 336]
    survive = [fit.reliability(1000, age=age) for age in hours]
    ax.plot(hours, [1e6 * (1 - r.median) for r in survive], color=BLUE, label="Median")
    worst = [1e6 * (1 - r.lower_bound(0.9)) for r in survive]
    ax.plot(hours, worst, "--", color=ORANGE, label="At most, with 90% probability")
    ax.axhline(2000, color="black", linewidth=0.8, linestyle=":", label="Requirement")
    ax.set_ylim(0)
    ax.legend(frameon=False)
    label(ax, "Failures in the first 1,000 hours of use", "Hours of burn-in", "Parts per million")


@picture()
def repairs(ax: Axes) -> None:
    fit = br.RepairModel(br.read_repairs(br.example("valve_seats"))).exact()
    br.plots.mean_cumulative(fit, ax=ax).set_xlabel("Days")


@picture()
def degradation(ax: Axes) -> None:
    fit = br.DegradationModel(br.read_degradation(DATA / "wear_paths.csv"), 6).exact()
    figure = ax.figure
    ax.remove()
    figure.set_figwidth(10.5)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    br.plots.paths(fit, ax=left)
    br.plots.remaining_life(fit, ax=right)


@picture(3.4)
def warranty(ax: Axes) -> None:
    fit = br.LifetimeModel(br.read_lifetimes(DATA / "returns.csv", warranty=12)).exact()
    br.plots.by_period(fit.forecast(6, shipments=550, hold_out=3), ax=ax)


@picture()
def replacement(ax: Axes) -> None:
    fit = br.LifetimeModel(br.read_lifetimes(DATA / "seals.csv")).exact()
    br.plots.replacement(br.decisions.replacement(fit, 400, 3200), ax=ax)


@picture()
def pooled_rates(ax: Axes) -> None:
    data = br.read_exposures(br.example("pumps"), group="pump")
    br.plots.groups(br.FailureRateModel(data).exact(), ax=ax)


@picture(3.4)
def point_estimates(ax: Axes) -> None:
    trials = range(1, 21)
    for method, colour, line in (("composite", BLUE, "-"), ("uniform_prior", GREEN, "-.")):
        values = [estimators.reliability(n, 0, method) for n in trials]
        ax.plot(trials, values, line, color=colour, label=f"Estimate: {method}")
    bounds = [estimators.classical_lower_bound(n, 0, 0.9) for n in trials]
    ax.plot(trials, bounds, "--", color=ORANGE, label="What is shown, at 90% confidence")
    ax.set(ylim=(0, 1), xticks=[1, 5, 10, 15, 20])
    ax.legend(frameon=False)
    label(ax, "Estimates and a bound, when nothing fails", "Trials", "Reliability")


@picture(2.4)
def system(ax: Axes) -> None:
    parts = {"pump": (20, 0), "valve": (30, 1), "seal": (100, 4)}
    br.plots.groups(br.SystemModel(parts).exact(), ax=ax)


@picture()
def tolerance(ax: Axes) -> None:
    fit = br.ToleranceModel(br.read_lifetimes(br.example("ball_bearing"))).exact()
    br.plots.tolerance(fit, ax=ax).set_xlabel("Million cycles")


@picture()
def plan(ax: Axes) -> None:
    found = br.demonstration.plan_passfail(0.8, 0.8, good=0.9, producer_risk=0.2)
    br.plots.operating_characteristic(found, ax=ax)


@picture(2.6)
def classification(ax: Axes) -> None:
    br.plots.groups(from_page("fleet.md")["result"], ax=ax)


@picture(2.6)
def fleet(ax: Axes) -> None:
    fit = br.FleetModel(from_page("fleet.md")["data"]).exact()
    br.plots.groups(fit, "maker", ax=ax)


@picture(2.9)
def comparison(ax: Axes) -> None:
    families = ["weibull", "lognormal", "defective(weibull)", "exponential"]
    br.plots.comparison(br.compare([life("ball_bearing", family) for family in families]), ax=ax)


@picture(3.4)
def own_model(ax: Axes) -> None:
    br.plots.prior_posterior(from_page("own-models.md")["fit"], "shape_slope", ax=ax)


@picture(3.4)
def prior(ax: Axes) -> None:
    fit = life("generator_fan", priors={"shape": "between(1,4)"})
    br.plots.prior_posterior(fit, "shape", ax=ax)


@picture(3.4)
def misfit(ax: Axes) -> None:
    br.plots.predictive(life("ic_lfp1370"), ax=ax)


@picture(3.4)
def exact(ax: Axes) -> None:
    rows = br.read_lifetimes(br.example("ic_lfp1370"))
    failed = rows.event & (rows.time <= 100)
    early = br.LifetimeData(np.minimum(rows.time, 100), failed, count=rows.count)
    fit = br.LifetimeModel(early, "defective(weibull)").exact(3000, random_seed=1)
    scale, fraction = (np.ravel(fit[name].draws) for name in ("scale", "fraction"))
    ax.loglog(scale, fraction, ".", markersize=3, markeredgewidth=0, alpha=0.5, color=BLUE)
    title = "Draws from an exact answer, with no sampler"
    label(ax, title, "Scale of the defective units (hours)", "Defective fraction")


def write(name: str, folder: Path) -> None:
    """Draw one picture, with a palette small enough to keep the file under 40 kB."""
    draw, height = PICTURES[name]
    figure = Figure(figsize=(7, height), layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    image = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    import contextlib
    import tempfile

    # The pages' examples write files.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for each in sys.argv[1:] or PICTURES:
            write(each, DOCS / "images")
