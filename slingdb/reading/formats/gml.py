"""GML, by way of NetworkX. It is read whole into memory."""

import re
from collections.abc import Iterator
from typing import Any

from slingdb.core.edges import Batches
from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.reading.formats.objects import read_networkx
from slingdb.reading.lines import Block, Sample
from slingdb.reading.options import ReadOptions
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt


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


def read_gml(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    networkx = import_extra("networkx", "networkx", "Reading GML")
    text = b"".join(block.data for block in blocks).decode()
    try:
        graph = _parse_gml(networkx, text, reading)
    except Exception as error:  # its parser raises whatever it runs into
        detail = excerpt(str(error) or type(error).__name__, 200)
        raise InputError(f"{reading.name} cannot be read as GML: {detail}") from None
    return read_networkx(graph, options, reading)
