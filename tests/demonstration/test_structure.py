import contextlib
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from bayesrel._errors import InputError
from bayesrel.demonstration.structure import Block, log_odds, work
from bayesrel.demonstration.structure_text import parse, written
from bayesrel.demonstration.system_exact import moments


def test_the_documented_form():
    assert parse(" Series(a,parallel( B ,c),\n k_of_n(2, d, e, f))", "abcdef") == Block(
        3, (0, Block(1, (1, 2)), Block(2, (3, 4, 5)))
    )
    assert parse(None, "ab") == Block(2, (0, 1))


def test_names_are_text():
    names = ["fuel pump", "насос №2", 'valve (3"), left', "2", "series"]
    text = 'k_of_n(2, 2, fuel pump, насос №2, "valve (3""), left", series)'
    assert parse(text, names) == Block(2, (3, 0, 1, 2, 4))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found the end"),
        ("series(a, b", "closing bracket"),
        ("series(a, b))", "character 13"),
        ("series(a,, b)", "expected a component"),
        ("series()", "expected a component"),
        ('series(a, "b)', "expected a component"),
        ("series(a, b, a)", "repeats a"),
        ("series(a)", "leaves out b"),
        ("series(a, c)", "Choose from: a, b"),
        ("paralel(a, b)", "Unknown block"),
        ("__import__('os')", "Unknown block"),
        ("k_of_n(a, b)", "number of parts"),
        ("k_of_n(3, a, b)", "from 1 to 2"),
        ("k_of_n(0, a, b)", "from 1 to 2"),
        pytest.param("series(" * 2000, "nested", id="deep"),
        pytest.param("a" * 20_001, "limit is 20,000", id="long"),
        (["a", "b"], "must be text"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        parse(text, "ab")


def test_a_vast_vote_is_refused():
    names = [f"c{i}" for i in range(500)]
    with pytest.raises(InputError, match="too large"):
        parse(f"k_of_n(250, {','.join(names)})", names)


PIECES = ["series(", "parallel(", "k_of_n(", "1", "2", "a", "b", ",", "(", ")", '"', " ", "\x1c"]


@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_gives_a_diagram_or_our_error(text):
    with contextlib.suppress(InputError):
        root = parse(text, "ab")
        assert parse(written(root, "ab"), "ab") == root


@st.composite
def diagrams(draw):
    size = draw(st.integers(1, 7))
    nodes = list(range(size))
    while len(nodes) > 1:
        parts = draw(st.integers(1, len(nodes)))
        parts += parts == 1 and isinstance(nodes[0], Block)
        nodes = [*nodes[parts:], Block(draw(st.integers(1, parts)), tuple(nodes[:parts]))]
    return nodes[0], size


@given(
    diagrams(),
    st.lists(st.text(min_size=1).map(lambda s: f"x{s}".strip()), min_size=7, unique=True),
)
def test_any_diagram_is_read_back(diagram, names):
    root, size = diagram
    assert parse(written(root, names), names[:size]) == root


@given(diagrams())
def test_reliability_and_moments_against_enumeration(diagram):
    root, size = diagram
    a, b = np.arange(2.0, size + 2), np.linspace(0.5, 3, size)

    def works(node, state):
        if isinstance(node, Block):
            return sum(works(part, state) for part in node.parts) >= node.need
        return state[node]

    up = np.array([s for s in itertools.product([0, 1], repeat=size) if works(root, s)])

    def moment(passes, copies):
        ratio = special.beta(a + passes, b + copies - passes) / special.beta(a, b)
        return ratio.prod(axis=-1).sum()

    mean, square = moment(up, 1), moment(up[:, None] + up, 2)
    assert special.expit(log_odds(root, np.log(a / b))) == pytest.approx(mean)
    assert moments(root, a, b) == pytest.approx((mean, 1 - mean, math.sqrt(square - mean**2)))


def test_no_digits_are_lost_close_to_one():
    assert log_odds(Block(2, (0, 1, 2)), [500.0] * 3) == pytest.approx(1000 - math.log(3), 1e-14)
    assert log_odds(Block(2, (0, 1)), [900.0] * 2) == pytest.approx(900 - math.log(2), 1e-14)


def blocks(parts):
    unlike = st.lists(parts, min_size=1, max_size=4, unique=True)
    return unlike.flatmap(lambda x: st.builds(Block, st.integers(1, len(x)), st.just(tuple(x))))


@given(blocks(st.recursive(st.integers(0, 5), blocks, max_leaves=12)))
def test_repeated_parts_against_enumeration(tree):
    text = written(tree, "abcdef")
    used = [i for i, name in enumerate("abcdef") if i in set(leaves(tree))]
    names = ["abcdef"[i] for i in used]
    root, size = parse(text, names), len(used)
    a, b = np.arange(2.0, size + 2), np.linspace(0.5, 3, size)

    def works(node, state):
        if isinstance(node, Block):
            return sum(works(part, state) for part in node.parts) >= node.need
        return state[used.index(node)]

    up = np.array([s for s in itertools.product([0, 1], repeat=size) if works(tree, s)])
    mean, square = (
        (special.beta(a + passes, b + n - passes) / special.beta(a, b)).prod(axis=-1).sum()
        for passes, n in [(up, 1), (up[:, None] + up, 2)]
    )
    assert written(root, names) == text
    assert special.expit(log_odds(root, np.log(a / b))) == pytest.approx(mean)
    assert moments(root, a, b) == pytest.approx((mean, 1 - mean, math.sqrt(square - mean**2)))


def leaves(node):
    return [x for part in node.parts for x in leaves(part)] if isinstance(node, Block) else [node]


def test_a_long_chain_of_shared_parts_is_linear():
    names = [f"c{i}" for i in range(500)]
    pairs = ",".join(f"parallel({a},{b})" for a, b in itertools.pairwise(names))
    root = parse(f"series({pairs})", names)
    # No two neighbours fail: a product of transfer matrices.
    right = [0.9, 0.1] @ np.linalg.matrix_power([[0.9, 0.1], [0.9, 0]], 499) @ [1, 1]
    assert special.expit(log_odds(root, [math.log(9)] * 500)) == pytest.approx(right)
    assert work(root) < 3 * 500


def test_a_tangle_is_refused():
    names, rng = [f"c{i}" for i in range(200)], np.random.default_rng(0)
    paths = [f"series({','.join(rng.permutation(names)[:8])})" for _ in range(300)]
    with pytest.raises(InputError, match="too large to work out"):
        parse(f"parallel({','.join(paths)})", names)
