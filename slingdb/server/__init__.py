"""SimRank over HTTP. Needs the `server` extra."""

from slingdb.support.extras import import_extra

import_extra("starlette", "server", "Serving")

from slingdb.server.app import create_app  # noqa: E402

__all__ = ["create_app"]
