"""The checks that edges get at every entrance, for signs that they were misread. None changes the graph."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import string_buffers
from slingdb.core.label_text import MISSING_MARKERS
from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.graph.merged_sides import SIDES_ADVICE, has_two_kinds
from slingdb.labels.bare_ids import sides_share_ids
from slingdb.labels.decimals import kept_as_text, matches, whole_decimals
from slingdb.labels.rules import integer_text
from slingdb.labels.spool import AS_SOURCE, ENDS, Spool
from slingdb.labels.stored import PLAIN_INTEGER, Labels
from slingdb.reading.edge_input import EdgeInput
from slingdb.support.text import excerpt

_IDS_SAMPLED = 100
_LABELS_COMPARED = 250_000
_OLD_LABELS_COMPARED = 2000  # in a bigger index, only the usual spellings of a new label are looked up


class SpooledInput(NamedTuple):
    """An input that has been read to its end, with a node for each label."""

    edges: EdgeInput
    spool: Spool
    nodes: Sequence[np.ndarray]  # of each of the spool's labels, as a source and as a target
    are_integers: bool  # whether all of those labels are
    old: Labels | None = None  # of the index that is being updated
    old_count: int = 0  # nodes from this number on are new

    def new_labels(self) -> pa.Array:
        if self.old is None:
            return self.spool.labels
        return self.spool.labels.filter(np.maximum(*self.nodes) >= self.old_count)

    def node_pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for rows in self.spool.stretches():
            yield self.nodes[0][rows["source"]], self.nodes[1][rows["target"]]


def _warn_if_few_labels(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of an end with a handful of labels, such as types or ratings, beside a column with many."""
    decision = spooled.edges.facts.decision
    for end, most_labels, text in decision.deferred_warnings if decision else ():
        if np.count_nonzero(spooled.spool.seen_as(ENDS[end])) <= most_labels:
            yield warning(text)
            return


def _count_islands(spooled: SpooledInput) -> int:
    """Count the pairs of new nodes that are joined to each other and to nothing else."""
    known = np.unique(np.concatenate(spooled.nodes))
    lowest = np.full(len(known), len(known))
    highest = np.full(len(known), -1)
    for pair in spooled.node_pairs():
        sources, targets = map(known.searchsorted, pair)
        for own, other in ((sources, targets), (targets, sources)):
            np.minimum.at(lowest, own, other)
            np.maximum.at(highest, own, other)
    has_one_partner = (lowest == highest) & (known >= spooled.old_count)
    return int(np.count_nonzero(has_one_partner & has_one_partner[highest])) // 2


def _warn_if_first_row_is_no_edge(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of a first row that joins nothing else, or that holds the counts of nodes and edges."""
    spool = spooled.spool
    if (row := spooled.edges.facts.first_row) is None or spool.rows < 3:
        return
    if row.source.isdecimal() and row.target.isdecimal():
        on_both_sides = np.count_nonzero(spool.roles == sum(ENDS)) if spooled.edges.facts.bipartite else 0
        count = len(spool.labels) + on_both_sides
        counts_nodes = row.source in map(str, range(count - 2, count + 1))
        if counts_nodes and row.target == str(spool.rows - 1) and spool.rows > 3:
            yield warning(row.notice)
        return
    places = [pc.index(spool.labels, label).as_py() for label in (row.source, row.target)]
    ends = [nodes[place] for nodes, place in zip(spooled.nodes, places, strict=True)]
    if min(places) < 0 or min(ends) < spooled.old_count:
        return
    if any((np.isin(us, ends) != np.isin(vs, ends)).any() for us, vs in spooled.node_pairs()):
        return
    # Where many edges stand alone, one more is no sign of anything.
    if _count_islands(spooled) <= max(spool.rows // 10, 1):
        yield warning(row.notice)


def _warn_if_marker_became_a_node(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of a word for a missing value, which would become one busy node."""
    if not spooled.edges.facts.has_cells or not len(labels := spooled.new_labels()):
        return
    markers = labels.filter(pc.is_in(labels, pa.array(MISSING_MARKERS, labels.type))).to_pylist()
    if "NA" in markers and np.count_nonzero(matches(spooled.spool.labels, "[A-Z]{2}")) > 1:
        markers.remove("NA")  # one code among others
    if markers:
        fact = f"{excerpt(markers[0])} became a node, though it often stands for a missing label. "
        yield warning(fact, "To leave such rows out, give ", Option("skip_missing", True), ".")


def _warn_if_id_has_two_spellings(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of a column of whole numbers that has one ID as both `1` and `1.0`, and stays text."""
    labels = spooled.spool.labels
    if not spooled.edges.facts.is_untyped or not (are_plain := matches(labels, PLAIN_INTEGER)).any():
        return
    are_decimals = whole_decimals(labels)
    are_whole = are_plain | are_decimals
    for end in () if are_whole.all() else ENDS:  # if all are, `undo_decimals` has warned
        in_column = spooled.spool.seen_as(end)
        if are_whole[in_column].all() and are_decimals[in_column].any():
            plain = set(labels.filter(in_column & are_plain).to_pylist())
            decimals = labels.filter(in_column & are_decimals).to_pylist()
            yield from map(kept_as_text, [text for text in decimals if integer_text(text) in plain][:1])


def _warn_if_few_labels_are_text(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of a word or two among integers, which is more likely a header or a total than a node."""
    labels = spooled.spool.labels
    if not 0.5 < (are_plain := matches(labels, PLAIN_INTEGER)).mean() < 1:
        return
    old = spooled.old
    if old is not None and matches(spooled.new_labels(), f"(.*:)?({PLAIN_INTEGER})").all():
        return
    # An index without sides says itself when its labels turn to text.
    if old is None or (old.integer_sides and all(old.integer_sides.values())):
        example = excerpt(labels[int(are_plain.argmin())].as_py())
        is_stray = np.count_nonzero(~are_plain) <= 3 and spooled.edges.facts.delimiter is not None
        yield Notice(f"Labels are text, not integers, because of a few such as {example}.", bool(is_stray))


def _old_spellings(labels: list[str], old: Labels) -> set[str]:
    """Return old IDs that may look like these. The work does not grow with the index."""
    prefixes = [f"{side}:" for side in old.side_names] or [""]
    if len(old) <= _OLD_LABELS_COMPARED:
        return {str(label).partition(":")[2] if old.side_names else str(label) for label in old}
    tidy = (" ".join(unicodedata.normalize("NFKC", label).split()) for label in labels)
    cases = str, str.lower, str.upper, str.title, str.capitalize
    usual = {in_case(text) for text in tidy for in_case in cases}
    return {text for text in usual if any(prefix + text in old for prefix in prefixes)}


def _warn_if_labels_look_alike(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn of labels that differ only in case or spaces. They are never merged, but often a slip."""
    if not len(labels := spooled.new_labels()[:_LABELS_COMPARED]):
        return
    new_count = len(labels)
    if spooled.old is not None:
        new = labels.to_pylist()
        others = _old_spellings(new[:_OLD_LABELS_COMPARED], spooled.old).difference(new)
        labels = pa.array(new + sorted(others), labels.type)
    folded = pc.utf8_lower(pc.utf8_normalize(labels, "NFKC"))
    if (string_buffers(folded)[0] <= ord(" ")).any():
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(folded))
        folded = pc.binary_join(words, pa.scalar(" ", folded.type))
    groups = pc.dictionary_encode(folded).indices.to_numpy()
    sizes = np.bincount(groups)[groups[:new_count]]
    if sizes.max() > 1:
        one, other = map(excerpt, labels.filter(groups == groups[sizes.argmax()])[:2].to_pylist())
        # Short labels, and those on two sides, often differ in case on purpose.
        is_warning = len(one) >= 5 and not spooled.edges.facts.bipartite
        fact = "Labels that differ only in case or Unicode form, or in their spaces, are different nodes"
        if one != other:
            yield Notice(f"{fact}: {one}, {other}.", is_warning)


def _warn_if_sides_are_swapped(spooled: SpooledInput) -> Iterator[Notice]:
    decision = spooled.edges.facts.decision
    sides = spooled.edges.sides
    if decision is None or sides is None or decision.end_titles == spooled.edges.options.inherited.columns:
        return
    titles = decision.end_titles
    columns = [str(title).lower() for title in titles]
    source, target = (side.lower() for side in sides)
    if source in columns[1] and target in columns[0] and source not in columns[0]:
        fact = (
            f"The source column, {excerpt(titles[0])}, got the side {excerpt(source)}, which sounds like "
            "the target's. Sides go in the order of source and target: swap them with "
        )
        swapped = Option("sides", sides[::-1])
        turned = Option("columns", (titles[1], titles[0]))
        yield warning(fact, swapped, ", or give ", turned, ".")


def _warn_if_named_kinds_merge(spooled: SpooledInput) -> Iterator[Notice]:
    """Warn if columns that are named like users and items share a label."""
    edges = spooled.edges
    spool = spooled.spool
    if edges.facts.bipartite or edges.options.removes or not has_two_kinds(edges.facts):
        return
    sources, targets = (nodes[spool.seen_as(end)] for nodes, end in zip(spooled.nodes, ENDS, strict=True))
    shared = np.intersect1d(sources, targets[targets >= 0])  # a row that removes may name no node
    are_shared = spool.seen_as(AS_SOURCE) & np.isin(spooled.nodes[0], shared)
    if are_shared.any():
        label = spool.labels[int(are_shared.argmax())].as_py()
        example = label if spooled.are_integers else excerpt(label)
        fact = f"Some users and items share a label, such as {example}, and became one node. "
        yield warning(fact, SIDES_ADVICE)


def _may_be_known_by_chance(spool: Spool, old: Labels, sides: Sequence[str]) -> bool:
    """Whether the sides share IDs, and few more would be known if swapped."""
    gained = 0
    for role, own, other in zip(ENDS, sides, sides[::-1], strict=True):
        ids = spool.labels.filter(spool.seen_as(role))[:_IDS_SAMPLED].to_pylist()
        gained += sum((f"{other}:{one}" in old) - (f"{own}:{one}" in old) for one in ids)
    return gained < _IDS_SAMPLED // 4 and sides_share_ids(old)


def _warn_if_known_on_the_other_side(spooled: SpooledInput) -> Iterator[Notice]:
    spool, sides, old = spooled.spool, spooled.edges.sides, spooled.old
    if old is None or sides is None or not spool.rows:
        return
    are_new = np.minimum(*next(spooled.node_pairs())) >= spooled.old_count
    for row in next(spool.stretches())[are_new][:20]:
        source, target = (spool.labels[int(row[end])].as_py() for end in ("source", "target"))
        if f"{sides[1]}:{source}" in old and f"{sides[0]}:{target}" in old:
            fact = f"{excerpt(source)} and {excerpt(target)} were read as new nodes, though each is known on "
            cure = "the other side. If the columns are in the other order, give "
            if not _may_be_known_by_chance(spool, old, sides):
                yield warning(fact, cure, Option("columns"), ".")
            return


def _warn_if_unlike_the_build(spooled: SpooledInput) -> Iterator[Notice]:
    facts, options = spooled.edges.facts, spooled.edges.options
    if facts.decision is None or options.columns or not spooled.spool.rows:
        return
    if options.inherited.format == "adjlist" and facts.decision.width > 2 and not options.is_known_table:
        fact = f"The build read an adjacency list, but {options.name} was read as edges. If it is one, give "
        yield warning(fact, Option("format", "adjlist"), ".")
    ends = facts.decision.columns[:2]
    if ends == (0, 1) or facts.header or not options.inherited.header:
        return
    # Known labels confirm the build's positions in a file. Python's tuples more often start with their ends.
    nodes = np.concatenate(next(spooled.node_pairs()))
    if not facts.is_untyped or np.mean((nodes >= 0) & (nodes < spooled.old_count)) < 0.5:
        fact = f"Fields {ends[0]} and {ends[1]} of {options.name}, counting from 0, were read as its edges. "
        cure = Message(Option("columns", ends), ", or else ", Option("columns", (0, 1)))
        yield warning(fact, "To confirm give ", cure, ".")


_CHECKS_OF_TEXT = (
    _warn_if_id_has_two_spellings,
    _warn_if_few_labels_are_text,
    _warn_if_labels_look_alike,
    _warn_if_marker_became_a_node,
)
_CHECKS = (
    _warn_if_few_labels,
    _warn_if_first_row_is_no_edge,
    _warn_if_sides_are_swapped,
    _warn_if_named_kinds_merge,
    _warn_if_known_on_the_other_side,
    _warn_if_unlike_the_build,
)


def check_input(spooled: SpooledInput) -> None:
    """Add what the checks find to the input's notices."""
    checks = _CHECKS if spooled.are_integers else _CHECKS_OF_TEXT + _CHECKS
    for check in checks if len(spooled.spool.labels) else ():
        spooled.edges.notices.add(*check(spooled))
