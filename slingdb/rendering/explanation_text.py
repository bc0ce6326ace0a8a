"""An explanation as plain values, and in a few sentences."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from slingdb.support.text import counted, printable

_STEPS_TOLD = 2
_MEETINGS_TOLD = 3
_LONGEST_TITLE = 100


class Step(NamedTuple):
    number: int
    total: float
    meetings: int
    main: Sequence[tuple[Any, float]]  # the labels and contributions of its largest meetings


class Story(NamedTuple):
    ends: tuple[Any, Any]  # the two labels
    names: Mapping[Any, str | None]
    score: float
    reason: str | None
    in_degrees: tuple[int, int]
    shared: int
    steps: Sequence[Step]  # in ascending order

    @property
    def is_of_one_node(self) -> bool:
        return bool(self.ends[0] == self.ends[1])

    def title(self, label: Any) -> str:
        return printable(self.names.get(label) or str(label))

    def total_after(self, count: int) -> float:
        """Only the first steps are told, since later ones meet at the same hubs for any pair."""
        return sum(step.total for step in self.steps[count:])

    def share(self, part: float) -> str:
        percent = 100 * part / self.score
        if percent < 0.01:
            return "under 0.01%"
        return f"{percent:.0f}%" if percent >= 10 else f"{percent:.2g}%"


def _quoted(story: Story, label: Any) -> str:
    """Names have quotes, since many hold a comma or an "and"."""
    title = story.title(label)
    if len(title) > _LONGEST_TITLE:
        title = title[:_LONGEST_TITLE] + "..."
    return f'"{title}"' if story.names.get(label) else title


def _listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def sharing(story: Story) -> str:
    if not story.shared:
        return "no in-neighbours"
    first, second = story.in_degrees
    return f"{counted(story.shared, 'in-neighbour')} (of {first:,} and {second:,})"


def _step_in_words(story: Story, step: Step) -> str:
    told = dict(zip(story.ends, ("the first of the pair", "the second of the pair"), strict=True))
    places = [told.get(label) or _quoted(story, label) for label, _ in step.main[:_MEETINGS_TOLD]]
    where = _listed(places)
    if step.meetings > len(places):
        where = f"{step.meetings:,} nodes led by {where}"
    return f"{counted(step.number, 'step')} back, at {where}"


def summary(story: Story) -> str:
    first, second = (_quoted(story, label) for label in story.ends)
    if story.is_of_one_node:
        return f"The score of {first} with itself is 1."
    opening = f"{first} and {second} share {sharing(story)}, and their score is {story.score:.3g}."
    if story.reason:
        return f"{opening} {printable(story.reason)}"
    nearest, *others = story.steps[:_STEPS_TOLD]
    sentences = [
        opening,
        f"Of that, {story.share(nearest.total)} comes from walks that meet {_step_in_words(story, nearest)}.",
    ]
    sentences.extend(
        f"Meetings {_step_in_words(story, step)}, add {story.share(step.total)}." for step in others
    )
    if rest := story.total_after(_STEPS_TOLD):
        sentences.append(f"Longer walks add {story.share(rest)}.")
    return " ".join(sentences)
