"""S3 and its like, which can write on a condition."""

import functools
from typing import Any

from slingdb.errors import InputError
from slingdb.remote.failures import Absent, ConditionFailed, status_of
from slingdb.remote.stores.base import SECONDS_OF_SILENCE, SECONDS_TO_CONNECT, Store
from slingdb.support.extras import import_extra

_CONFIG = {
    "connect_timeout": SECONDS_TO_CONNECT,
    "read_timeout": SECONDS_OF_SILENCE,
    "max_pool_connections": 64,
    "retries": {"total_max_attempts": 1},  # three layers of retries would multiply
}
_CONFLICTS = (409, 412)
_NOT_IMPLEMENTED = 501


def _put_if(system: Any, path: str, data: bytes, condition: dict[str, str]) -> None:
    try:
        system.pipe_file(path, data, **condition)
    except OSError as error:
        status, code = status_of(error)
        if status in _CONFLICTS or code == "NoSuchKey":
            raise ConditionFailed from None
        raise


def _is_refused(system: Any, path: str, condition: dict[str, str]) -> bool:
    try:
        _put_if(system, path, b"", condition)
    except ConditionFailed:
        return True
    except OSError as error:
        if status_of(error)[0] != _NOT_IMPLEMENTED:
            raise
    return False


class S3Store(Store):
    def _connect(self) -> tuple[Any, str]:
        import_extra("s3fs", "s3", "An s3:// URL")
        from fsspec.config import conf

        options = {**conf.get("s3", {}), **self.location.options}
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

    def _put(self, system: Any, path: str, data: bytes) -> None:
        system.pipe_file(path, data)  # without `makedirs`, which would create the bucket

    def keeps_conditions(self, spare_name: str) -> bool:
        """Some stores take a condition and ignore it, so each kind is tried where it must fail."""
        self.write(spare_name, b"")
        conditions = ({"IfNoneMatch": "*"}, {"IfMatch": f'"{"0" * 32}"'})
        probes = (functools.partial(_is_refused, condition=condition) for condition in conditions)
        return all(self._request("write to", spare_name, probe) for probe in probes)

    def replace(self, name: str, old: bytes | None, new: bytes) -> None:
        condition = {"IfNoneMatch": "*"}
        if old is not None:
            # The tag is read first, so it is no newer than the content that is compared.
            try:
                facts = self._request("read", name, lambda system, path: system.info(path, refresh=True))
            except Absent:
                raise ConditionFailed from None
            self._expect(name, old)
            condition = {"IfMatch": facts["ETag"]}
        self._request("write to", name, functools.partial(_put_if, data=new, condition=condition))
