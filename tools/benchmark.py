"""Print slingdb's speed and size beside their targets, in units that are measured in the same run."""

import argparse
import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tools.bench import library
from tools.bench.backend import backend
from tools.bench.cold_start import cold_start
from tools.bench.contender import contender
from tools.bench.ranking import ranking
from tools.bench.ratings import ratings, write_ratings
from tools.bench.revisions import compare
from tools.bench.serving import serving
from tools.bench.sharing import sharing
from tools.bench.subject import Figure, Subject
from tools.bench.tables import print_table
from tools.bench.updating import ageing, updating
from tools.graphs import ALL, DEFAULT_FOLDER, GraphFile, find_graph

_MAIN = ("email-Enron", "soc-Slashdot0811")
_RATINGS = "generated-ratings"
Section = Callable[[Subject], Iterator[Figure]]
# Each section, and the graphs that its targets are set for.
_SECTIONS: dict[Section, tuple[str, ...]] = {
    library.core: _MAIN,
    ranking: (*_MAIN, "twitter_combined", "web-NotreDame"),
    library.starting: _MAIN[:1],
    cold_start: _MAIN[:1],
    library.reading: _MAIN,
    library.recommending: _MAIN,
    library.variants: _MAIN,
    updating: ("com-dblp", "web-NotreDame"),
    ageing: ("ca-GrQc",),
    ratings: (_RATINGS,),
    backend: ("ca-GrQc",),
    library.sizes: ("ca-GrQc",),
    library.memory: ("web-NotreDame",),
    sharing: ("web-NotreDame",),
    serving: _MAIN[:1],
}


def _measure(
    section: Section, graphs: Sequence[str], folder: Path, shuffled: bool
) -> dict[str, list[Figure]]:
    columns = {}
    for name in graphs:
        with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
            if name == _RATINGS:
                write_ratings((graph := GraphFile(name, Path(scratch, "ratings.txt"), True)).path)
            else:
                graph = find_graph(name, folder)
            if shuffled:
                graph = graph.shuffled(Path(scratch, "shuffled.txt"))
            columns[graph.name] = list(section(Subject(graph, Path(scratch), stack)))
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", help='files, names or "all" (default: those that have targets)')
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--only", nargs="+", choices=[section.__name__ for section in _SECTIONS])
    parser.add_argument(
        "--against", metavar="REVISION", help="time the checkout beside a git revision instead"
    )
    parser.add_argument("--shuffled", action="store_true", help="give the nodes their labels at random")
    arguments = parser.parse_args()
    chosen = ALL if arguments.graphs == ["all"] else arguments.graphs
    if arguments.against:
        with contender(None) as ours, contender(arguments.against) as theirs:
            section = functools.partial(compare, ours=ours, theirs=theirs)
            print_table(_measure(section, chosen or _MAIN, arguments.folder, arguments.shuffled), ())
        return
    for each, targeted in _SECTIONS.items():
        if not arguments.only or each.__name__ in arguments.only:
            print_table(_measure(each, chosen or targeted, arguments.folder, arguments.shuffled), targeted)


if __name__ == "__main__":
    main()
