"""The result of `explain`."""

from typing import Any, NamedTuple

from slingdb.errors import InputError
from slingdb.rendering import explanation_svg, explanation_text
from slingdb.rendering.html_tables import html_columns, html_paragraph, html_picture
from slingdb.results.labelled import Label, Labelled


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


class _Terms(NamedTuple):
    score: float
    meetings: list[Meeting]
    remainder: float
    reason: str | None


class _WithDetails(Labelled):
    # The other fields of `Details`. Pickles hold them under this name, so they are plain values.
    _facts: dict[str, Any] | None = None


class Explanation(_WithDetails, _Terms):
    """A score and its parts: the contributions of `meetings`, plus `remainder`, add up to it.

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

    def _details(self) -> explanation_text.Details:
        if self._facts is None:
            raise InputError("this Explanation has only its four fields. Get a whole one from Index.explain")
        steps = [explanation_text.Step(*step) for step in self._facts["steps"]]
        facts: dict[str, Any] = self._facts | {"steps": steps}
        return explanation_text.Details(
            names=self._names or {}, score=self.score, reason=self.reason, **facts
        )

    @property
    def by_step(self) -> dict[int, float]:
        """What all the meetings of each step add, listed or not.

        Returns:
            A dict from step to total, in ascending order of step. The totals add up to the score.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], names={"ann": "Ann Lee"})
        >>> round(index.explain("tea", "jam").by_step[1], 2)
        0.3
        """
        return {step.number: step.total for step in self._details().steps}

    @property
    def shared(self) -> int:
        """How many in-neighbours the two nodes share.

        Returns:
            An exact count, from the graph.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], names={"ann": "Ann Lee"})
        >>> index.explain("tea", "jam").shared
        1
        """
        return self._details().shared

    @property
    def names(self) -> list[str | None]:
        """The name of each meeting's node.

        Returns:
            A list in the order of `meetings`, with None for a node that has no name.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], names={"ann": "Ann Lee"})
        >>> index.explain("tea", "jam").names
        ['Ann Lee']
        """
        return self._names_of([meeting.node for meeting in self.meetings])

    @property
    def summary(self) -> str:
        """The explanation in a few sentences, for a person to read. The wording may change.

        Returns:
            One line of plain text.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], names={"ann": "Ann Lee"})
        >>> index.explain("tea", "jam").summary[:32]
        'tea and jam share 1 in-neighbour'
        """
        return explanation_text.summary(self._details())

    def to_svg(self) -> str:
        """A picture of the two nodes, with the main meetings of the first steps between them.

        Returns:
            The text of an SVG file, which may also stand in a web page as it is.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], names={"ann": "Ann Lee"})
        >>> "Ann Lee" in index.explain("tea", "jam").to_svg()
        True
        """
        return explanation_svg.picture(self._details())

    def _columns(self) -> dict[str, Any]:
        columns = {field: [getattr(meeting, field) for meeting in self.meetings] for field in Meeting._fields}
        if self._names is not None:
            columns["name"] = self.names
        return columns

    def _for_json(self, *, names: bool, svg: bool = False) -> dict[str, Any]:
        meetings = [meeting._asdict() for meeting in self.meetings]
        fields = self._asdict()
        fields.update(meetings=meetings, by_step=self.by_step, shared=self.shared, summary=self.summary)
        if names:
            fields["u_name"], fields["v_name"] = self._names_of(self._details().ends)
            for meeting, name in zip(meetings, self.names, strict=True):
                meeting["name"] = name
        if svg:
            fields["svg"] = self.to_svg()
        return fields

    def _repr_html_(self) -> str:
        table = html_columns(self._columns()) if self.meetings else ""
        if self._facts is None:
            return html_paragraph(f"The score is {self.score:.4g}. {self.reason or ''}") + table
        return html_paragraph(self.summary) + html_picture(self.to_svg()) + table
