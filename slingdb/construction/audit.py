"""Prove the error bound again from a published index."""

import numpy as np

from slingdb.construction.solve import check_corrections
from slingdb.corrections.rows import self_scores
from slingdb.errors import AccuracyError, CorruptIndexError
from slingdb.query.engine import Engine
from slingdb.storage.generation import Generation
from slingdb.support.progress import Progress


def audit(generation: Generation, progress: Progress) -> float:
    """Compute A d from the records in LMDB, check it, and return the largest residual."""
    manifest, corrections = generation.manifest, generation.corrections
    rows = np.empty(len(corrections))
    with progress.stage("Proving", len(rows), "nodes") as advance:
        for nodes, entries in Engine(generation).entry_batches(np.arange(len(rows))):
            self_scores(entries, nodes.start, corrections, manifest.layout.target_bits, rows[nodes])
            advance(nodes.stop - nodes.start)
    try:
        return check_corrections(corrections, rows, manifest.budget)
    except AccuracyError as error:
        raise CorruptIndexError(f"{error}. Build the index again") from None
