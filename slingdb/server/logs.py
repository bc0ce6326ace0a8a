"""The server's log: a line for each event, with its time, as text or as JSON."""

import datetime
import json
import logging
from typing import Any

from starlette.types import Scope

from slingdb.support.text import printable

_LONGEST_TARGET = 2000
_access = logging.getLogger("slingdb.access")


def _time(record: logging.LogRecord) -> str:
    moment = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class TextLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{_time(record)} {record.levelname} [{record.process}] {record.getMessage().rstrip()}"]
        if record.exc_info:
            lines += self.formatException(record.exc_info).split("\n")
        return "\n    ".join(map(printable, lines))  # indented, so that nothing passes for an event


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _time(record), "level": record.levelname.lower(), "process": record.process}
        line |= {"message": record.getMessage().rstrip()} | getattr(record, "fields", {})
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_config(log_format: str) -> dict[str, Any]:
    """Return the settings for `logging.config.dictConfig`. Uvicorn's own warnings go the same way."""
    own = {"handlers": ["stderr"], "propagate": False}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": {"text": TextLines, "json": JsonLines}[log_format]}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "lines"}},
        "loggers": {"slingdb": own | {"level": "INFO"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
    }


def log_request(scope: Scope, status: int, seconds: float) -> None:
    query = scope["query_string"].decode(errors="backslashreplace")
    target = f"{scope['path']}?{query}" if query else scope["path"]
    target = printable(target[:_LONGEST_TARGET])
    client = printable((scope.get("client") or "-")[0])
    method = scope["method"]
    fields = {"client": client, "method": method, "target": target, "status": status, "seconds": seconds}
    _access.info(
        "%s %s %s %d %.1f ms",
        *(client, method, target, status, 1000 * seconds),
        extra={"fields": {"event": "request"} | fields},
    )
