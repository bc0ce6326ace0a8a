"""A URL with the options for reaching it. Nothing that is shown of it holds a secret."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from slingdb.errors import InputError
from slingdb.support.urls import Url, is_url, without_secrets

_SECRET_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "FSSPEC_S3_ENDPOINT_URL", "AWS_PROFILE")
_SHORTEST_SECRET = 4
_SEPARATORS = re.compile(r"[\s:/?#@&=\[\]]")


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _strings_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _strings_in(item)


class Location:
    def __init__(self, url: object, options: object = None) -> None:
        if not isinstance(url, str) or not is_url(url):
            raise InputError("url must be a string such as s3://bucket/index, or file:///folder")
        if options is not None and not isinstance(options, Mapping):
            raise InputError(f"storage_options must be a dict, not a {type(options).__name__}")
        scheme, _, rest = url.partition("://")
        self.scheme = scheme.lower()
        self.url = Url(f"{self.scheme}://{rest}")
        self.options: dict[str, Any] = dict(options or {})
        if self.scheme in ("s3", "s3a") and re.match(r"(?!arn:)[^/]*[:@]", rest):
            raise InputError(
                "an s3:// URL starts with a bucket's name, and cannot hold keys or an endpoint. Put them in "
                "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or in storage_options"
            )

    def __str__(self) -> str:
        return self.url.shown.rstrip("/")

    def __repr__(self) -> str:
        return f"Location({self.url!r})"

    @property
    def local_path(self) -> Path | None:
        """The path that a `file://` URL names, or None for any other URL."""
        if self.scheme != "file":
            return None
        path = self.url.removeprefix("file://")
        if path.startswith("localhost/"):
            path = path.removeprefix("localhost")
        if not os.path.exists(path):  # `Path.as_uri` escapes spaces, but people do not
            path = unquote(path)
        return Path(os.path.expanduser(path)).absolute()

    @property
    def identity(self) -> str:
        """Text that tells one index from another: the URL and the endpoint, but not the keys."""
        client = self.options.get("client_kwargs") or {}
        given = self.options.get("endpoint_url") or client.get("endpoint_url")
        endpoints = [given] if given else [os.environ.get(name) for name in _ENDPOINT_VARIABLES]
        return repr((str(self.local_path or self), endpoints if self.scheme.startswith("s3") else None))

    def scrub(self, text: str) -> str:
        """Remove anything that may be a key from a library's message."""
        secrets = [*_strings_in(self.options), *(os.environ.get(name, "") for name in _SECRET_VARIABLES)]
        # A library that misreads the URL may repeat any piece of it, for example as a host or a port.
        secrets += set(_SEPARATORS.split(self.url)) - set(_SEPARATORS.split(self.url.shown))
        text = without_secrets(text)
        for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = re.sub(re.escape(secret), "...", text, flags=re.IGNORECASE)
        return text
