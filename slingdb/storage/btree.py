"""Finding a value in a mapped LMDB file, in plain Python. `lookup` has the same search, compiled.

LMDB trusts its pages, so one damaged byte can abort the process or fail every later read. These files
never change, which leaves only the descent of the tree to do, and here no address is followed unchecked.
"""

import mmap
import struct
from typing import NamedTuple

PAGE_HEADER_BYTES = 16
ITEM_HEADER_BYTES, KEY_BYTES = 8, 4  # a read that starts inside the last page ends in the file's checksum
BRANCH, LEAF = 1, 2
ON_OWN_PAGES = 1
MOST_DEPTH = 16
_META = struct.Struct("<16xI20xI84xQ8xQ")  # magic, page size, root, transaction
_MAGIC = 0xBEEFC0DE
_PAGE, _POINTER, _ITEM, _PAGE_NUMBER = map(struct.Struct, ("<10xHH", "<H", "<IH2x4s", "<Q"))


class Tree(NamedTuple):
    page_size: int
    pages: int
    root: int  # 0, which no search accepts, if the file does not say


def read_tree(data: mmap.mmap, page_size: int) -> Tree:
    """Two pages describe the last two transactions, and the later one counts."""
    metas = [_META.unpack_from(data, at) for at in (0, page_size) if at + _META.size <= len(data)]
    roots = [(number, root) for magic, size, root, number in metas if (magic, size) == (_MAGIC, page_size)]
    pages, root = len(data) // page_size, max(roots, default=(0, 0))[1]
    return Tree(page_size, pages, root if root < pages else 0)


def _item(data: mmap.mmap, tree: Tree, page: int, position: int) -> tuple[int, int, int, bytes]:
    """Where its value starts, the number and flags in its header, and its key."""
    start = page * tree.page_size
    [offset] = _POINTER.unpack_from(data, start + PAGE_HEADER_BYTES + 2 * position)
    at = start + min(offset, tree.page_size - ITEM_HEADER_BYTES)
    number, flags, key = _ITEM.unpack_from(data, at)
    return at + ITEM_HEADER_BYTES + KEY_BYTES, number, flags, key


def find_value(data: mmap.mmap, tree: Tree, key: bytes) -> bytes | None:
    page = tree.root
    for _ in range(MOST_DEPTH):
        if not 2 <= page < tree.pages:
            return None
        kind, end = _PAGE.unpack_from(data, page * tree.page_size)
        if not PAGE_HEADER_BYTES < end <= tree.page_size or kind not in (BRANCH, LEAF):
            return None
        low, high = 0, (end - PAGE_HEADER_BYTES) // 2
        while high - low > 1:  # the first item of a branch stands for all lower keys
            middle = (low + high) // 2
            low, high = (middle, high) if _item(data, tree, page, middle)[3] <= key else (low, middle)
        start, number, flags, found = _item(data, tree, page, low)
        if kind == LEAF:
            if flags & ON_OWN_PAGES:
                start = _PAGE_NUMBER.unpack_from(data, start)[0] * tree.page_size + PAGE_HEADER_BYTES
            is_sound = found == key and start + number <= tree.pages * tree.page_size
            return data[start : start + number] if is_sound else None
        page = number | flags << 32
    return None
