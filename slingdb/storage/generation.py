"""Opening the published generation of an index."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.graph.arrays import Graph, map_graph
from slingdb.graph.labels import Labels, map_labels
from slingdb.storage.database import DATABASE_NAME, Database, open_database
from slingdb.storage.manifest import Manifest, read_manifest
from slingdb.storage.seals import check_seal
from slingdb.support.files import explaining_os_errors
from slingdb.support.npy import map_array

CORRECTIONS_NAME = "d.npy"


class Generation(NamedTuple):
    """Every file is mapped at once, so the generation outlives its folder."""

    manifest: Manifest
    database: Database
    corrections: np.ndarray
    graph: Graph
    labels: Labels


def _map_generation(folder: Path, manifest: Manifest, every_byte: bool) -> Generation:
    for name, seal in manifest.files.items():
        check_seal(folder / name, seal, every_byte=every_byte)
    try:
        return Generation(
            manifest,
            open_database(folder / DATABASE_NAME),
            map_array(folder / CORRECTIONS_NAME),
            map_graph(folder),
            map_labels(folder, text=manifest.text_labels),
        )
    except (FileNotFoundError, ValueError) as error:
        raise CorruptIndexError(f"{folder} is damaged ({error}). Run `slingdb verify`") from None


def _stamp(folder: Path, manifest: Manifest) -> tuple[str, int]:
    return manifest.generation, folder.stat().st_mtime_ns


def open_generation(folder: Path, *, every_byte: bool = False) -> Generation:
    with explaining_os_errors("read", folder):
        while True:
            manifest = read_manifest(folder)
            before = _stamp(folder, manifest)
            try:
                return _map_generation(folder / manifest.generation, manifest, every_byte)
            except CorruptIndexError:
                # A build may have published, and deleted this generation, since the manifest was read.
                if _stamp(folder, read_manifest(folder)) == before:
                    raise
