"""Explanations for a person: totals by step, shared in-neighbours, sentences and the picture."""

import pickle
from collections import Counter
from xml.etree import ElementTree

import pytest

import slingdb
from tests.graphs import random_edges


def drawn(svg):
    """The texts in a picture, which must be well-formed and hold only shapes and text."""
    elements = [(one.tag.rpartition("}")[2], one.text) for one in ElementTree.fromstring(svg).iter()]
    assert {tag for tag, _ in elements} <= {"svg", "title", "g", "rect", "path", "text"}
    return [text for tag, text in elements if tag == "text"]


@pytest.mark.parametrize("options", [{}, {"compact": True, "enhance": True}], ids=str)
def test_steps_and_shared_neighbours_do_not_depend_on_what_is_listed(options):
    edges = random_edges(0, 25, 70)
    index = slingdb.build(edges, **options)
    for u in index.nodes[:4]:
        for v in index.nodes:
            short = index.explain(u, v, k=0)
            totals = Counter()
            for _, step, contribution in index.explain(u, v, k=None).meetings:
                totals[step] += contribution
            assert short.by_step == pytest.approx(totals)
            assert list(short.by_step) == sorted(totals)
            assert sum(short.by_step.values()) == pytest.approx(index.pair(u, v))
            assert short.shared == len({a for a, b in edges if b == u} & {a for a, b in edges if b == v})
            assert drawn(short.to_svg())[-2:] == [str(u), str(v)]
            assert pickle.loads(pickle.dumps(short)).summary == index.explain(u, v).summary


def test_the_summary_names_the_main_meetings_of_the_first_steps():
    fans = [(fan, film) for fan in "abcd" for film in "uv"]
    index = slingdb.build(
        [*fans, ("e", "v"), ("root", "a"), ("root", "e")], names={"u": "Up", "root": "Roots"}
    )
    # b, c and d add 0.6 / 20 each. The root adds 2 * 0.6**2 / 20, and half of that is taken from a.
    assert index.explain("u", "v").summary.startswith(
        '"Up" and v share 4 in-neighbours (of 4 and 5), and their score is 0.138. Of that, 74% comes from '
        "walks that meet 1 step back, at 4 nodes led by b, c and d. "
        'Meetings 2 steps back, at "Roots", add 26%.'
    )
    assert "no in-edges" in index.explain("u", "b").summary
    assert index.explain("u", "u").summary == 'The score of "Up" with itself is 1.'


def test_the_text_and_the_picture_agree_on_longer_walks():
    explanation = slingdb.build(random_edges(0, 25, 70)).explain(1, 2)
    share = f"{sum(list(explanation.by_step.values())[2:]) / explanation.score:.0%}"
    assert explanation.summary.endswith(f"Longer walks add {share}.")
    assert f"Longer walks: {share}" in drawn(explanation.to_svg())


@pytest.mark.parametrize(
    ("sides", "shared"),
    [
        (("user", "film"), "2 users"),
        (("city", "x"), "2 cities"),
        (("fans", "x"), "2 fans"),
        (True, "2 in-neighbours"),
    ],
)
def test_sides_lend_their_names(sides, shared):
    index = slingdb.build([(1, 1), (1, 2), (2, 1), (2, 2)], bipartite=sides)
    explanation = index.explain(*(f"{index.sides[1]}:{number}" for number in (1, 2)))
    assert f" share {shared} (of 2 and 2)" in explanation.summary


@pytest.mark.parametrize("name", ["<script>&'\"]]>", "a\nb\x00\x1b\uffff\u202e", "long " * 999, "語" * 99])
def test_names_stay_text(command, tmp_path, name):
    index = slingdb.build([(0, 1), (0, 2)], tmp_path / "index", names=dict.fromkeys(range(3), name))
    shown = command("explain", "index", 1, 2, "--svg", "why.svg")
    svg = (tmp_path / "why.svg").read_text()
    assert svg == index.explain(1, 2).to_svg() + "\n"
    assert any(text.startswith(name[0]) for text in drawn(svg))
    assert [len(row) for row in shown.rows] == [4]
    assert shown.err.splitlines()[0] == index.explain(1, 2).summary
    assert not {"\x00", "\x1b", "\u202e"} & set(shown.out + shown.err + svg)
    assert command("explain", "index", 1, 2, "--svg", "absent/why.svg").status == 1
