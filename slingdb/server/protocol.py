"""Uvicorn's HTTP/1.1, but an offer to switch protocols is ignored, as HTTP allows.

Java's standard client offers HTTP/2 with every request. The parser takes what follows the head of such a
request for the new protocol, and so drops its body. Here the request is parsed again without the offer.
"""

import contextlib
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class _Parser(httptools.HttpRequestParser):
    def __init__(self, protocol: "HttpOnly") -> None:
        super().__init__(protocol)
        self._protocol = protocol
        with contextlib.suppress(AttributeError):  # as Uvicorn sets up its own, where httptools can
            self.set_dangerous_leniencies(lenient_data_after_close=True)

    def feed_data(self, data: Any) -> None:
        parser = self
        while True:
            try:
                return httptools.HttpRequestParser.feed_data(parser, data)
            except httptools.HttpParserUpgrade as upgrade:
                if not self._protocol.head_to_repeat:
                    raise
                data = self._protocol.head_to_repeat + data[upgrade.args[0] :]
                parser = self._protocol.new_parser()


class HttpOnly(HttpToolsProtocol):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.new_parser()

    def new_parser(self) -> _Parser:
        self.head_to_repeat = b""
        parser = _Parser(self)
        self.parser = parser
        return parser

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % (name, value) for name, value in self.headers if name != b"upgrade"]
        return b"\r\n".join(lines) + b"\r\n\r\n"

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade() and b"upgrade" in dict(self.headers):
            self.head_to_repeat = self._head_without_offer()
        else:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.head_to_repeat:
            super().on_message_complete()
