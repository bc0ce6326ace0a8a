"""Telling a URL from a path, and showing one without its secrets."""

import re

_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+"
_URL = re.compile(rf"(?:{_SCHEME}::)*{_SCHEME}://")
# On the web, all that is before the host or after the path may be a key. Elsewhere `?` can be a wildcard.
_SECRETS = re.compile(
    rf"(?i)(https?://)[^/\s?#]*@|({_SCHEME}://)[^/\s:]*:[^\s@]*@",
)
_QUERIES = re.compile(rf"(?i)(https?://[^\s?#]*)[?#]\S*|({_SCHEME}://[^\s?]*)\?[^\s/]*=\S*")


def is_url(value: object) -> bool:
    return isinstance(value, str) and _URL.match(value) is not None


def without_secrets(text: str) -> str:
    """The text, with no password and no query string in any URL in it."""
    return _QUERIES.sub(r"\1\2", _SECRETS.sub(r"\1\2", text))


class Url(str):
    """Its `repr` is safe to show."""

    def __repr__(self) -> str:
        return repr(self.shown)

    @property
    def shown(self) -> str:
        spaceless = self.replace(" ", "\0")  # a space would end the URL, and leave the rest of its query
        return without_secrets(spaceless).replace("\0", " ")
