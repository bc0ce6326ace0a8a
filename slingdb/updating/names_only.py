"""An update that brings only names. Every other file passes to the new generation as it is."""

from pathlib import Path

from slingdb.labels.name_matching import save_names
from slingdb.labels.name_tables import NameTable
from slingdb.labels.names import NAME_FILES
from slingdb.reading.report import issue_warnings
from slingdb.storage.checksums import append_checksum, reuse
from slingdb.storage.generation import Generation
from slingdb.storage.manifest import Manifest

_COUNTS = (
    "added",
    "removed",
    "existing",
    "missing",
    "skipped_missing",
    "skipped_light",
    "new_nodes",
    "records",
    "records_read",
)


def rename(old: Generation, table: NameTable, staging: Path) -> Manifest:
    warnings: list[str] = []
    named = save_names(staging, old.labels, table, old.manifest.input, warnings.append, old.labels)
    issue_warnings(warnings)
    files = {path.name: append_checksum(path) for path in staging.iterdir()}
    for name in old.manifest.files.keys() - NAME_FILES:
        reuse(old.folder / name, staging / name)
        files[name] = old.manifest.files[name]
    summary = {**dict.fromkeys(_COUNTS, 0), "rebuilt": None}
    return old.manifest._replace(files=files, last_update=summary).with_names(named)
