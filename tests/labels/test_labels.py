import itertools

import numpy as np
import pandas as pd
import pytest

import slingdb


def test_integers_sort_as_numbers_and_answer_to_any_spelling(build):
    index = build([(10, -3), (10, 9), (10, 2**63 - 1), (-(2**63), 9)])
    assert index.nodes == [-(2**63), -3, 9, 10, 2**63 - 1]
    assert (index.nodes[-2], index.nodes[1:3], index.nodes.index(9), len(index)) == (10, [-3, 9], 2, 5)
    assert index.pair("-3", np.int8(9)) == index.pair(-3.0, 9) == pytest.approx(0.3, abs=0.01)
    for us in (np.array([9], np.uint64), pd.Series([9]), np.array(["9"]), iter([9])):
        assert index.pairs(us, [-3]) == pytest.approx([0.3], abs=0.01)
    assert 0 not in index
    assert index.nodes[np.array([2, 1])] == [9, -3]
    assert index.nodes[index.source(9) == 1] == [9]
    with pytest.raises(slingdb.NodeNotFoundError):
        index.pairs(np.array([2**64 - 3], np.uint64), [9])


@pytest.mark.parametrize(
    "odd", ["007", "+7", "-0", str(2**63), "0x10", "1_000", "NA", "null", "\u0667", "1e5"]
)
def test_one_label_that_is_no_plain_integer_makes_all_text(read, odd):
    assert read(f"1 2\n2 7\n{odd} 7\n").nodes == sorted(["1", "2", "7", odd])


def test_text_labels_are_kept_exactly(build):
    labels = ["42", "a\tb", "a\nb", " a", "é", "e\u0301", "😀", "\0", "x" * 5000, "x" * 5000 + "y"]
    index = build([("hub", label) for label in labels])
    assert list(index.nodes) == sorted(["hub", *labels])
    assert index.pairs(labels[1:], [42] * 9) == pytest.approx([0.6] * 9, abs=0.01)
    assert "\ud800" not in index


@pytest.mark.slow
def test_many_text_labels_are_all_found(build):
    labels = sorted(f"https://example.org/{number}" for number in range(50_000))
    index = build(itertools.pairwise(labels), eps=0.9)
    assert list(index.nodes) == labels
    assert [index.nodes.index(label) for label in labels] == list(range(50_000))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("ann lee", "Ann Lee"), (" Ann  Lee", "Ann Lee"), ("mcdonald", "McDonald"), (7, "007"), ("1", "left:1")],
)
def test_an_unknown_label_suggests_near_ones(build, typed, meant):
    index = build([("Ann Lee", "McDonald"), ("007", "left:1")])
    with pytest.raises(KeyError, match=f"Did you mean '{meant}'"):
        index.source(typed)
