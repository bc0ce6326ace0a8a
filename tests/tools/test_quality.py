import numpy as np
import pytest

import slingdb
from tests.graphs import SHARED, needs_shared
from tools.bench.ranking import precisions
from tools.graphs import find_graph
from tools.tasks.coauthors import suggest_coauthors
from tools.tasks.films import ndcg, recommend_films
from tools.tasks.papers import classify_papers


def test_ndcg_counts_users_with_a_held_out_film():
    assert ndcg([[1, 2], [3, 4], [5]], [{1}, {4, 9}, set()]) == pytest.approx(
        (1 + 0.6309 / 1.6309) / 2, abs=1e-4
    )


@needs_shared
def test_films_are_recommended_as_well_as_by_exact_simrank(tmp_path):
    rows = recommend_films(SHARED / "tasks" / "movielens", tmp_path)
    _, basket, recommend, most_rated = (next(rows)[1] for _ in range(4))
    assert (basket >= 0.26, recommend >= 0.31, round(most_rated, 3)) == (True, True, 0.186)


@needs_shared
def test_coauthors_and_papers(tmp_path):
    assert (
        dict(suggest_coauthors(find_graph("ca-GrQc").path, tmp_path))["`top_k` with `popularity=0.5`"] >= 0.79
    )
    by_simrank, by_jaccard, _ = dict(classify_papers(SHARED / "tasks" / "cora", tmp_path)).values()
    assert by_simrank > 0.7 > by_jaccard


@needs_shared
def test_popular_films_get_popular_films(tmp_path):
    index = slingdb.build(SHARED / "tasks" / "movielens" / "ratings.csv.gz", tmp_path, bipartite=True)
    films = np.array([label for label in index.nodes if label.startswith("right:")])
    most_rated = films[np.argsort(-index.in_degrees(films))[:40]]
    for popularity in (0.25, 0.5):
        assert precisions(index, most_rated, popularity).mean() >= 0.98
    assert {"right:1196", "right:1210"} <= set(index.top_k("right:260", 5, popularity=0.25).nodes)
