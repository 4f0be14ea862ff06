"""The page of every kind of result: its sentence, order, safety, size and legibility."""

import base64
import itertools
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.inference.result import Check, Result
from bayesrel.reporting import headline
from bayesrel.reporting.page import Page

NOT_LIVES = ("orings", "unequal_machines")
HARD = sorted(
    x for x in (Path(__file__).parents[1] / "data").glob("*.csv") if x.stem not in NOT_LIVES
)
NASTY = ["<script>x()</script>", "$a_$ \\b", "[bold]=1+1", "Завод 工厂", "{{ 7*7 }}"]
QUICK = {"draws": 300, "tune": 300, "chains": 2, "random_seed": 1}


class Read(HTMLParser):
    """A page's tags, links, texts by tag, and the texts inside its plots."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts, self.drawn = [], [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        if tag == "img" and self.links[-1].startswith("data:image/svg"):
            image = ElementTree.fromstring(base64.b64decode(self.links[-1].split(",")[1]))
            self.drawn += [node.text for node in image.findall(".//{*}text")]

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1], data))

    def within(self, *tags):
        return [text for tag, text in self.texts if tag in tags]


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Write a report and read it back; fail if any label in its plots overlaps or is cut off."""
    add = Page.figure

    def checked(page, figure, caption=""):
        add(page, figure, caption)
        figure.draw_without_rendering()
        assert collisions(figure) == []

    def write(result, **options):
        br.report(result, tmp_path / "page.html", **options)
        assert (tmp_path / "page.html").stat().st_size < 3_000_000
        return Read((tmp_path / "page.html").read_text("utf-8"))

    monkeypatch.setattr(Page, "figure", checked)
    return write


def collisions(figure):
    labels = []
    for ax in figure.axes:
        labels += [ax._left_title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
        labels += ax.get_legend().get_texts() if ax.get_legend() else []
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
            shown = [label for at, label in ticks if low <= at <= high]
            assert len(shown) >= 2 or axis is ax.yaxis, f"no scale on {ax.get_xlabel()}"
            labels += shown
    boxes = [(x.get_text(), x.get_window_extent()) for x in labels if x.get_text()]
    frame = figure.bbox.padded(1)
    cut = [text for text, box in boxes if frame.count_contains(box.corners()) < 4]
    return cut + [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)]


def life(name="generator_fan", **options):
    return br.LifetimeModel(br.read_lifetimes(br.example(name)), **options)


def conjugate():
    """The posterior of the rate is gamma(4, 4000)."""
    data = br.LifetimeData([500, 1000, 1500])
    return br.LifetimeModel(data, "exponential", {"rate": "gamma(1,1000)"}).exact()


def fleet():
    hours = [2, 3, 1, 4, 2, 3, 2, 1, 9, 12, 8, 11, 10, 9, 13, 8]
    return br.FleetData(hours, {"maker": ["A"] * 8 + ["B"] * 8})


def running():
    data = br.LifetimeData([100, 500], [1, 0], count=[1, 3])
    return br.LifetimeModel(data, "exponential", {"rate": "gamma(2,1000)"}).exact()


# Each figure is from SciPy's quantiles or by hand.
KINDS = {
    "exact": (
        conjugate,
        {"at": [1000]},
        "Reliability at age 1,000 is 0.3993 (90% interval 0.1439 to 0.7106).",
    ),
    "sampled": (lambda: life().sample(**QUICK), {"at": [2e4]}, "an extrapolation"),
    "mle": (lambda: life("turbine_part_cracks").mle(), {}, "90% interval"),
    "formula": (
        lambda: life("insulating_fluid", formula="log(kv)").sample(**QUICK),
        {"where": {"kv": 20}},
        "kv = 20, the age by which 10% of units fail",
    ),
    "no where": (
        lambda: life("motor_insulation", formula="arrhenius(temp_c)").mle(),
        {},
        "The effect of arrhenius(temp_c) on log life is",
    ),
    "forecast": (lambda: running().forecast(100), {}, "1 spare is enough with probability 90%"),
    "passfail": (
        lambda: br.PassFailModel(22, 0).exact(),
        {},
        "With 90% probability the reliability is at least 0.9047 (classical bound 0.9006).",
    ),
    "nines": (lambda: br.PassFailModel(10**12, 0).exact(), {}, "at least 0.9999999999977 "),
    "rate": (
        lambda: br.FailureRateModel(1909, 2, prior="gamma(2,1400)").exact(),
        {"confidence": 0.8},
        "With 80% probability the MTBF is at least 599.995 (classical bound 446.1)",
    ),
    "system": (
        lambda: br.SystemModel({"only": (22, 0)}).exact(),
        {},
        "the system reliability is at least 0.9047 (classical bound 0.9006)",
    ),
    "system tests": (
        lambda: br.SystemModel({"a": (20, 0), "b": (30, 1)}, trials=22, failures=0).exact(),
        {},
        "(classical bound 0.9006)",
    ),
    "pooled fleet": (
        lambda: br.FleetModel(fleet()).exact(),
        {"where": {"maker": "B"}},
        "For a unit with maker = B, value should be about",
    ),
    "tolerance": (
        lambda: br.ToleranceModel([410, 980], units=45).exact(),
        {},
        "reliability is at least 0.9501 up to the first failure, at age 410",
    ),
    "plan": (
        lambda: br.demonstration.plan_passfail(0.9),
        {},
        "To show a reliability of 0.9 at 90% confidence takes 22 trials with no failures.",
    ),
    "plan, rounded up": (lambda: br.demonstration.plan_rate(1000, 0.8), {}, "exposure of 1,609.5 "),
    "no test": (lambda: br.demonstration.plan_passfail(0.5, prior="beta(20,1)"), {}, "alone"),
    "plans": (
        lambda: br.tolerance.plan_tolerance(0.95, 0.95, [1, 2]),
        {},
        "from 59 units to 93 units",
    ),
    "classify": (
        lambda: br.fleet.classify(fleet(), {"maker": "B"}, random_seed=1),
        {},
        "from the 8 rows with maker = B",
    ),
    "split": (lambda: br.fleet.split_fleet(fleet(), random_seed=1), {}, "from 2.25 to 10"),
    "trace": (lambda: br.fleet.trace(fleet(), "maker", random_seed=1), {}, "2 levels of maker"),
    "comparison": (
        lambda: br.compare(
            [life("ball_bearing", family=f).exact() for f in ("weibull", "exponential")]
        ),
        {},
        "The data favour weibull over exponential; averaged",
    ),
    "calibration": (
        lambda: br.calibrate(br.PassFailModel(20, 1), 20, method="exact", random_seed=1),
        {},
        "passes calibration on 20 simulated",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_kind_of_result_opens_with_its_answer(kind, page_of):
    make, query, sentence = KINDS[kind]
    page = page_of(make(), **query)
    # The first sheet parts the sentence at its semicolons.
    opening = " ".join(page.within("p")[:2]).lower()
    assert sentence.lower().replace("; ", ". ") in opening
    assert page.links
    assert all(link.startswith("data:image/") for link in page.links)


def test_the_order_of_a_page_and_how_to_reproduce_it(page_of):
    page = page_of(life().exact(random_seed=1234), command="bayesrel fit x", extra={"hash": "ab12"})
    order = [
        "What needs attention",
        "Data",
        "Model",
        "Priors",
        "Assumptions that no check can test",
    ]
    order += ["Checks", "Results", "Further plots", "How to reproduce", "Signatures"]
    assert page.within("h2") == order
    assert "shape ~ lognormal(" in page.within("pre")[0]
    assert page.within("pre")[1] == "bayesrel fit x"
    facts = dict(zip(page.within("dt"), page.within("dd"), strict=True))
    assert (facts["Seed"], facts["hash"], facts["Units"]) == ("1234", "ab12", "70")
    assert facts["Working when last seen"] == "58 (age 460 to 11,500)"
    assert f"numpy {np.__version__}" in facts["Versions"]


def test_maximum_likelihood_shows_no_prior_that_it_ignored(page_of):
    (model,) = page_of(life(priors={"shape": "fixed(2)"}).mle()).within("pre")
    assert "fixed(2)" in model
    assert "normal" not in model


def test_several_horizons_share_a_page(page_of):
    page = page_of(running().forecast([1e6, 1e-6]))
    cells = page.within("td")
    assert cells[cells.index("1e-06") :][:10] == ["1e-06", *"0000", "1,000,000", *"3333"]


@pytest.mark.parametrize("path", HARD, ids=lambda path: path.stem)
@pytest.mark.slow
def test_awkward_life_data_get_every_plot(path, page_of):
    page = page_of(br.LifetimeModel(br.read_lifetimes(path)).exact())
    assert {"Weibull probability plot", "Hazard", "Predictive check"} <= set(page.drawn)


def test_a_failed_check_is_the_first_thing_said():
    fit = conjugate()
    document = fit.to_dict() | {"checks": [{"name": "agreement", "status": "fail", "values": {}}]}
    assert headline(fit, document).startswith("Do not rely on this, since the agreement check")


@pytest.mark.parametrize(
    ("value", "text"), [(0.89996, "0.89996"), (0.9989999, "0.9989999"), (1.0, "0.999999999999999")]
)
def test_a_bound_is_not_rounded_up_to_a_target_that_it_misses(value, text):
    fit = br.PassFailModel(20, 3).exact()
    document = fit.to_dict()
    document["lower_bound"]["value"] = value
    assert f"at least {text} " in headline(fit, document)


def test_users_text_stays_text_in_the_page_and_its_plots(page_of):
    column = "<b>$c$</b>"
    data = br.LifetimeData(np.arange(1, 21), covariates={column: NASTY * 4})
    fit = br.LifetimeModel(data, group=column).sample(**QUICK)
    page = page_of(fit, title=NASTY[0], command=NASTY[0], extra={NASTY[0]: "bad \udcff\x00"})
    assert not {"script", "b"} & set(page.tags)
    assert page.within("title", "h1") == [NASTY[0]] * 2
    assert {f"scale[{name}]" for name in NASTY} <= set(page.within("td"))
    assert {*NASTY, f"Levels of {column}"} <= set(page.drawn)
    assert "bad \\udcff\\x00" in page.within("dd")


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1) | st.sampled_from(NASTY))
def test_any_text_reads_back_from_every_block(text):
    page = Page(text, text)
    page.section(text)
    page.bullets([text])
    page.code([text])
    page.facts({text: text})
    page.table([text], [[text]], verdict=text)
    assert [found for tag, found in Read(page.html()).texts if tag != "style"] == [text] * 10


@pytest.mark.slow
def test_hundreds_of_groups_stay_legible(page_of):
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 60, 367)
    names = [f"A vehicle with rather a long name, number {i}" for i in range(367)]
    model = br.PassFailModel(trials, rng.binomial(trials, rng.beta(1, 9, 367)), group=names)
    page = page_of(model.exact())
    assert {f"reliability[{name}]" for name in names} <= set(page.within("td"))
    assert sum("vehicle" in text for text in page.drawn) == 30
    assert "of a new group" in page.within("p")[0]


def test_a_million_rows_make_a_small_page(page_of):
    page = page_of(
        br.LifetimeModel(br.LifetimeData(np.random.default_rng(0).weibull(2, 10**6))).mle()
    )
    assert "1,000,000" in page.within("dd")


def test_a_figure_of_very_many_points_becomes_a_bitmap():
    figure, page = Figure(), Page("Title", "Opening")
    figure.add_subplot().plot(*np.random.default_rng(0).uniform(size=(2, 5000)), "o")
    page.figure(figure)
    assert Read(page.html()).links[0].startswith("data:image/png")


def test_an_unknown_result_still_gets_a_page(page_of):
    class Novel(Result):
        checks = (Check("sanity", "warn", "Look again."),)

        def summary(self):
            return pd.DataFrame({"size": [1.5]}, ["row"])

        def to_dict(self):
            return {"answer": 42}

    page = page_of(Novel())
    assert page.within("h1") == ["Novel"]
    assert {"42", "1.5", "row", "Look again."} <= set(page.within("td", "dd"))


def test_a_report_ignores_and_keeps_the_user_s_style(tmp_path):
    plan = br.demonstration.plan_passfail(0.9)
    br.report(plan, tmp_path / "plain.html")
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams))
        br.report(plan, tmp_path / "styled.html")
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_a_headline_imports_nothing_heavy_and_a_report_no_pyplot(tmp_path):
    script = """
import sys, bayesrel as br
from bayesrel.reporting import headline
plan = br.demonstration.plan_passfail(0.9)
headline(plan, plan.to_dict())
assert not {"matplotlib", "jinja2", "pandas"} & set(sys.modules)
br.report(plan, sys.argv[1])
assert not {"matplotlib.pyplot", "pymc"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "x.html"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr


def test_a_failed_write_leaves_the_old_page(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "page.html"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(br.InputError, match="No space left"):
        br.report(br.demonstration.plan_passfail(0.9), path)
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("page.html", "old")]


def test_bad_arguments_are_named(tmp_path):
    fit, path = conjugate(), tmp_path / "page.html"
    for result, where, options, message in [
        (fit.model, path, {}, "needs one result"),
        ([fit, fit], path, {}, "needs one result"),
        (fit, None, {}, "must name a file"),
        (fit, tmp_path / "no" / "page.html", {}, "folder does not exist"),
        (fit, path, {"horizon": 0.9}, 'Unknown argument "horizon"'),
        (fit, path, {"extra": "text"}, "must map names"),
    ]:
        with pytest.raises(br.InputError, match=message):
            br.report(result, where, **options)
    with pytest.raises(br.InputError, match="2 cells"):
        Page("a", "b").table(["x", "y"], [[1]])


def test_sampled_and_exact_bounds_are_told_apart(tmp_path):
    fit = br.PassFailModel(10, 0, cycle_length=5).sample(**QUICK)
    br.report(fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    words = " ".join(re.sub("<[^>]+>", " ", page).split())
    for kind, name in itertools.product(["sampled", "exact"], ["reliability", "mttf"]):
        assert f"{kind} {name} 90%" in words
    exact = fit.to_dict()["exact_mttf_lower_bound"]["value"]
    assert exact == pytest.approx(-5 / np.log(0.1 ** (1 / 11)))
