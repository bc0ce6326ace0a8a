"""`op`: rows that add and rows that remove, in their order."""

import itertools
import json
import random
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import slingdb
from tests.inspection import edges_of
from tests.updating.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")
WORDS = {False: ["add", "INSERT", "Create", "+", "1"], True: ["remove", "DELETE", "-", "-1"]}


def as_text(rows, file, header, delimiter):
    lines = [delimiter.join(str(cell) for cell in row if cell is not None or header) for row in rows]
    file.write_text(header + "\n".join(lines).replace("None", ""))
    return file, "op" if header else 0


def as_records(rows):
    keys = ("op", "source", "target", "weight")
    return [{key: cell for key, cell in zip(keys, row, strict=True) if cell is not None} for row in rows]


def as_json_lines(rows, file):
    file.write_text("".join(json.dumps(record) + "\n" for record in as_records(rows)))
    return file, "op"


FORMS = [
    lambda rows, file: as_text(rows, file, "op,source,target,weight\n", ","),
    lambda rows, file: as_text(rows, file, "", " "),
    as_json_lines,
    lambda rows, _: (as_records(rows), "op"),
    lambda rows, _: (rows, 0),
    lambda rows, _: (pd.DataFrame(as_records(rows)).to_records(index=False), "op"),
    lambda rows, _: (pd.DataFrame(as_records(rows)), "op"),
]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weight": True},
        {"weight": True, "undirected": True},
        {"weight": True, "bipartite": ("user", "film")},
        {"count_parallel": True, "reverse": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_any_cut_of_a_feed_gives_the_graph_of_its_rows_one_by_one(options, seed, tmp_path):
    rng = random.Random(f"{seed}{options}")
    first = [(0, 1, 2.0), (1, 2, 1.0), (3, 2, 0.5)]
    model = Model(options)
    model.change(first)
    rows = []
    for count in range(150):
        u, v = (rng.randrange(3 + count // 25) for _ in "uv")
        if rng.random() < 0.4:
            u = rng.choice([u, u, u, 99])  # which no row adds
            rows.append((rng.choice(WORDS[True]), u, v, None))
            model.change([], [(u, v)])
        else:
            rows.append((rng.choice(WORDS[False]), u, v, rng.randint(1, 12) / 4))
            model.change([rows[-1][1:]])
    for pieces in (1, 12):
        path = tmp_path / str(pieces)
        slingdb.build(first, path, **options).close()
        cuts = [0, *sorted(rng.sample(range(1, len(rows)), pieces - 1)), len(rows)]
        for start, stop in itertools.pairwise(cuts):
            add, op = rng.choice(FORMS)(rows[start:stop], tmp_path / "rows")
            index = slingdb.update(path, add, op=op)
        assert list(index.nodes) == sorted(model.nodes)
        assert edges_of(path, index) == pytest.approx(edges_of_model(model, tmp_path))
    model.check(index, path)


def edges_of_model(model, tmp_path):
    edges = [(*arc, weight) for arc, weight in model.weights.items()]
    weight = "weight" in model.options or "count_parallel" in model.options
    index = slingdb.build(edges, tmp_path / "model", weight=weight, overwrite=True)
    return edges_of(tmp_path / "model", index)


@pytest.mark.parametrize("form", FORMS)
def test_rows_that_only_remove_need_no_weights(form, tmp_path):
    slingdb.build([(0, 1, 2.0), (1, 2, 1.0)], tmp_path / "index", weight=True, min_weight=1).close()
    add, op = form([("remove", 0, 1, None)], tmp_path / "rows")
    assert set(edges_of(tmp_path / "index", slingdb.update(tmp_path / "index", add, op=op))) == {(1, 2)}


def test_an_edge_that_comes_and_goes_is_not_missing(tmp_path, command):
    slingdb.build([("a", "c")], tmp_path / "index").close()
    (tmp_path / "log.csv").write_text("op,source,target\nadd,a,b\nadd,b,c\nadd,c,a\ndelete,a,b\n")
    with warnings.catch_warnings(action="error"):
        index = slingdb.update(tmp_path / "index", tmp_path / "log.csv", [("a", "c")], op="op")
    assert set(edges_of(tmp_path / "index", index)) == {("b", "c"), ("c", "a")}
    assert [index.info.last_update[key] for key in ("added", "removed", "missing")] == [3, 2, 0]
    assert "--op op" in command("update", "index", "--add", "log.csv").err


def test_parts_apply_in_their_order(tmp_path):
    slingdb.build([(0, 1)], tmp_path / "index").close()
    (tmp_path / "a").write_text("+ 1 2\n+ 2 3\n- 3 4\n")
    (tmp_path / "b").write_text("- 1 2\n+ 3 4\n")
    index = slingdb.update(tmp_path / "index", [tmp_path / "a", tmp_path / "b"], op=0)
    assert set(edges_of(tmp_path / "index", index)) == {(0, 1), (2, 3), (3, 4)}


def test_many_rows_are_sorted_on_disk_to_the_same_graph(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.integers(0, 30, (6000, 2)), rng.choice([1, 1, -1], 6000)])
    model = Model({"count_parallel": True})
    model.change([(0, 1, 1)])
    for u, v, op in rows.tolist():
        model.change(*([[(u, v, 1)]] if op == 1 else [[], [(u, v)]]))
    slingdb.build([(0, 1)], tmp_path / "index", count_parallel=True).close()
    index = slingdb.update(tmp_path / "index", rows, op=2, remove=[(0, 99)])
    assert edges_of(tmp_path / "index", index) == pytest.approx(edges_of_model(model, tmp_path))


@pytest.mark.parametrize(
    ("add", "options", "problem"),
    [
        ([("add", 1, 2, 1), ("update", 2, 3, 1)], {"op": 0}, "row 1 .*the op 'update' is none of"),
        ([(True, 1, 2, 1)], {"op": 0}, "the op True"),
        (pa.table({"op": ["add", None], "a": [1, 2], "b": [2, 3], "w": [1, 1]}), {"op": "op"}, "the op None"),
        ([("add", 1, 2, 1)], {"op": "op"}, "no column 'op'"),
        ([("add", 1, 2, 1)], {"op": 0, "columns": (0, 1)}, "a column of its own"),
        ([("add", 1, 2, 1)], {"op": 0, "layout": "baskets"}, "Leave out op"),
        ([("add", 1, 2, 1)], {"op": True}, "op must be"),
        ([("add", 1, 2)], {"op": 0}, "weights"),
        (None, {"op": 0, "remove": [("add", 0, 1)]}, "rows to add"),
        ([("remove", 1, 2)] * 1500 + [("add", 1, 2)], {"op": 0}, "no column has weights"),
    ],
)
def test_bad_rows_and_options_are_refused(add, options, problem, tmp_path):
    slingdb.build([(0, 1, 2.0)], tmp_path / "index", weight=True).close()
    with pytest.raises(slingdb.InputError, match=problem):
        slingdb.update(tmp_path / "index", add, **options)
