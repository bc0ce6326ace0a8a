"""The bytes of published files, from whichever objects hold them."""

from collections.abc import Iterable, Iterator

from slingdb.errors import CorruptIndexError, IndexNotFoundError
from slingdb.remote.catalog import PART_BYTES, Catalog, read_catalog
from slingdb.remote.failures import AccessDenied, ObjectNotFound
from slingdb.remote.stores.base import Store
from slingdb.storage.checksums import FileId
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.threads import map_ahead

RANGES_AT_ONCE = 32
PARTS_AT_ONCE = 6


class ObjectReader:
    """Reads ranges of one generation's files from a store. Safe from many threads."""

    def __init__(self, store: Store, catalog: Catalog, generation: str) -> None:
        self.store = store
        self._catalog = catalog
        self._generation = generation

    def _read_in(self, catalog: Catalog, file_id: FileId, start: int, stop: int) -> bytes:
        part, offset = divmod(start, PART_BYTES)
        return self.store.read(catalog.object_name(file_id, part), offset, offset + stop - start)

    def _read(self, file_id: FileId, start: int, stop: int) -> bytes:
        try:
            return self._read_in(self._catalog, file_id, start, stop)
        except (ObjectNotFound, AccessDenied):
            catalog = read_catalog(self.store)
        if file_id.checksum not in catalog.serials:
            raise IndexNotFoundError(
                f"{self._generation} was deleted from {self.store.location} after later ones were published. "
                "Open the index again, and to give readers more time, publish with a higher --keep (keep=)"
            )
        # It may have been dropped and then uploaded again. Files that stay dropped keep their old names.
        self._catalog = catalog._replace(serials=self._catalog.serials | catalog.serials)
        try:
            return self._read_in(catalog, file_id, start, stop)
        except ObjectNotFound:
            name = catalog.object_name(file_id, start // PART_BYTES)
        raise CorruptIndexError(f"{self.store.location}/{name} is missing. Publish the index again")

    def read(
        self, file_id: FileId, spans: Iterable[tuple[int, int]], at_once: int
    ) -> Iterator[tuple[int, bytes]]:
        """Yield the start and the bytes of each span, in order. Each span lies within one part."""

        def read_span(span: tuple[int, int]) -> tuple[int, bytes]:
            return span[0], self._read(file_id, *span)

        for piece in map_ahead(read_span, spans, at_once):
            yield piece
            stop_if_cancelled()

    def is_ahead_of(self, catalog: Catalog, file_ids: Iterable[FileId]) -> bool:
        """Whether `catalog` is an outdated copy, as a CDN may serve: it is older, and our files are there."""
        own = self._catalog
        if catalog.serial >= own.serial:
            return False
        try:
            for file_id in file_ids:
                if catalog.serials.get(file_id.checksum) != own.serials[file_id.checksum]:
                    self._read_in(own, file_id, 0, 1)
        except (ObjectNotFound, AccessDenied):  # the store was emptied, and counts from 1 again
            return False
        return True

    def wrong_bytes(self, name: str, file_id: FileId) -> CorruptIndexError:
        objects = self._catalog.object_name(file_id, 0).removesuffix("0")
        return CorruptIndexError(
            f"{name} came from {self.store.location} with bytes that do not match its checksum. If that "
            f"happens again, delete {objects}* there, and publish the index again"
        )
