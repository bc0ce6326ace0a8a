"""The tag files of an updated index: the changed tags go to a new file, and most others stay in theirs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from slingdb.labels.tags import Tags, save_tags


def _files_to_keep(old: Tags, changed: Mapping[str, np.ndarray], node_count: int) -> list[str]:
    """A file is merged into the new one if it is no bigger, or mostly unused. So the files stay few."""
    used: Counter[str] = Counter()
    for tag, (_, file, start, stop) in old.places.items():
        if tag not in changed:
            used[file] += stop - start
    written = sum(min(4 * len(nodes), node_count // 8 + 8) for nodes in changed.values())
    kept = []
    for file, size in reversed(used.most_common()):
        if size <= 2 * written or 2 * size < len(old.loaders[file]()):
            written += size
        else:
            kept.append(file)
    return kept


def stage_tags(
    old: Tags, changed: Mapping[str, np.ndarray], removed: np.ndarray, node_count: int, staging: Path
) -> list[str]:
    """Replace the `changed` tags, and take `removed` nodes out of all. Returns the files that are to stay."""
    if not changed and not len(removed):
        return list(old.loaders)
    files = [] if len(removed) else _files_to_keep(old, changed, node_count)
    kept = {tag: place for tag, place in old.places.items() if tag not in changed and place[1] in files}

    def sets() -> Iterator[tuple[str, np.ndarray]]:
        yield from sorted(changed.items())
        for tag in sorted(old.places.keys() - kept.keys() - changed.keys()):
            yield tag, np.setdiff1d(old.nodes(tag), removed, assume_unique=True)

    save_tags(staging, sets(), kept)
    return files
