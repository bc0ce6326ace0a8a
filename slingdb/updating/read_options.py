"""How the changes are to be read: as the user said, and else as the build was."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.options import EarlierColumns, ReadOptions
from slingdb.reading.report import Report
from slingdb.updating.new_labels import NodeFinder


class Edit(NamedTuple):
    add: Any
    remove: Any
    options: ReadOptions  # what the user said. The build's choices stand in for the rest
    skip_missing: bool | None
    remove_nodes: Any = None
    titles_of_new: Mapping[str, str] = {}  # by label. A stream has them for nodes that may yet come


def _columns_of_build(report: Report) -> EarlierColumns:
    only_chose_rows = report.min_weight is not None and (report.weight is None or report.count_parallel)
    weight = report.unused_weight if only_chose_rows else report.weight
    return EarlierColumns(
        report.columns,
        weight,
        report.header,
        report.positions,
        report.width,
        report.sides,
        report.format,
        report.split,
    )


def refuse_unused_weight(edit: Edit, report: Report) -> None:
    has_least = edit.options.min_weight is not None or report.min_weight is not None
    if edit.options.weight is not None and report.weight is None and not has_least:
        weight = Option("weight", edit.options.weight)
        cure = " does not apply. To use weights, build it again"
        raise InputError(Message("the index has no weights, so ", weight, cure))


def removal_options(edit: Edit, finder: NodeFinder, report: Report) -> ReadOptions:
    asked = edit.options
    return ReadOptions(
        columns=asked.columns,
        layout=None if asked.layout == "baskets" else asked.layout,  # only new baskets have no labels
        sides=finder.rules.sides,
        skip_missing=report.skip_missing if edit.skip_missing is None else edit.skip_missing,
        quoting=report.quoting,
        split=asked.split or report.split,
        removes=True,
        inherited=_columns_of_build(report),
    )


def addition_options(edit: Edit, finder: NodeFinder, report: Report) -> ReadOptions:
    asked = edit.options
    file_has_columns = isinstance(edit.add, EdgeFile) and edit.add.columns
    has_columns = asked.op is not None or asked.columns or file_has_columns
    layout = asked.layout or (report.layout if report.layout == "baskets" and not has_columns else None)
    min_weight = report.min_weight if asked.min_weight is None else asked.min_weight
    counts = report.count_parallel and (asked.weight is None or min_weight is not None)
    weight = asked.weight
    if weight is None and report.weight is not None and not counts:
        weight = True
    if weight is True and min_weight is not None and min_weight < 0:
        raise InputError("the index has weights, so min_weight must be at least 0")
    return removal_options(edit, finder, report)._replace(
        removes=False,
        op=asked.op,
        layout=layout,
        weight=weight,
        count_parallel=counts,
        min_weight=min_weight,
        may_lack_weights=weight is None and asked.min_weight is None and min_weight is not None,
        first_basket=finder.next_basket() if layout == "baskets" else 0,
    )
