"""GML, by way of NetworkX. It is read whole into memory."""

import re

from slingdb.core.messages import note
from slingdb.errors import InputError
from slingdb.reading.formats.objects import read_networkx
from slingdb.reading.lines import Text
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt


def _as_multigraph(text: str) -> str:
    """Declare a multigraph. Published files repeat edges without doing so, which NetworkX refuses."""
    text = re.sub(r"(?m)^\s*multigraph\s+[01]\s*$", "", text)
    return re.sub(r"(?m)(^\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)


def read_gml(text: Text, options: ReadOptions) -> Parsed:
    networkx = import_extra("networkx", "networkx", "Reading GML")
    document = b"".join(block.data for block in text.blocks).decode()
    try:
        graph = networkx.parse_gml(re.split(r"\r\n?|\n", _as_multigraph(document)), label=None)
        labels = networkx.get_node_attributes(graph, "label")
        if len({str(label) for label in labels.values()} - {""}) == len(graph):
            graph = networkx.relabel_nodes(graph, labels)
        elif labels:
            yield note("Some nodes have no label, or share one, so nodes are named by their ids.")
    except Exception as error:  # its parser raises whatever it runs into
        detail = excerpt(str(error) or type(error).__name__, 200)
        raise InputError(f"{options.name} cannot be read as GML: {detail}") from None
    yield from read_networkx(graph, options)


_SIGNATURE = r"(?:(?:creator|version|comment)\b[^\r\n]*+\s*+)*graph\s*\["
GML = Format(read_gml, signature=_SIGNATURE, suffixes=(".gml",))
