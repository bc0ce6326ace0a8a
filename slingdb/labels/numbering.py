"""Once every label is known: decide whether they are integers, sort them, and give each its node ID."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import string_buffers
from slingdb.labels.decimals import as_integers, undo_decimals
from slingdb.labels.rules import LabelRules
from slingdb.labels.spool import ENDS, Spool
from slingdb.labels.stored import save_text_labels
from slingdb.reading.edge_input import EdgeInput
from slingdb.support.npy import save_array


class Numbering(NamedTuple):
    """The node ID for each interned label. The two sides differ only in a bipartite graph."""

    of_source: np.ndarray
    of_target: np.ndarray
    node_count: int
    text: bool
    rules: LabelRules


def _rank_text(labels: pa.Array, folder: Path) -> np.ndarray:
    order = pc.sort_indices(labels).to_numpy()
    labels = labels.take(order)
    is_new = np.append(True, pc.not_equal(labels[1:], labels[:-1]).to_numpy(zero_copy_only=False))
    data, offsets = string_buffers(labels if is_new.all() else labels.filter(is_new))
    save_text_labels(folder, data[: offsets[-1]], offsets)
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks


def _number_sides(spool: Spool, rules: LabelRules, folder: Path) -> Numbering:
    labels = spool.labels
    is_source, is_target = map(spool.seen_as, ENDS)
    sources = pc.binary_replace_slice(labels.filter(is_source), 0, 0, rules.prefix(0))
    targets = pc.binary_replace_slice(labels.filter(is_target), 0, 0, rules.prefix(1))
    ranks = _rank_text(pa.concat_arrays([sources, targets]), folder)
    of_source, of_target = np.zeros((2, len(labels)), np.uint32)
    of_source[is_source] = ranks[: len(sources)]
    of_target[is_target] = ranks[len(sources) :]
    return Numbering(of_source, of_target, int(ranks.max()) + 1, True, rules)


def number_nodes(spool: Spool, edges: EdgeInput, folder: Path) -> Numbering:
    """Write the label files. Decimals that are read as integers are replaced in the spool's labels."""
    integers = as_integers(spool.labels)
    rules = LabelRules(edges.sides)
    if integers is None and edges.facts.is_untyped and (undone := undo_decimals(spool, edges)) is not None:
        spool.labels = undone
        integers = as_integers(undone)
        rules = rules._replace(decimals_are_integers=True)
    if rules.sides:
        return _number_sides(spool, rules, folder)
    if integers is None:
        ranks = _rank_text(spool.labels, folder)
    else:
        values, ranks = np.unique(integers, return_inverse=True)
        ranks = ranks.astype(np.uint32)
        save_array(folder / "labels.npy", values)
    return Numbering(ranks, ranks, int(ranks.max()) + 1, integers is None, rules)
