"""The earlier generations that an index folder keeps: a numbered copy of each one's manifest."""

import re
import shutil
from pathlib import Path

from slingdb.errors import SlingError
from slingdb.storage.manifest import GENERATION_NAME, MANIFEST_NAME, read_manifest
from slingdb.support.disk import sync_folder, write_synced

# A folder, holding a manifest under its usual name.
KEPT_NAME = re.compile(r"kept-manifest-([0-9]+)")


def generation_named_in(folder: Path) -> str | None:
    """Return the generation of a folder's manifest, or None if that is missing, damaged or too new."""
    try:
        return read_manifest(folder).generation
    except SlingError:
        return None


def _numbered(folder: Path) -> dict[int, Path]:
    places = {}
    for child in folder.iterdir():
        if match := KEPT_NAME.fullmatch(child.name):
            places[int(match[1])] = child
    return places


def kept_generations(folder: Path) -> dict[Path, str | None]:
    """Where each kept manifest is and the generation that it names, the latest first.

    Repeats are left out, and so is the published generation: a killed writer may have kept it too soon.
    """
    kept = {}
    numbered = _numbered(folder)
    seen = {generation_named_in(folder)} if numbered else set()
    for _, place in sorted(numbered.items(), reverse=True):
        if (place / MANIFEST_NAME).exists():
            generation = generation_named_in(place)
            if generation is None or generation not in seen:
                kept[place] = generation
            seen.add(generation)
    return kept


def keep_published(folder: Path) -> None:
    """Copy the published manifest, byte for byte, so that it outlives its replacement."""
    if generation_named_in(folder) is None:
        return
    place = folder / f"kept-manifest-{max(_numbered(folder), default=0) + 1}"
    place.mkdir()
    write_synced(place / "partial", (folder / MANIFEST_NAME).read_bytes())
    (place / "partial").replace(place / MANIFEST_NAME)
    sync_folder(place)


def _remove_all_but(folder: Path, published: str, kept: dict[Path, str | None]) -> None:
    # Manifests go first, so that none is ever left without its generation.
    for place in _numbered(folder).values():
        if place not in kept:
            shutil.rmtree(place, ignore_errors=True)
    for child in folder.iterdir():
        if GENERATION_NAME.fullmatch(child.name) and child.name not in (published, *kept.values()):
            shutil.rmtree(child, ignore_errors=True)


def keep_only(folder: Path, published: str, count: int) -> None:
    """Delete every generation but the published one and the `count` before it."""
    readable = [(place, name) for place, name in kept_generations(folder).items() if name is not None]
    _remove_all_but(folder, published, dict(readable[:count]))


def remove_leftovers(folder: Path) -> None:
    """Delete the generations that no manifest names, unless one that cannot be read might."""
    published = generation_named_in(folder)
    kept = kept_generations(folder)
    if published is not None and None not in kept.values():
        _remove_all_but(folder, published, kept)
