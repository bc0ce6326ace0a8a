"""S3 and its like, which can write on a condition."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import Any

from slingdb.errors import InputError
from slingdb.remote.failures import AccessDenied, ConditionFailed, ObjectNotFound, status_of
from slingdb.remote.stores.base import SECONDS_OF_SILENCE, SECONDS_TO_CONNECT, Store, put_deadline
from slingdb.remote.stores.clients import event_loop
from slingdb.support.extras import import_extra

_CONFIG = {
    "connect_timeout": SECONDS_TO_CONNECT,
    "read_timeout": SECONDS_OF_SILENCE,
    "max_pool_connections": 64,
    "retries": {"total_max_attempts": 1},  # three layers of retries would multiply
}
_PRECONDITION_FAILED = 412
_NOT_IMPLEMENTED = 501


def _put_if(system: Any, path: str, data: bytes, condition: dict[str, str]) -> str:
    """Write an object that no CDN is to keep. Returns its tag, if the store gives one."""
    try:
        reply = system.pipe_file(path, data, CacheControl="no-cache", **condition, **put_deadline(data))
    except OSError as error:
        status, code = status_of(error)
        if status == _PRECONDITION_FAILED or code == "NoSuchKey":
            raise ConditionFailed from None
        raise
    return (reply or {}).get("ETag", "").strip('"')


def _find_tag_form(system: Any, path: str) -> str | None:
    """Find out, on an empty object, how the store wants a tag written. None if it does not keep conditions.

    Some stores take a condition and ignore it. Others refuse even the right tag if it has quotes.
    """

    def accepts(**condition: str) -> bool:
        try:
            _put_if(system, path, b"", condition)
        except ConditionFailed:
            return False
        return True

    try:
        if accepts(IfNoneMatch="*"):
            return None
        tag = _tag(system, path)
        form = next((form for form in ('"{}"', "{}") if accepts(IfMatch=form.format(tag))), None)
        return None if form is None or accepts(IfMatch=form.format("0" * 32)) else form
    except OSError as error:
        if status_of(error)[0] != _NOT_IMPLEMENTED:
            raise
        return None


def _tag(system: Any, path: str) -> str:
    return system.info(path, refresh=True)["ETag"].strip('"')


class S3Store(Store):
    _tag_form: str | None = ""  # empty until the store has been tried out
    _last_written: tuple[str, bytes, str] = ("", b"", "")  # by `replace`: the name, the content and the tag

    def _connect(self) -> tuple[Any, str]:
        import_extra("s3fs", "s3", "An s3:// URL")
        from fsspec.config import conf

        options = {"loop": event_loop(os.getpid()), **conf.get("s3", {}), **self.location.options}
        options["config_kwargs"] = _CONFIG | options.get("config_kwargs", {})
        system, root = self._file_system(options)
        if not root:
            raise InputError("the URL names no bucket. Write it as s3://bucket/index")
        system.retries = 1
        system.connect()
        return system, root

    def _get_small(self, system: Any, path: str, most: int) -> bytes:
        try:
            return self._get(system, path, 0, most)
        except OSError as error:
            if status_of(error)[1] == "InvalidRange":  # it is empty
                return b""
            raise

    def _list_files(self, system: Any, path: str) -> Iterator[dict[str, Any]]:
        return iter(system.find(path, detail=True).values())  # one flat listing, which hides no error

    def _put(self, system: Any, path: str, data: bytes) -> None:
        system.pipe_file(path, data, **put_deadline(data))  # `makedirs` would create the bucket

    def _tag_of(self, name: str, old: bytes | None) -> str | None:
        """Return the tag of an object that is to hold `old`, or None if it is to be absent."""
        written_name, content, tag = self._last_written
        if tag and (name, old) == (written_name, content):
            return tag
        # The tag is read first, so it is no newer than the content that is compared.
        found = None if old is None else self._request("read", name, _tag)
        self._expect(name, old)
        return found

    def replace(self, name: str, old: bytes | None, new: bytes, spare_name: str) -> bool:
        try:
            if self._tag_form == "":
                self.write(spare_name, b"")
                self._tag_form = self._request("write to", spare_name, _find_tag_form)
                with contextlib.suppress(AccessDenied):  # the right to delete is needed only to tidy up
                    self.delete(spare_name)
            tag = self._tag_of(name, old)
        except ObjectNotFound:  # deleted meanwhile, as by a publish that won
            raise ConditionFailed from None
        condition = {}
        if self._tag_form:
            condition = {"IfNoneMatch": "*"} if tag is None else {"IfMatch": self._tag_form.format(tag)}
        tag = self._request("write to", name, functools.partial(_put_if, data=new, condition=condition))
        self._last_written = name, new, tag if condition else ""
        return bool(condition)
