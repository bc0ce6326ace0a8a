"""The second stage of an update: mend the records and the corrections to fit the edited graph."""

import mmap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from slingdb.corrections.local import adjust_corrections
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import CORRECTIONS_NAME, DRIFT_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import Manifest
from slingdb.storage.overlays import write_layers
from slingdb.storage.record_kernels import entry_offsets
from slingdb.storage.seals import Seal, reuse, seal
from slingdb.support.npy import save_array
from slingdb.support.progress import Progress
from slingdb.updating.editing import Edited
from slingdb.updating.repair import Repair

# Beyond these shares, of the nodes changed or of the in-edges read, a rebuild is cheaper.
_MOST_CHANGED = 0.01
_MOST_READ = 1.5
# Up to these numbers, either way takes no time to speak of.
_FEW_CHANGED = 100
_FEW_READ = 300_000
TOO_BIG = "that is quicker for a change of this size"


def why_rebuild(old: Generation, edited: Edited) -> str | None:
    node_count = edited.graph.node_count
    if node_count > 1 << old.manifest.shape.target_bits:
        return "the records have no room for this many new nodes"
    if len(edited.changed) > max(_MOST_CHANGED * node_count, _FEW_CHANGED):
        return old.manifest.why_not_updatable or TOO_BIG
    return old.manifest.why_not_updatable


def mend(
    old: Generation, edited: Edited, staging: Path, scratch: Path, threads: int, progress: Progress
) -> Manifest | None:
    """Stage the rest of the new generation. None, with nothing written, if a rebuild would be cheaper."""
    graph = edited.graph
    manifest = old.manifest
    shape = manifest.shape._replace(node_count=graph.node_count)
    with progress.stage("Repairing", None, "records") as advance:
        most_read = max(_MOST_READ * len(graph.in_neighbors), _FEW_READ)
        repaired = Repair(old, graph, scratch, threads).run(edited.changed, most_read, advance)
        if repaired is None:
            return None
    nodes = np.flatnonzero(repaired.is_new)
    counts = np.diff(entry_offsets(repaired.find(nodes)))
    replaced = entry_offsets(locate(old.records, nodes[nodes < manifest.shape.node_count])).item(-1)
    corrections = np.append(old.corrections, np.ones(edited.summary["new_nodes"]))

    def write_records() -> tuple[list[str], dict[str, Seal]]:
        kept = write_layers(old, repaired.known, repaired.is_new, staging)
        return kept, {path.name: seal(path) for path in staging.iterdir()}

    with ThreadPoolExecutor(1) as pool, progress.stage("Solving", None, "nodes") as advance:
        writing = pool.submit(write_records)  # mostly waiting for the disk
        old.records.advise(mmap.MADV_NORMAL)
        expansion = Expansion(graph, manifest.budget, shape, compact=False, enhance=False)
        adjust_corrections(expansion, repaired.find, corrections, repaired.is_new, threads, advance)
        kept, files = writing.result()
    for name, array in ((CORRECTIONS_NAME, corrections), (DRIFT_NAME, repaired.drift)):
        save_array(staging / name, array)
        files[name] = seal(staging / name)
    for name in kept + edited.unchanged_files:
        reuse(old.folder / name, staging / name)
        files[name] = manifest.files[name]
    return manifest._replace(
        shape=shape,
        text_labels=edited.text_labels,
        edges=len(graph.in_neighbors),
        entries=manifest.entries + int(counts.sum()) - replaced + edited.summary["new_nodes"],
        longest_record=max(manifest.longest_record, int(counts.max(initial=0))),
        input=edited.report.as_dict(),
        files=files,
        last_update=edited.summary | {"records": repaired.computed, "rebuilt": None},
    )
