"""How an input was read, as an index keeps it and in sentences."""

import dataclasses
import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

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


@dataclasses.dataclass(frozen=True, kw_only=True)
class Report:
    """`info.input` is this as a dict. Older indexes lack the fields that have defaults."""

    format: str
    compression: str | None
    encoding: str | None
    delimiter: str | None
    header: Sequence[str] | None
    columns: Sequence[str | int] | None
    bipartite: bool
    weight: str | int | None
    unused_weight: str | int | None
    notes: Sequence[str]
    direction: str
    reverse: bool
    duplicates: int
    self_loops: int
    zero_weights: int
    nodes_without_in_edges: int
    sides: Sequence[str] | None = None
    count_parallel: bool = False
    positions: Sequence[int] | None = None
    width: int | None = None
    layout: str | None = None
    quoting: str | None = None
    skip_missing: bool = False
    min_weight: float | None = None
    skipped_missing: int = 0
    skipped_light: int = 0
    first_edges: Sequence[Sequence[str]] = dataclasses.field(default_factory=list)
    split: str | None = None
    label_rules: Mapping[str, Any] | None = None

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        known = (field.name for field in dataclasses.fields(cls))
        return cls(**{name: stored[name] for name in known if name in stored})

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def _how(report: Report) -> str:
    parts = [f"format {report.format}"]
    if report.compression:
        parts.append(f"compressed with {report.compression}")
    if report.encoding:
        parts.append(f"encoding {report.encoding}")
    if report.delimiter:
        parts.append(f"separated by {_DELIMITERS.get(report.delimiter, excerpt(report.delimiter))}")
    if report.layout:
        parts.append(f"layout {report.layout}")
    elif report.format == "edgelist":
        parts.append("a header" if report.header else "no header")
    if report.columns:
        parts.append("columns {} -> {}".format(*map(excerpt, report.columns)))
    if report.split:
        parts.append(f"targets split at {_DELIMITERS.get(report.split, excerpt(report.split))}")
    if report.weight is not None:
        parts.append(f"weights from {excerpt(report.weight)}")
    return ", ".join(parts)


def _kind(report: Report) -> str:
    traits = ["partly undirected" if report.direction == "mixed" else report.direction]
    if report.bipartite:
        traits.append("bipartite")
    if report.reverse:
        traits.append("reversed")
    return ", ".join(traits)


def _sides(report: Report, sides: Sequence[str]) -> str:
    first, second = (excerpt(f"{side}:") for side in sides)
    if report.columns:
        source, target = map(excerpt, report.columns)
        return f"Sides: column {source} became {first}, and column {target} became {second}."
    if report.layout == "baskets":
        return f"Sides: baskets became {first}, and items became {second}."
    return f"Sides: rows became {first}, and columns became {second}."


def describe_input(report: Report, nodes: int, edges: int) -> list[str]:
    lines = [
        f"Input: {_how(report)}.",
        f"Graph: {_kind(report)}; {counted(nodes, 'node')}, {counted(edges, 'directed edge')}, "
        f"{counted(report.self_loops, 'self-loop')}, {counted(report.duplicates, 'duplicate')} merged.",
    ]
    if report.sides:
        lines.append(_sides(report, report.sides))
    if report.zero_weights:
        lines.append(f"Dropped {counted(report.zero_weights, 'edge')} of weight 0.")
    if report.unused_weight is not None and report.min_weight is None:
        column = excerpt(report.unused_weight)
        lines.append(f"Column {column} looks like weights. It is unused without --weight.")
    if unreached := report.nodes_without_in_edges:
        share = f"{unreached / nodes:.1%}" if unreached * 1000 >= nodes else "under 0.1%"
        lines.append(f"Nodes with no in-edges, which score 0 with everything: {unreached:,} ({share}).")
    lines += report.notes
    if report.first_edges:
        shown = (f"{excerpt(source, 40)} -> {excerpt(target, 40)}" for source, target in report.first_edges)
        lines.append(f"First edges, as read: {', '.join(shown)}.")
    return lines


def describe_estimate(entries: int, index_bytes: int, temporary_bytes: int) -> str:
    return (
        f"Estimate: about {float(f'{entries:.2g}'):,.0f} entries, an index of {format_bytes(index_bytes)}, "
        f"and {format_bytes(temporary_bytes)} of temporary disk."
    )


def issue_warnings(texts: Iterable[str]) -> None:
    """Warn, pointing at the line of the user's program that called slingdb."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "slingdb":
        frame = frame.f_back
        level += 1
    for text in texts:
        warnings.warn(InputWarning(text), stacklevel=level)
