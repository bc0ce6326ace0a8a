"""From a URL's scheme to its kind of store."""

from slingdb.remote.location import Location
from slingdb.remote.stores.base import Store
from slingdb.remote.stores.folder import FolderStore
from slingdb.remote.stores.s3 import S3Store
from slingdb.remote.stores.web import WebStore

_KINDS = {"s3": S3Store, "s3a": S3Store, "http": WebStore, "https": WebStore, "file": FolderStore}


def store_at(location: Location) -> Store:
    """Return the store for a URL. It connects on first need."""
    return _KINDS.get(location.scheme, Store)(location)
