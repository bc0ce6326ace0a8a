"""The nodes that the filters of a ranking let it list."""

import numpy as np

from slingdb.query.ranking.selection import Allowed, Selection
from slingdb.storage.generation import Generation
from slingdb.support.bitsets import bits_of

_EVERY_NODE = np.empty(0, np.uint8)


def allowed_by(selection: Selection, generation: Generation) -> Allowed:
    node_count = generation.manifest.shape.node_count
    if selection.among is None:
        return Allowed(_EVERY_NODE, node_count)
    return Allowed(bits_of(selection.among, node_count), len(selection.among))
