"""From the files of a generation, published or staged, to its labels and names."""

import functools
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.labels.names import NAME_FILES, Names
from slingdb.labels.order import load_order
from slingdb.labels.patches import LABEL_PATCH, NAME_PATCH, PatchedLabels, PatchedNames, unpack_patch
from slingdb.labels.stored import IntegerLabels, Labels, TextLabels
from slingdb.support.npy import map_array

LABEL_PREFIXES = ("label", "order_")  # of the names of files
NAME_PREFIX = "name_"


@functools.lru_cache(16)
def _scanned(content: object) -> dict[Any, Any]:
    """What scans of a base have found. Generations share it, so that no small update scans all labels."""
    return {}


def load_labels(
    load: Callable[[str], np.ndarray],
    files: Collection[str],
    text: bool,
    sides: Sequence[str],
    content: object = None,
) -> Labels:
    """`content` is some value that tells the labels of this base from those of any other."""
    order = load_order(load, files)
    base = TextLabels(order, load) if text else IntegerLabels(order, load)
    if isinstance(base, TextLabels) and content is not None:
        base.scanned = _scanned(content)
    labels = PatchedLabels(base, unpack_patch(load(LABEL_PATCH))) if LABEL_PATCH in files else base
    labels.prefixes += [f"{side}:" for side in sides or DEFAULT_SIDES]
    labels.side_names = sides
    return labels


def load_names(
    loader: Callable[[str], Callable[[], np.ndarray]], files: Collection[str], labels: Labels
) -> Names | None:
    """`loader` gives a function that loads one file."""
    base = Names({name: loader(name) for name in NAME_FILES}) if NAME_FILES[0] in files else None
    if NAME_PATCH in files:
        return PatchedNames(base, loader(NAME_PATCH), labels.order)
    if base is not None and LABEL_PATCH in files:
        return PatchedNames(base, None, labels.order)
    return base


def map_labels(folder: Path, *, text: bool, sides: Sequence[str] = ()) -> Labels:
    """The labels and names in a staging folder. They stay valid when its files are deleted."""
    paths = (path for path in folder.iterdir() if path.name.startswith((*LABEL_PREFIXES, NAME_PREFIX)))
    arrays = {path.name: map_array(path) for path in paths}
    labels = load_labels(arrays.__getitem__, arrays, text, sides)
    labels.names = load_names(lambda name: lambda: arrays[name], arrays, labels)
    return labels
