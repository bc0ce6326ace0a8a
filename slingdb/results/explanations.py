"""A score, taken apart."""

from typing import NamedTuple

from slingdb.rendering.html_tables import html_table
from slingdb.results.labelled import Label


class Meeting(NamedTuple):
    """A node that both walks may be at after `step` steps, and what that adds to the score.

    Attributes:
        node: Its label.
        step: How many edges each walk has gone back along.
        contribution: What it adds to the score.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> meeting = index.explain("tea", "jam").meetings[0]
    >>> meeting.node, meeting.step, round(meeting.contribution, 2)
    ('ann', 1, 0.3)
    """

    node: Label
    step: int
    contribution: float


class Explanation(NamedTuple):
    """A score, taken apart: the contributions of `meetings`, plus `remainder`, add up to it.

    Attributes:
        score: The score of the two nodes.
        meetings: A list of `Meeting`, from the one that adds most.
        remainder: What the meetings that are not listed add.
        reason: Why the score is 0, or else None.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> explanation = index.explain("tea", "jam")
    >>> round(explanation.score, 2), len(explanation.meetings), explanation.reason
    (0.3, 1, None)
    """

    score: float
    meetings: list[Meeting]
    remainder: float
    reason: str | None

    def _repr_html_(self) -> str:
        note = f"The score is {self.score:.4g}. {self.reason or ''}".strip()
        return html_table(Meeting._fields if self.meetings else (), self.meetings, len(self.meetings), note)
