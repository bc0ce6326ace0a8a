"""An explanation as plain values, and in a few sentences."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from slingdb.support.text import counted, printable

STEPS_SHOWN = 2  # later ones meet at the same hubs for any pair
_MEETINGS_IN_SUMMARY = 3
_LONGEST_TITLE = 100


class Step(NamedTuple):
    number: int
    total: float
    meetings: int
    main: Sequence[tuple[Any, float]]  # the labels and contributions of its largest meetings


class Details(NamedTuple):
    ends: tuple[Any, Any]  # the two labels
    names: Mapping[Any, str | None]
    score: float
    reason: str | None
    in_degrees: tuple[int, int]
    shared: int
    steps: Sequence[Step]  # in ascending order
    sides: Sequence[str] = ()

    @property
    def is_of_one_node(self) -> bool:
        return bool(self.ends[0] == self.ends[1])

    def title(self, label: Any) -> str:
        return printable(self.names.get(label) or str(label))

    @property
    def longer_walks(self) -> float:
        """What the steps that are not shown add."""
        return sum(step.total for step in self.steps[STEPS_SHOWN:])

    def kind_after(self, steps: int, default: str) -> str:
        """The side that walks are on after so many steps, if it is named by a word such as "user"."""
        if not self.sides or tuple(self.sides) == ("left", "right") or not all(map(str.isalpha, self.sides)):
            return default
        own = self.sides.index(self.ends[0].partition(":")[0])
        return self.sides[(own + steps) % 2]

    def share(self, part: float) -> str:
        percent = 100 * part / self.score
        if percent < 0.01:
            return "under 0.01%"
        return f"{percent:.0f}%" if percent >= 10 else f"{percent:.2g}%"


def _quoted(details: Details, label: Any) -> str:
    """A node's title, in quotes if it is a name, since many names hold a comma or an "and"."""
    title = details.title(label)
    if len(title) > _LONGEST_TITLE:
        title = title[:_LONGEST_TITLE] + "..."
    return f'"{title}"' if details.names.get(label) else title


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _plural(kind: str) -> str:
    if kind.endswith("s"):
        return kind
    return re.sub(r"(?<=[^aeiou])y$", "ie", kind) + "s"


def _so_many(count: int, kind: str) -> str:
    return f"{count:,} {kind if count == 1 else _plural(kind)}"


def sharing(details: Details) -> str:
    kind = details.kind_after(1, "in-neighbour")
    if not details.shared:
        return f"no {_plural(kind)}"
    first, second = details.in_degrees
    return f"{_so_many(details.shared, kind)} (of {first:,} and {second:,})"


def _step_in_words(details: Details, step: Step) -> str:
    roles = dict(zip(details.ends, ("the first of the pair", "the second of the pair"), strict=True))
    places = [roles.get(label) or _quoted(details, label) for label, _ in step.main[:_MEETINGS_IN_SUMMARY]]
    where = _listed(places)
    if step.meetings > len(places):
        where = f"{_so_many(step.meetings, details.kind_after(step.number, 'node'))} led by {where}"
    return f"{counted(step.number, 'step')} back, at {where}"


def summary(details: Details) -> str:
    first, second = (_quoted(details, label) for label in details.ends)
    if details.is_of_one_node:
        return f"The score of {first} with itself is 1."
    opening = f"{first} and {second} share {sharing(details)}, and their score is {details.score:.3g}."
    if details.reason:
        return f"{opening} {printable(details.reason)}"
    nearest, *others = details.steps[:STEPS_SHOWN]
    main_share = details.share(nearest.total)
    sentences = [
        opening,
        f"Of that, {main_share} comes from walks that meet {_step_in_words(details, nearest)}.",
    ]
    sentences.extend(
        f"Meetings {_step_in_words(details, step)}, add {details.share(step.total)}." for step in others
    )
    if rest := details.longer_walks:
        sentences.append(f"Longer walks add {details.share(rest)}.")
    return " ".join(sentences)
