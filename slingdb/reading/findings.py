"""What parsers find out while they read an input."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.decision import Decision, FirstRow, Notice

_SETTLED_BY_THE_FIRST_PART = (
    *("format", "compression", "encoding", "delimiter", "decision", "header", "first_row"),
    *("undirected", "bipartite", "weight", "unused_weight"),
)


@dataclass
class Reading:
    """It is complete once the batches have run out. Choices are not made here, only recorded."""

    options: ReadOptions
    format: str = "edgelist"
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decision: Decision | None = None  # for a table of edges
    header: Sequence[str] | None = None
    first_row: FirstRow | None = None
    undirected: bool = False
    bipartite: bool = False
    weight: str | int | None = None
    unused_weight: str | int | None = None
    baskets: int = 0
    node_lines: int = 0  # so many lines may each stand for a node, even if blank
    first_edges: list[list[str]] = field(default_factory=list)
    missing: Counter[str] = field(default_factory=Counter)  # rows left out, by what stood for the label
    light_rows: int = 0  # left out for their weight
    notices: dict[str, bool] = field(default_factory=dict)  # each with whether it is a warning

    def __post_init__(self) -> None:
        self.bipartite |= self.options.sides is not None

    @property
    def name(self) -> str:
        return self.options.name

    @property
    def sides(self) -> tuple[str, str]:
        return self.options.sides or DEFAULT_SIDES

    @property
    def warnings(self) -> list[str]:
        return [text for text, is_warning in self.notices.items() if is_warning]

    def tell(self, *notices: Notice) -> None:
        for notice in notices:
            self.notices[notice.text] = self.notices.get(notice.text, False) or notice.is_warning

    def note(self, text: str) -> None:
        self.tell(Notice(text, is_warning=False))

    def warn(self, text: str) -> None:
        """Note something that means: this may not be the graph that was intended."""
        self.tell(Notice(text))

    def take_after(self, first_part: "Reading") -> None:
        for name in _SETTLED_BY_THE_FIRST_PART:
            setattr(self, name, getattr(first_part, name))

    def follow(self, decision: Decision) -> None:
        self.decision = decision
        self.header = decision.header
        self.first_row = decision.first_row
        if decision.columns.weight is not None:
            self.weight = decision.title(decision.columns.weight)
        if decision.unused_weight is not None:
            self.unused_weight = decision.title(decision.unused_weight)
        self.tell(*decision.notices)
