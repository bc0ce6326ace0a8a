"""Messages that name options, which the command spells as flags and Python as arguments."""

import json
import shlex
from typing import NamedTuple, Self

_FILE_OPTIONS = ("format", "delimiter", "header", "encoding", "quoting")


def _in_python(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_in_python, value))})"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


class Option(NamedTuple):
    """An option that a message names. Without a value, the message speaks of the option as such."""

    name: str
    value: bool | float | str | tuple[str | int, ...] | None = None

    @property
    def as_flag(self) -> str:
        flag = self.name.replace("_", "-")
        if self.value is False:
            return f"--no-{flag}"
        if self.value is None or self.value is True:
            return f"--{flag}"
        values = self.value if isinstance(self.value, tuple) else (self.value,)
        return f"--{flag} {shlex.quote(','.join(map(str, values)))}"

    @property
    def as_argument(self) -> str:
        name = "bipartite" if self.name == "sides" else self.name
        value = "..." if self.value is None else _in_python(self.value)
        if name in _FILE_OPTIONS:
            return f"EdgeFile(path, {name}={value})"
        return f"{name}={value}"


class Message(str):
    """Text and options, joined. As a string it has the flags. An f-string keeps only those, so nest it."""

    for_python: str

    def __new__(cls, *parts: str | Option) -> Self:
        with_flags = (part.as_flag if isinstance(part, Option) else part for part in parts)
        message = super().__new__(cls, "".join(with_flags))
        message.for_python = "".join(map(_for_python, parts))
        return message


def _for_python(part: str | Option) -> str:
    if isinstance(part, Option):
        return part.as_argument
    return part.for_python if isinstance(part, Message) else part


class Notice(NamedTuple):
    text: str
    is_warning: bool = True  # whether it means: this may not be the graph that was intended


def warning(*parts: str | Option) -> Notice:
    return Notice(Message(*parts))


def note(*parts: str | Option) -> Notice:
    """Make a notice that only informs."""
    return Notice(Message(*parts), is_warning=False)


class Notices(dict[str, bool]):
    """Each text once, with whether it is a warning."""

    def add(self, *notices: Notice) -> None:
        for text, is_warning in notices:
            self[text] = self.get(text, False) or is_warning

    @property
    def warnings(self) -> list[str]:
        return [text for text, is_warning in self.items() if is_warning]

    @property
    def notes(self) -> list[str]:
        return [text for text, is_warning in self.items() if not is_warning]
