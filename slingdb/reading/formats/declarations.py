"""What the comments at the top of a file declare."""

import itertools
import re

from slingdb.reading.fields import is_marked
from slingdb.reading.findings import Reading
from slingdb.reading.lines import Sample

_UNDIRECTED = re.compile(
    r"[#%\s]+(?:kind:\s*)?(?:sym|symmetric|undirected)\b(?!\W*(?:no|false|0)\s*$|.*\b(?:removed|dropped)\b)",
    re.IGNORECASE,
)
_BIPARTITE = re.compile(r"\s*%\s*(?:bip|bipartite)\b", re.IGNORECASE)


def honour_declarations(sample: Sample, reading: Reading) -> None:
    for line in itertools.takewhile(is_marked, sample.lines):
        reading.undirected |= bool(_UNDIRECTED.match(line.text))
        reading.bipartite |= bool(_BIPARTITE.match(line.text))
