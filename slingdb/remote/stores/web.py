"""A static web server. Replies are read here, since fsspec would take any status and any length."""

import io
import math
import os
import zlib
from collections.abc import AsyncIterator
from typing import IO, Any
from urllib.parse import quote, urlsplit

from slingdb.errors import InputError, ResourceError
from slingdb.remote.failures import HttpStatusError
from slingdb.remote.stores.base import SECONDS_OF_SILENCE, SECONDS_TO_CONNECT, Store
from slingdb.remote.stores.clients import event_loop
from slingdb.support.extras import import_extra

_WHOLE, _PARTIAL = 200, 206
_BEYOND_THE_END = 416
_LEFT_AS_WRITTEN = "%/:=&?~+!$,;'@()*[]"  # a signature covers the URL's exact spelling
_CLIENT = {"trust_env": True, "requote_redirect_url": False}
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


class WebStore(Store):
    def _connect(self) -> tuple[Any, str]:
        aiohttp = import_extra("aiohttp", "remote", "An http:// or https:// URL")
        timeout = aiohttp.ClientTimeout(sock_connect=SECONDS_TO_CONNECT, sock_read=SECONDS_OF_SILENCE)
        options = {"encoded": True, "loop": event_loop(os.getpid()), **self.location.options}
        options["client_kwargs"] = {"timeout": timeout, **_CLIENT, **options.get("client_kwargs", {})}
        options["client_kwargs"]["auto_decompress"] = False  # it takes a stream that is cut short for whole
        system, _ = self._file_system(options)
        return system, urlsplit(self.location.url).path

    async def _decoded(self, reply: Any) -> AsyncIterator[bytes]:
        encoding = reply.headers.get("Content-Encoding", "").lower()
        if encoding in ("br", "zstd"):
            raise ResourceError(f"cannot read {self.location}: it comes encoded as {encoding}. Use gzip")
        decoder = zlib.decompressobj(_GZIP_OR_ZLIB) if encoding in ("gzip", "deflate") else None
        while piece := await reply.content.read(1 << 16 if decoder else 1 << 20):
            if decoder is None:
                yield piece
            while decoder and piece:
                if decoder.eof:  # several streams may follow each other
                    decoder = zlib.decompressobj(_GZIP_OR_ZLIB)
                yield decoder.decompress(piece)
                piece = decoder.unused_data
        if decoder and not decoder.eof:
            raise EOFError(f"its {encoding} stream was cut short")

    async def _receive(
        self, system: Any, path: str, headers: dict[str, str], most: float, file: IO[bytes]
    ) -> None:
        url = urlsplit(self.location.url)._replace(path=path, fragment="").geturl()
        settings = dict(system.kwargs)
        settings["headers"] = {**settings.get("headers", {}), "Accept-Encoding": "identity", **headers}
        session = await system.set_session()
        async with session.get(system.encode_url(quote(url, _LEFT_AS_WRITTEN)), **settings) as reply:
            if reply.status == _BEYOND_THE_END:
                return
            if reply.status not in (_WHOLE, _PARTIAL):
                raise HttpStatusError(reply.status)
            if "Range" in headers and reply.status == _WHOLE and (reply.content_length or most) > most - 1:
                raise self.ranges_ignored()
            async for piece in self._decoded(reply):
                file.write(piece)
                if file.tell() >= most:
                    return

    def _run(self, system: Any, path: str, headers: dict[str, str], most: float, file: IO[bytes]) -> None:
        from fsspec.asyn import sync

        sync(system.loop, self._receive, system, path, headers, most, file)

    def _get(self, system: Any, path: str, start: int, stop: int) -> bytes:
        file = io.BytesIO()
        self._run(system, path, {"Range": f"bytes={start}-{stop - 1}"}, stop - start + 1, file)
        return file.getvalue()

    def _get_small(self, system: Any, path: str, most: int) -> bytes:
        file = io.BytesIO()
        self._run(system, path, {"Cache-Control": "no-cache"}, most, file)
        return file.getvalue()[:most]

    def _copy(self, system: Any, path: str, file: IO[bytes]) -> None:
        self._run(system, path, {}, math.inf, file)

    def is_object(self) -> bool:
        """Always true: a web server has no listings, so nothing is a folder or a pattern."""
        return True

    def require_writable(self) -> None:
        raise InputError(
            f"cannot publish to {self.location}: a web server is only read. Publish to the bucket or the "
            "folder (file://...) that it serves"
        )
