import numpy as np
import pytest

import slingdb
from tests.graphs import SHARED, needs_shared
from tools.bench.ranking import precisions
from tools.graphs import find_graph
from tools.tasks.coauthors import suggest_coauthors
from tools.tasks.films import ndcg, recommend_films
from tools.tasks.papers import classify_papers, propagate_labels


def test_ndcg_counts_users_with_a_held_out_film():
    assert ndcg([[1, 2], [3, 4], [5]], [{1}, {4, 9}, set()]) == pytest.approx(
        (1 + 0.6309 / 1.6309) / 2, abs=1e-4
    )


@pytest.mark.slow
@needs_shared
def test_films_are_recommended_as_well_as_by_exact_simrank(tmp_path):
    rows = recommend_films(SHARED / "tasks" / "movielens", tmp_path)
    _, basket, recommend, ridge, rare_ridge, most_rated = (next(rows)[1] for _ in range(6))
    assert (basket >= 0.26, recommend >= 0.31, round(most_rated, 3)) == (True, True, 0.186)
    assert min(ridge, rare_ridge) >= 0.34


@pytest.mark.slow
@needs_shared
def test_popularity_finds_coauthors(tmp_path):
    hits = dict(suggest_coauthors(find_graph("ca-GrQc").path, tmp_path))
    assert hits["`top_k` with `popularity=0.5`"] >= 0.79
    assert hits["With `popularity=0.75` and `rarity=0.5`"] >= 0.82 > hits["Resource allocation"]


def test_label_propagation_reaches_its_closed_form():
    path = np.eye(5, k=1) + np.eye(5, k=-1)
    known = np.zeros((5, 2))
    known[0, 0] = known[3, 1] = 1
    degrees = path.sum(axis=1)
    step = path / np.sqrt(np.outer(degrees, degrees))
    expected = np.linalg.solve(np.eye(5) - 0.9 * step, 0.1 * known)
    assert propagate_labels(path, known) == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@needs_shared
def test_self_loops_help_papers_and_label_propagation_is_as_good(tmp_path):
    shares = dict(classify_papers(SHARED / "tasks" / "cora", tmp_path))
    plain = shares["`top_k` among the revealed"]
    looped = shares["The same with a self-loop on every paper"]
    assert shares["Label propagation"] >= looped > plain > 0.7 > shares["Jaccard"]


@pytest.mark.slow
@needs_shared
def test_popular_films_get_popular_films(tmp_path):
    index = slingdb.build(SHARED / "tasks" / "movielens" / "ratings.csv.gz", tmp_path, bipartite=True)
    films = np.array([label for label in index.nodes if label.startswith("right:")])
    most_rated = films[np.argsort(-index.in_degrees(films))[:40]]
    for popularity in (0.25, 0.5):
        assert precisions(index, most_rated, popularity).mean() >= 0.98
    assert {"right:1196", "right:1210"} <= set(index.top_k("right:260", 5, popularity=0.25).nodes)
