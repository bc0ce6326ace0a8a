"""The nodes that the filters of a ranking let it list."""

import numpy as np

from slingdb.query.ranking.selection import Allowed, Selection
from slingdb.storage.generation import Generation
from slingdb.support.bitsets import are_in, bits_of

_EVERY_NODE = np.empty(0, np.uint8)


def allowed_by(selection: Selection, generation: Generation) -> Allowed:
    node_count = generation.manifest.shape.node_count
    among = selection.among
    allowed = Allowed(_EVERY_NODE, node_count)
    if selection.tags or selection.exclude_tags:
        allowed = Allowed(*generation.tags.passing(selection.tags, selection.exclude_tags, node_count))
        among = None if among is None else among[are_in(allowed.bits, among)]
    return allowed if among is None else Allowed(bits_of(among, node_count), len(among))
