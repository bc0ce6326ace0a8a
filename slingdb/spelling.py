"""Messages that name options, which the command spells as flags and Python as arguments."""

import json
import re
import shlex
from typing import NamedTuple, Self

# Users' text stands in quotes, and is matched only to be passed over.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_SWITCH = "(?P<no>no-)?(?P<switch>header|undirected|bipartite|reverse|count-parallel)"
_PAIR = r"(?P<pair>columns|sides)(?: (?P<first>\w+),(?P<second>\w+))?"
_CHOICE = r"(?P<choice>format|layout|encoding|delimiter|weight)(?: (?P<value>[\w:]+))?"
_FLAG = re.compile(rf"{_QUOTED}|(?<![^ ])--(?:{_SWITCH}|{_PAIR}|{_CHOICE})(?![\w-])")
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
        message.for_python = "".join(map(spelled_for_python, parts))
        return message


def spelled_for_python(part: str | Option) -> str:
    if isinstance(part, Option):
        return part.as_argument
    return part.for_python if isinstance(part, Message) else part


def _argument(name: str, value: str) -> str:
    argument = f"{name.replace('-', '_')}={value}"
    return f"EdgeFile(path, {argument})" if name in _FILE_OPTIONS else argument


def _literal(word: str) -> str:
    return word if word.isdigit() or word.isupper() else f'"{word}"'


def _respelled(flag: re.Match[str]) -> str:
    if flag["switch"]:
        return _argument(flag["switch"], str(not flag["no"]))
    if flag["pair"]:
        pair = f"({_literal(flag['first'])}, {_literal(flag['second'])})" if flag["first"] else "..."
        return _argument(flag["pair"].replace("sides", "bipartite"), pair)
    if flag["choice"]:
        unnamed = "True" if flag["choice"] == "weight" else "..."
        return _argument(flag["choice"], _literal(flag["value"]) if flag["value"] else unnamed)
    return flag[0]


def for_python(message: str) -> str:
    """A word that follows a flag is taken for its value, so a flag without one must end its clause."""
    if isinstance(message, Message):
        return message.for_python
    return _FLAG.sub(_respelled, message)
