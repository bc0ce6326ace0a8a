"""SimRank on very large graphs, with a proved error bound.

The names listed here, and `slingdb.server.create_app`, are the public interface. Every other module is
private and may change.
"""

import sys

if sys.platform == "win32":
    raise ImportError("Windows is not supported, since slingdb needs POSIX locks and mappings. Use WSL 2")

from slingdb.api import build, estimate, open, publish, rollback, update, verify
from slingdb.errors import (
    AccuracyError,
    ClosedIndexError,
    CorruptIndexError,
    IndexExistsError,
    IndexNotFoundError,
    InputError,
    InputWarning,
    MissingExtraError,
    NodeNotFoundError,
    ResourceError,
    SlingError,
)
from slingdb.groups import Basket, NewNode
from slingdb.index import Index
from slingdb.reading.edge_file import EdgeFile
from slingdb.results import (
    Estimate,
    Evaluation,
    Explanation,
    Info,
    Meeting,
    PairBatch,
    PairBatches,
    TopK,
    Verification,
)

__version__ = "0.1.0"

__all__ = [
    "AccuracyError",
    "Basket",
    "ClosedIndexError",
    "CorruptIndexError",
    "EdgeFile",
    "Estimate",
    "Evaluation",
    "Explanation",
    "Index",
    "IndexExistsError",
    "IndexNotFoundError",
    "Info",
    "InputError",
    "InputWarning",
    "Meeting",
    "MissingExtraError",
    "NewNode",
    "NodeNotFoundError",
    "PairBatch",
    "PairBatches",
    "ResourceError",
    "SlingError",
    "TopK",
    "Verification",
    "build",
    "estimate",
    "open",
    "publish",
    "rollback",
    "update",
    "verify",
]
