"""Held-out edges: read as an update reads them, less those that no list could hold."""

from typing import Any, NamedTuple

import numpy as np

from slingdb.errors import InputError
from slingdb.evaluating.baselines import input_rows
from slingdb.reading.edge_file import checked_columns
from slingdb.reading.options import ReadOptions
from slingdb.reading.report import Report, issue_warnings
from slingdb.storage.generation import Generation
from slingdb.support.disk import temporary_folder
from slingdb.support.progress import Progress
from slingdb.updating.changes import ChangeReader
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit, addition_options
from slingdb.walks.frontier import Adjacency


class HeldOut(NamedTuple):
    sources: np.ndarray  # ascending
    targets: np.ndarray
    unused: dict[str, int]  # how many edges were left out, by the reason

    def targets_of(self, source: int) -> np.ndarray:
        first, end = np.searchsorted(self.sources, (source, source + 1))
        return self.targets[first:end]


def _are_linked(rows: Adjacency, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Search for each target in the row of its source, with all the binary searches in step."""
    lows = rows.starts[sources]
    highs = rows.ends[sources]
    found = np.zeros(len(sources), bool)
    while len(searching := np.flatnonzero(lows < highs)):
        middles = (lows[searching] + highs[searching]) // 2
        neighbors = rows.neighbors[middles]
        found[searching] |= neighbors == targets[searching]
        goes_up = neighbors < targets[searching]
        lows[searching[goes_up]] = middles[goes_up] + 1
        highs[searching[~goes_up]] = middles[~goes_up]
    return found


def _read_nodes(
    generation: Generation, edges: Any, columns: Any, progress: Progress
) -> tuple[np.ndarray, np.ndarray, dict[str, int]]:
    """Return the sources and targets, in which unknown labels come after all nodes, and the skipped rows."""
    report = Report.from_dict(generation.manifest.input)
    finder = NodeFinder(generation)
    edit = Edit(edges, None, ReadOptions(columns=columns), None)
    options = addition_options(edit, finder, report)
    if options.min_weight is None:  # weights would then decide nothing
        options = options._replace(weight=None, count_parallel=False)
    scratch, delete = temporary_folder(None)
    try:
        with progress.stage("Reading", None, "edges") as advance:
            reader = ChangeReader(edit, finder, report, scratch, memory=0)
            evidence = reader.read_rows(edges, options, "held-out", advance)
        no_nodes = np.zeros(0, np.int64)
        sources, targets = map(np.concatenate, zip((no_nodes, no_nodes), *evidence.node_pairs(), strict=True))
    finally:
        delete()
    for note in reader.notices.notes:
        progress.say(note)
    issue_warnings(reader.notices.warnings)
    skipped = {
        "with a missing value": evidence.edges.skipped_missing,
        "with a weight of 0 or below min_weight": evidence.edges.skipped_light + evidence.spool.zero_weights,
    }
    return sources, targets, skipped


def read_held_out(generation: Generation, edges: Any, columns: object, progress: Progress) -> HeldOut:
    chosen = None if columns is None else checked_columns(columns)
    sources, targets, unused = _read_nodes(generation, edges, chosen, progress)
    rows, _ = input_rows(generation)
    node_count = len(rows.starts)

    def leave_out(reason: str, is_unusable: np.ndarray) -> None:
        nonlocal sources, targets
        unused[reason] = int(np.count_nonzero(is_unusable))
        sources, targets = sources[~is_unusable], targets[~is_unusable]

    leave_out("with a source that is not in the index", sources >= node_count)
    leave_out("with a target that is not in the index", targets >= node_count)
    leave_out("from a node to itself", sources == targets)
    leave_out("already in the index", _are_linked(rows, sources, targets))
    keys = np.unique(sources << 32 | targets)
    unused["given more than once"] = len(sources) - len(keys)
    unused = {reason: count for reason, count in unused.items() if count}
    if not len(keys):
        causes = "".join(f". {count:,} {reason}" for reason, count in unused.items())
        raise InputError(f"there is no held-out edge that a list could hold{causes}")
    return HeldOut(keys >> 32, keys & 0xFFFFFFFF, unused)
