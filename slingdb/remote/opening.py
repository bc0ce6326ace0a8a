"""Opening the index at a URL."""

import contextlib
import os
from pathlib import Path

from slingdb.errors import CorruptIndexError
from slingdb.remote.cache import CACHE_VARIABLE, Cache, default_root
from slingdb.remote.catalog import Catalog, read_catalog, unpack_catalog
from slingdb.remote.failures import StoreUnavailable
from slingdb.remote.generation import RemoteGeneration
from slingdb.remote.location import Location
from slingdb.remote.stores.kinds import store_at
from slingdb.storage.manifest import CATALOG_MAGIC, MANIFEST_NAME


class RemoteIndex:
    """Where an index is, and where it is cached. It pickles, and shows no secret."""

    def __init__(self, location: Location, cache_root: Path | None) -> None:
        self._location = location
        self._cache_root = cache_root  # None: the default of whichever machine this is

    def __str__(self) -> str:
        return str(self._location)

    @property
    def own_folder(self) -> Path | None:
        """The path, if a `file://` URL names an index's own folder, which needs no cache."""
        folder = self._location.local_path
        if folder is None:
            return None
        with contextlib.suppress(OSError), (folder / MANIFEST_NAME).open("rb") as file:
            if file.read(len(CATALOG_MAGIC)) == CATALOG_MAGIC:
                return None
        return folder

    def with_own_cache(self) -> "RemoteIndex":
        """The same index for a worker, which keeps the caller's cache only if it sees it and names none."""
        is_shared = self._cache_root and self._cache_root.is_dir() and not os.environ.get(CACHE_VARIABLE)
        return self if is_shared else RemoteIndex(self._location, None)

    def _cache(self) -> Cache:
        return Cache(self._cache_root or default_root(), self._location)

    def catalog(self) -> Catalog:
        return read_catalog(store_at(self._location))

    def cached_catalog(self) -> Catalog | None:
        """Return the catalog that this machine opened last, if there is one."""
        try:
            return unpack_catalog(self._cache().latest_catalog(), str(self))
        except CorruptIndexError:
            return None

    def open(self, catalog: Catalog | None = None) -> RemoteGeneration:
        """Open the published generation."""
        catalog = catalog or self.catalog()
        store = store_at(self._location)
        return RemoteGeneration(store, self._cache(), catalog, catalog.generations[0], is_latest=True)

    def open_even_if_down(self) -> RemoteGeneration:
        """Open the published generation, or if the store is down, the one that this machine opened last."""
        try:
            return self.open()
        except StoreUnavailable:
            if cached := self.cached_catalog():
                return self.open(cached)
            raise

    def reopen(self, generation: str) -> RemoteGeneration | None:
        """Open a generation by name, if it is still there. One that the cache knows costs no request."""
        catalog = self.cached_catalog()
        is_cached = catalog is not None and catalog.find(generation) is not None
        if catalog is None or not is_cached:
            catalog = self.catalog()
        stored = catalog.find(generation)
        if stored is None:
            return None
        is_latest = not is_cached and stored is catalog.generations[0]
        store = store_at(self._location)
        return RemoteGeneration(store, self._cache(), catalog, stored, is_latest=is_latest)
