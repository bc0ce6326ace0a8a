"""Records that are fetched when a reader misses them, by following the tree for many nodes at once."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from slingdb.remote.sparse_file import SparseFile, blocks_of
from slingdb.storage.btree import META_BYTES, MOST_DEPTH, Tree, children, find_span
from slingdb.storage.record_reader import RecordReader
from slingdb.support.nonblocking import before_waiting

# Long records lie in the pages after their leaf, so fetching a little more often saves a round trip.
_BYTES_AHEAD = 1 << 13
# In a file of this many pages, the root's children are far above the leaves. All are fetched together.
_MANY_PAGES = 1 << 16
_MOST_CHILDREN = 64


def _missing_blocks(file: SparseFile, tree: Tree, nodes: list[int]) -> dict[int, range]:
    """For each node, find the next blocks that are missing on the way to its record."""
    has = functools.cache(file.has)

    @functools.cache
    def is_missing(page: int) -> bool:
        return not all(map(has, blocks_of(page * tree.page_size, (page + 1) * tree.page_size)))

    missing = {}
    for node in nodes:
        span = find_span(file.content, tree, node.to_bytes(4, "big"), is_missing)
        if span is not None and not all(map(has, blocks_of(*span))):
            start, stop = span
            missing[node] = blocks_of(start, min(stop + _BYTES_AHEAD, len(file.content)))
    return missing


def _upper_blocks(file: SparseFile, tree: Tree) -> set[int]:
    def blocks_at(page: int) -> range:
        return blocks_of(page * tree.page_size, (page + 1) * tree.page_size)

    if tree.pages < _MANY_PAGES or not all(map(file.has, blocks_at(tree.root))):
        return set()
    pages = children(file.content, tree, tree.root)
    if len(pages) > _MOST_CHILDREN:
        return set()
    return {block for page in pages for block in blocks_at(page) if not file.has(block)}


def _fetch_records(file: SparseFile, tree: Tree, nodes: list[int]) -> None:
    if len(nodes) >= file.blocks:
        file.fetch_all()
    for _ in range(MOST_DEPTH + 1):
        missing = _missing_blocks(file, tree, nodes)
        if not missing:
            return
        before_waiting()
        file.fetch(_upper_blocks(file, tree).union(*missing.values()))
        nodes = list(missing)


def _fetch_start(file: SparseFile) -> None:
    blocks = blocks_of(0, min(META_BYTES, len(file.content)))
    if not all(map(file.has, blocks)):
        file.fetch(blocks)


class FetchedRecords(RecordReader):
    def __init__(self, files: Sequence[SparseFile], file_of: np.ndarray) -> None:
        for file in files:
            _fetch_start(file)
        super().__init__([file.content for file in files], file_of, has_checksums=True)
        self._files = files

    def fetch(self, nodes: np.ndarray) -> None:
        nodes = np.unique(nodes)
        numbers = self.file_of[nodes] if len(self.file_of) else np.zeros(len(nodes))
        for number, (file, (_, tree)) in enumerate(zip(self._files, self._trees, strict=True)):
            _fetch_records(file, tree, nodes[numbers == number].tolist())

    @contextlib.contextmanager
    def reading_ahead(self) -> Iterator[None]:
        for file in self._files:
            file.fetch_all()
        with super().reading_ahead():
            yield
