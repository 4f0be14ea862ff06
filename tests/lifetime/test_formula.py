import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.modelling import formula

PIECES = ["x", "y", "g", "`a b`", "log", "C", "arrhenius", "(", ")", "+", ":", "*", " ", "1", "~"]
CODE = ["-", ".", ",", "'", "{", "}", "[", "`", "__import__", "\n", "|", "**"]
RNG = np.random.default_rng(0)
COLUMNS = {name: RNG.uniform(1, 2, 60) for name in ("x", "y", "a b")} | {"g": list("pqr") * 20}
DATA = br.LifetimeData(RNG.uniform(1, 9, 60), covariates=COLUMNS)

factors = st.sampled_from(["x", "y", "g", "`a b`", "log(x)", "C(g)", "arrhenius(y)", "log(g)", "z"])
formulas = st.recursive(
    factors,
    lambda inner: st.tuples(inner, st.sampled_from("+:*"), inner).map(lambda p: f"({''.join(p)})"),
    max_leaves=5,
)


@given(st.text() | st.lists(st.sampled_from(PIECES + CODE), max_size=12).map("".join) | formulas)
def test_only_our_own_names_and_signs_reach_formulaic(text):
    try:
        parsed = formula.read(text)
    except br.InputError as error:
        assert "no code" in str(error)
    else:
        assert re.fullmatch(r"(v\d+|[ +:*()])*", parsed.safe)
        assert len(set(re.findall(r"v\d+", parsed.safe))) == len(parsed.factors)


@given(formulas)
def test_a_valid_formula_gives_a_design_that_where_reproduces_or_our_own_error(text):
    try:
        predictor = br.LifetimeModel(DATA, formula=text).definition.predictor
    except br.InputError as error:
        assert re.search("Unknown column|collinear|is text|limit|by itself", str(error))
    else:
        row = predictor.condition({name: COLUMNS[name][7] for name in predictor.values}).row
        assert row == pytest.approx(predictor.conditions(predictor.cell).row[7])
        assert len(set(predictor.design.terms)) == len(row)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('pathlib').Path('ran').touch()",
        "x + {open('ran', 'w')}",
        "log(open('ran', 'w'))",
        "C(g, levels=open('ran', 'w'))",
        "I(x**2)",
        "np.log(x)",
        "x - 1",
        "time ~ x",
        "",
    ],
)
def test_code_is_refused_and_never_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(br.InputError, match="A formula may hold columns.*no code"):
        br.LifetimeModel(DATA, formula=text)
    assert not list(tmp_path.iterdir())


def test_a_column_named_like_code_is_only_a_name():
    name = "1/0"
    data = br.LifetimeData([1, 2, 4], covariates={name: [1, 3, 2]})
    assert f"coef[{name}]" in br.LifetimeModel(data, formula=f"`{name}`").priors


@pytest.mark.parametrize(
    "text", ["(" * 5000 + "x" + ")" * 5000, "*".join("abcdefghijklmnopqrstuvwxyz"), "x+" * 20_000]
)
def test_a_huge_formula_is_refused_with_the_limit(text):
    with pytest.raises(br.InputError, match="limit|at most"):
        formula.read(text)
