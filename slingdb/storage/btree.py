"""Finding a value in a mapped LMDB file, in plain Python. `lookup` has the same search, compiled.

LMDB trusts its pages, so one damaged byte can abort the process or fail every later read. These files
never change, which leaves only the descent of the tree to do, and here no address is followed unchecked.
"""

import mmap
import struct
from collections.abc import Callable
from typing import NamedTuple

PAGE_HEADER_BYTES = 16
ITEM_HEADER_BYTES = 8
KEY_BYTES = 4  # a read that starts inside the last page ends in the file's checksum
BRANCH, LEAF = 1, 2
ON_OWN_PAGES = 1
MOST_DEPTH = 16
_META = struct.Struct("<16xI20xI84xQ8xQ")  # magic, page size, root, transaction
_MAGIC = 0xBEEFC0DE
_PAGE_SIZES = [1 << bits for bits in range(9, 16)]  # LMDB stops at 32 KiB
META_BYTES = 2 * _PAGE_SIZES[-1]  # all that `read_tree` may look at
_PAGE = struct.Struct("<10xHH")  # kind, end of the pointers
_POINTER = struct.Struct("<H")
_ITEM = struct.Struct("<IH2x4s")  # number, flags, key
_PAGE_NUMBER = struct.Struct("<Q")


class Tree(NamedTuple):
    page_size: int
    pages: int
    root: int  # 0, which no search accepts, if the file does not say


class _Meta(NamedTuple):
    """One of the first two pages of a file, which describe its last two transactions."""

    page_size: int
    root: int
    transaction: int


def _meta_at(data: mmap.mmap, start: int) -> _Meta | None:
    if start + _META.size > len(data):
        return None
    magic, page_size, root, transaction = _META.unpack_from(data, start)
    if magic != _MAGIC or page_size not in _PAGE_SIZES:
        return None
    return _Meta(page_size, root, transaction)


def _second_meta(data: mmap.mmap) -> _Meta | None:
    """Find the second meta page by the page size that it states, even if the first is damaged."""
    for page_size in _PAGE_SIZES:
        meta = _meta_at(data, page_size)
        if meta is not None and meta.page_size == page_size:
            return meta
    return None


def read_tree(data: mmap.mmap) -> Tree:
    """Read a file's root and its page size, which depends on the machine that wrote it."""
    # The second page goes first, because its place confirms its size.
    metas = [meta for meta in (_second_meta(data), _meta_at(data, 0)) if meta is not None]
    if not metas:
        return Tree(page_size=0, pages=0, root=0)
    page_size = metas[0].page_size
    pages = len(data) // page_size
    _, root = max((meta.transaction, meta.root) for meta in metas if meta.page_size == page_size)
    return Tree(page_size, pages, root if root < pages else 0)


def _item(data: mmap.mmap, tree: Tree, page: int, position: int) -> tuple[int, int, int, bytes]:
    """Read an item of a page: where its value starts, the number and flags in its header, and its key."""
    start = page * tree.page_size
    [offset] = _POINTER.unpack_from(data, start + PAGE_HEADER_BYTES + 2 * position)
    at = start + min(offset, tree.page_size - ITEM_HEADER_BYTES)
    number, flags, key = _ITEM.unpack_from(data, at)
    return at + ITEM_HEADER_BYTES + KEY_BYTES, number, flags, key


def children(data: mmap.mmap, tree: Tree, page: int) -> list[int]:
    """The pages below a branch. A leaf has none."""
    kind, end = _PAGE.unpack_from(data, page * tree.page_size)
    if kind != BRANCH or end > tree.page_size:
        return []
    items = (_item(data, tree, page, position) for position in range((end - PAGE_HEADER_BYTES) // 2))
    below = (number | flags << 32 for _, number, flags, _ in items)
    return [child for child in below if child < tree.pages]


def find_span(
    data: mmap.mmap, tree: Tree, key: bytes, is_missing: Callable[[int], bool] | None = None
) -> tuple[int, int] | None:
    """Where the key's value starts and stops, or None if the tree does not lead to one.

    The search ends early at a page that `is_missing`, and gives that page's place.
    """
    page = tree.root
    for _ in range(MOST_DEPTH):
        if not 2 <= page < tree.pages:
            return None
        if is_missing is not None and is_missing(page):
            return page * tree.page_size, (page + 1) * tree.page_size
        kind, end = _PAGE.unpack_from(data, page * tree.page_size)
        if not PAGE_HEADER_BYTES < end <= tree.page_size or kind not in (BRANCH, LEAF):
            return None
        low, high = 0, (end - PAGE_HEADER_BYTES) // 2
        while high - low > 1:  # the first item of a branch stands for all lower keys
            middle = (low + high) // 2
            _, _, _, middle_key = _item(data, tree, page, middle)
            if middle_key <= key:
                low = middle
            else:
                high = middle
        start, number, flags, found = _item(data, tree, page, low)
        if kind == LEAF:
            if flags & ON_OWN_PAGES:
                [first_page] = _PAGE_NUMBER.unpack_from(data, start)
                start = first_page * tree.page_size + PAGE_HEADER_BYTES
            is_intact = found == key and start + number <= tree.pages * tree.page_size
            return (start, start + number) if is_intact else None
        page = number | flags << 32
    return None
