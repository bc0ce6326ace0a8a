"""Messages name reading options as the command's flags. This spells them as Python's arguments."""

import re

# Users' text stands in quotes, and is matched only to be passed over.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_SWITCH = "(?P<no>no-)?(?P<switch>header|undirected|bipartite|reverse|count-parallel)"
_PAIR = r"(?P<pair>columns|sides)(?: (?P<first>\w+),(?P<second>\w+))?"
_CHOICE = r"(?P<choice>format|layout|encoding|delimiter|weight)(?: (?P<value>[\w:]+))?"
_FLAG = re.compile(rf"{_QUOTED}|(?<![^ ])--(?:{_SWITCH}|{_PAIR}|{_CHOICE})(?![\w-])")
_FILE_OPTIONS = ("format", "delimiter", "header", "encoding")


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
    return _FLAG.sub(_respelled, message)
