"""Names in the output of commands: those of the index, and those of a file that is given for one query."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slingdb
from slingdb.support.progress import notify


def add_names_to_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--names", metavar="FILE", help="store titles from a table of an ID and a title a row"
    )


def with_names(index: slingdb.Index, **columns: Any) -> dict[str, Any]:
    """The columns, and the names of `nodes` if the index has any."""
    if index.info.names:
        columns["names"] = index.names(columns["nodes"])
    return columns


def names_from(path: Path, labels: Sequence[Any], index: slingdb.Index) -> list[str | None]:
    """Where the file has no name for a node, that of the index stands."""
    from slingdb.labels.name_matching import rows_by_rank
    from slingdb.labels.name_tables import read_names

    table = read_names(path)
    stored: Any = index.nodes
    rows = rows_by_rank(table, stored, index.info.input, notify, stored)[list(map(stored.index, labels))]
    if len(rows) and rows.max() < 0:
        notify(f"{path} has a title for none of these nodes. Its first column must hold their IDs.")
    return [
        table.names[row] if row >= 0 else name for row, name in zip(rows, index.names(labels), strict=True)
    ]
