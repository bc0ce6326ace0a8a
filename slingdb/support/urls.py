"""Telling a URL from a path, and showing one without its secrets."""

import re

_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+"
_URL = re.compile(rf"(?:{_SCHEME}::)*{_SCHEME}://")
_URL_IN_TEXT = re.compile(rf"({_SCHEME})://((?:(?!::{_SCHEME}://)\S)*)")  # or one link of a chain
_QUERY = re.compile(r"\?[^/]*=")  # a `?` alone can be a wildcard
_WEB_QUERY = re.compile(r"[?#]")
_HOST_AND_SLASH = re.compile(r"([^/]*@)?([^/:@]+|\[[^/]*\])(:\d+)?/")


def is_url(value: object) -> bool:
    return isinstance(value, str) and _URL.match(value) is not None


def _public_part(url: re.Match[str]) -> str:
    """Keep what lies between the login and the query. People leave any character unescaped in both."""
    scheme, rest = url.groups()
    is_web = scheme.lower() in ("http", "https")
    query = (_WEB_QUERY if is_web else _QUERY).search(rest)
    stop = query.start() if query else len(rest)
    authority = re.split("[/?#]", rest)[0]
    if ":" not in authority:
        may_be_key = is_web or scheme.lower() in ("s3", "s3a")  # elsewhere, a user's or a container's name
        start = authority.rfind("@") + 1 if may_be_key else 0
    elif "@" in rest[stop:] and not _HOST_AND_SLASH.match(rest[:stop]):
        return f"{scheme}://..."  # what looks like a query may be the middle of a password
    else:
        start = rest.rfind("@", 0, stop) + 1
    return f"{scheme}://{rest[start:stop]}"


def without_secrets(text: str) -> str:
    """Remove the password and the query string from every URL in a text."""
    return _URL_IN_TEXT.sub(_public_part, text)


class Url(str):
    """A URL whose `repr` is safe to show."""

    def __repr__(self) -> str:
        return repr(self.shown)

    @property
    def shown(self) -> str:
        spaceless = re.sub(r"\s", "\0", self)  # a space would end the URL, and leave the rest of its query
        return without_secrets(spaceless).replace("\0", " ")
