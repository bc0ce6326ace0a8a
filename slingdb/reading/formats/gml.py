"""GraphML, GEXF and GML, by way of NetworkX. These are read whole into memory."""

import io
import re
from typing import Any

from slingdb.edges import Reading
from slingdb.errors import InputError
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt

NAMES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML"}


def _parse_gml(networkx: Any, text: str, reading: Reading) -> Any:
    # Published files repeat edges without declaring a multigraph, which NetworkX refuses.
    text = re.sub(
        r"(?m)(^\s*graph\s*\[)",
        r"\1 multigraph 1 ",
        re.sub(r"(?m)^\s*multigraph\s+[01]\s*$", "", text),
        count=1,
    )
    graph = networkx.parse_gml(re.split(r"\r\n?|\n", text), label=None)
    labels = networkx.get_node_attributes(graph, "label")
    if len({str(label) for label in labels.values()} - {""}) == len(graph):
        return networkx.relabel_nodes(graph, labels)
    if labels:
        reading.note("Some nodes have no label, or share one, so nodes are named by their ids.")
    return graph


def parse_with_networkx(text: str, reading: Reading) -> Any:
    networkx = import_extra("networkx", "networkx", f"Reading {NAMES[reading.format]}")
    try:
        if reading.format == "gml":
            return _parse_gml(networkx, text, reading)
        # The text is decoded already, so the encoding that the declaration names no longer applies.
        document = io.BytesIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode())
        if reading.format == "gexf":
            return networkx.read_gexf(document)
        return networkx.read_graphml(document, force_multigraph=True)
    except Exception as error:  # its parsers raise whatever they run into
        detail = excerpt(str(error) or type(error).__name__, 200)
        raise InputError(f"{reading.name} cannot be read as {NAMES[reading.format]}: {detail}") from None
