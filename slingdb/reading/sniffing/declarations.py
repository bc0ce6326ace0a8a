"""What the comments at the top of a file declare."""

import itertools
import re

from slingdb.reading.lines import Sample, is_marked
from slingdb.reading.reader_types import Facts

_UNDIRECTED = re.compile(
    r"[#%\s]+(?:kind:\s*)?(?:sym|symmetric|undirected)\b(?!\W*(?:no|false|0)\s*$|.*\b(?:removed|dropped)\b)",
    re.IGNORECASE,
)
_BIPARTITE = re.compile(r"\s*%\s*(?:bip|bipartite)\b", re.IGNORECASE)


def declared_in(sample: Sample) -> Facts:
    comments = [line.text for line in itertools.takewhile(is_marked, sample.lines)]
    is_undirected = any(map(_UNDIRECTED.match, comments))
    return Facts(undirected=is_undirected, bipartite=any(map(_BIPARTITE.match, comments)))
