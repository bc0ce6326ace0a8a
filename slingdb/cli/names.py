"""Names in the output of commands: those of the index, and those of a file that is given for one query."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slingdb
from slingdb.support.progress import notify


def add_names_to_store(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--names", metavar="FILE", help="store titles from a table of an ID and a title a row")
    add("--tags", metavar="FILE", help="store or replace tags, from a table of an ID and its tags a row")


def with_names(index: slingdb.Index, **columns: Any) -> dict[str, Any]:
    """Return the columns, and the names of `nodes` if the index has any."""
    if index.info.names:
        columns["names"] = index.names(columns["nodes"])
    return columns


def names_from(path: Path, labels: Sequence[Any], index: slingdb.Index) -> list[str | None]:
    """Look up names in a file. Where it has none for a node, use that of the index."""
    from slingdb.labels.name_matching import match_names
    from slingdb.labels.name_tables import read_names

    table = read_names(path)
    stored: Any = index.nodes
    nodes, names = match_names(table, stored, index.info.input, notify, stored)
    given = dict(zip(nodes.tolist(), names, strict=True))
    found = [given.get(stored.find(label)) for label in labels]
    if found and not any(found):
        notify(f"{path} has a title for none of these nodes. Its first column must hold their IDs.")
    return [name or old for name, old in zip(found, index.names(labels), strict=True)]
