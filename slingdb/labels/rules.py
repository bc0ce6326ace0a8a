"""How the text of an ID in any input becomes the label of a node."""

import re
from collections.abc import Container, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, Self

from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.labels.stored import Labels

FLOAT = r"-?(0|[1-9][0-9]{0,30})\.[0-9]{1,30}([eE][+-]?[0-9]{1,2})?"
DECIMAL = rf"{FLOAT}|-?[1-9][eE]\+[0-9]{{2}}"  # R writes 100000 as 1e+05, among plain integers
EXACT_IN_A_FLOAT = 2**53
# Indexes that store no rules are known by this sentence in their notes, so it must not change.
DECIMALS_NOTE = "IDs written as decimals, such as 1.0 or 1e+05, were read as integers."
_DECIMAL = re.compile(DECIMAL)


def integer_text(text: str) -> str | None:
    """Return "1" for a whole number that is written as "1.0" or "1e+00", and otherwise None."""
    if not _DECIMAL.fullmatch(text):
        return None
    value = Decimal(text)
    return str(int(value)) if value == int(value) else None


class LabelRules(NamedTuple):
    sides: tuple[str, str] | None = None
    decimals_are_integers: bool = False  # whether an input has had its 1.0 stored as the node 1

    @classmethod
    def stored_in(cls, report: Mapping[str, Any]) -> Self:
        """Return the rules of an index, from its `info.input`."""
        stored = report.get("label_rules") or {"decimals_are_integers": DECIMALS_NOTE in report["notes"]}
        first, second = report.get("sides") or DEFAULT_SIDES
        return cls((first, second) if report["bipartite"] else None, stored["decimals_are_integers"])

    def as_stored(self) -> dict[str, Any]:
        return {"decimals_are_integers": self.decimals_are_integers}  # the report has the sides

    def prefix(self, end: int) -> str:
        """Return what stands before the IDs of the sources (0) or of the targets (1)."""
        return f"{self.sides[end]}:" if self.sides else ""

    def label(self, text: str, end: int, labels: Container[str]) -> str:
        """Return the label for one end of an edge. It may have a side already, even the wrong one."""
        label = self.prefix(end) + text
        has_a_side = self.sides and text.startswith((self.prefix(0), self.prefix(1)))
        return text if has_a_side and label not in labels else label


def find_id(labels: Labels, text: str, prefix: str = "") -> int:
    """Return the node that an ID in a table means, or -1. It may be a whole label, or a decimal."""
    node = labels.find(prefix + text)
    if node < 0 and prefix:
        node = labels.find(text)
    if node < 0 and (integer := integer_text(text)) and abs(int(integer)) <= EXACT_IN_A_FLOAT:
        node = labels.find(prefix + integer)
    return node
