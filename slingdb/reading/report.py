"""How an input was read, and what its index will take, in sentences."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

from slingdb.errors import InputWarning
from slingdb.support.text import counted, excerpt, format_bytes

_DELIMITERS = {
    " ": "whitespace",
    "\t": "tabs",
    ",": "commas",
    ";": "semicolons",
    "|": "bars",
    "::": "double colons",
}


def _how(report: dict[str, Any]) -> str:
    parts = [f"format {report['format']}"]
    if report["compression"]:
        parts.append(f"compressed with {report['compression']}")
    if report["encoding"]:
        parts.append(f"encoding {report['encoding']}")
    if delimiter := report["delimiter"]:
        parts.append(f"separated by {_DELIMITERS.get(delimiter, excerpt(delimiter))}")
    if report["format"] == "edgelist":
        parts.append("a header" if report["header"] else "no header")
    if report["columns"]:
        parts.append("columns {} -> {}".format(*map(excerpt, report["columns"])))
    if report["weight"] is not None:
        parts.append(f"weights from {excerpt(report['weight'])}")
    return ", ".join(parts)


def describe_input(report: dict[str, Any], nodes: int, edges: int) -> list[str]:
    direction = {"mixed": "partly undirected"}.get(report["direction"], report["direction"])
    kind = direction + ", bipartite" * report["bipartite"] + ", reversed" * report["reverse"]
    lines = [
        f"Input: {_how(report)}.",
        f"Graph: {kind}; {counted(nodes, 'node')}, {counted(edges, 'directed edge')}, "
        f"{counted(report['self_loops'], 'self-loop')}, {counted(report['duplicates'], 'duplicate')} merged.",
    ]
    if (sides := report.get("sides")) and report["columns"]:  # older indexes do not record the sides
        became = (
            f"column {excerpt(one)} became {excerpt(side + ':')}"
            for one, side in zip(report["columns"], sides, strict=True)
        )
        lines.append(f"Sides: {', and '.join(became)}.")
    elif sides:
        lines.append(
            "Sides: rows became {}, and columns became {}.".format(*(excerpt(f"{side}:") for side in sides))
        )
    if report["zero_weights"]:
        lines.append(f"Dropped {counted(report['zero_weights'], 'edge')} of weight 0.")
    if report["unused_weight"] is not None:
        lines.append(
            f"Column {excerpt(report['unused_weight'])} looks like weights. It is unused without --weight."
        )
    if unreached := report["nodes_without_in_edges"]:
        share = f"{unreached / nodes:.1%}" if unreached * 1000 >= nodes else "under 0.1%"
        lines.append(f"Nodes with no in-edges, which score 0 with everything: {unreached:,} ({share}).")
    return lines + report["notes"]


def describe_estimate(entries: int, index_bytes: int, temporary_bytes: int) -> str:
    return (
        f"Estimate: about {float(f'{entries:.2g}'):,.0f} entries, an index of {format_bytes(index_bytes)}, "
        f"and {format_bytes(temporary_bytes)} of temporary disk."
    )


def issue_warnings(doubts: Iterable[str]) -> None:
    """Each points at the line of the user's program that called slingdb."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "slingdb":
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(InputWarning(doubt), stacklevel=level)
