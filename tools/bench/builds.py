"""The time of a build over that of a git revision, on two threads, and whether the bytes are the same."""

import argparse
import filecmp
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.bench.contender import Contender, contender
from tools.bench.subject import EPS, Figure
from tools.bench.tables import print_table
from tools.graphs import DEFAULT_FOLDER, SMALL, GraphFile, find_graph

_GRAPHS = (*SMALL, "email-Enron", "soc-Slashdot0811", "web-NotreDame")
_RATIO = "Over the revision's"
_ROUNDS = range(5, 16)


def _require_same_bytes(ours: Path, theirs: Path) -> None:
    for file in theirs.glob("generation-*/*"):
        own = ours / file.relative_to(theirs)
        if not (own.exists() and filecmp.cmp(own, file, shallow=False)):
            raise SystemExit(f"The builds differ in {file.relative_to(theirs)}")


def _compare(graph: GraphFile, sides: list[Contender], seconds: float, fresh: bool) -> Iterator[Figure]:
    times: list[list[float]] = []
    with tempfile.TemporaryDirectory() as scratch:
        # The two take turns, since a machine's speed drifts. The first round brings all into memory.
        for turn in range(_ROUNDS.stop):
            paths = [Path(scratch, f"{side}-{turn if fresh else 0}") for side in range(2)]
            options = {"eps": EPS, "threads": 2, "undirected": graph.undirected}
            times.append(
                [side.build(graph.path, path, **options) for side, path in zip(sides, paths, strict=True)]
            )
            if turn in _ROUNDS and sum(map(sum, times)) > seconds:
                break
        _require_same_bytes(*paths)
    yield Figure("Build, s", statistics.median(ours for ours, _ in times[1:]))
    yield Figure(_RATIO, statistics.median(ours / theirs for ours, theirs in times[1:]), 0.8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=_GRAPHS)
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--against", default="e05d419", help="a revision, or the folder of another checkout")
    parser.add_argument("--seconds", type=float, default=10, help="about how long to spend on each graph")
    parser.add_argument(
        "--fresh", action="store_true", help="build into new folders, not over the last index"
    )
    arguments = parser.parse_args()
    columns = {}
    with contender(None) as ours, contender(arguments.against) as theirs:
        for name in arguments.graphs:
            graph = find_graph(name, arguments.folder)
            columns[name] = list(_compare(graph, [ours, theirs], arguments.seconds, arguments.fresh))
    mean = statistics.geometric_mean(figures[-1].value for figures in columns.values())
    print_table(columns | {"Geometric mean": [Figure(_RATIO, mean, 0.8)]}, ("Geometric mean",))


if __name__ == "__main__":
    main()
