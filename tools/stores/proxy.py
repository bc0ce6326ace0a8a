"""An HTTP proxy on loopback, before one loopback port. It records requests, and can delay or spoil them."""

import contextlib
import http.client
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


@dataclass
class Exchange:
    """`before` may change the request, or answer it by setting `status`. `after` may change the reply."""

    method: str
    path: str
    headers: dict[str, str]  # in lower case
    body: bytes
    depth: int  # how many requests in a row end with this one
    status: int = 0
    reply: bytes = b""
    reply_headers: dict[str, str] = field(default_factory=dict)
    is_cut: bool = False  # the connection closes half way through the reply
    is_dropped: bool = False  # it closes with no reply


Hook = Callable[[Exchange], object]


class Proxy(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, upstream: int) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = upstream
        self.port = self.server_address[1]
        self.delay = 0.0
        self.before: Hook | None = None
        self.after: Hook | None = None
        self.lock = threading.Lock()
        self.reset()

    def reset(self) -> None:
        self.requests: list[tuple[str, str]] = []
        self.uploaded = 0
        self.downloaded = 0
        self.round_trips = 0

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Clients that time out or are killed are expected."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Proxy

    def log_message(self, *message: Any) -> None:
        pass

    def _forward(self, exchange: Exchange) -> None:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.upstream)) as upstream:
            upstream.request(exchange.method, exchange.path, exchange.body or None, exchange.headers)
            response = upstream.getresponse()
            exchange.status = response.status
            exchange.reply = response.read()
            exchange.reply_headers = {name.lower(): value for name, value in response.getheaders()}

    def _answer(self, exchange: Exchange) -> None:
        headers = exchange.reply_headers
        headers.pop("transfer-encoding", None)
        if exchange.method != "HEAD":
            headers["content-length"] = str(len(exchange.reply))
        self.close_connection = exchange.is_cut or exchange.is_dropped
        if exchange.is_dropped:
            return
        self.send_response_only(exchange.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(exchange.reply[: len(exchange.reply) // 2] if exchange.is_cut else exchange.reply)

    def _relay(self) -> None:
        proxy = self.server
        headers = {name.lower(): value for name, value in self.headers.items() if name.lower() != "expect"}
        length = int(headers.get("content-length", 0))
        body = self.rfile.read(length)
        if len(body) < length:  # the client died
            self.close_connection = True
            return
        with proxy.lock:
            exchange = Exchange(self.command, self.path, headers, body, proxy.round_trips + 1)
            proxy.requests.append((self.command, self.path))
            proxy.uploaded += len(body)
        time.sleep(proxy.delay)
        if before := proxy.before:
            before(exchange)
        if not exchange.status:
            self._forward(exchange)
        if after := proxy.after:
            after(exchange)
        with proxy.lock:
            proxy.downloaded += len(exchange.reply)
            proxy.round_trips = max(proxy.round_trips, exchange.depth)
        self._answer(exchange)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _relay


@contextlib.contextmanager
def proxy_before(port: int) -> Iterator[Proxy]:
    with Proxy(port) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
