"""An update that brings only names, tags or a position. Every other file passes on as it is."""

from pathlib import Path

from slingdb.labels.name_tables import NodeTables
from slingdb.labels.opening import LABEL_PREFIXES, NAME_PREFIX
from slingdb.labels.tags import TAG_PREFIX
from slingdb.reading.report import issue_warnings
from slingdb.storage.checksums import append_checksum, reuse
from slingdb.storage.generation import Generation
from slingdb.storage.manifest import Manifest
from slingdb.updating.label_files import NO_NODES, stage_labels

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


def rename(old: Generation, tables: NodeTables, staging: Path) -> Manifest:
    warnings: list[str] = []
    _, named, unchanged = stage_labels(old, [], NO_NODES, tables, staging, warnings.append)
    issue_warnings(warnings)
    files = {path.name: append_checksum(path) for path in staging.iterdir()}
    others = {
        name for name in old.manifest.files if not name.startswith((*LABEL_PREFIXES, NAME_PREFIX, TAG_PREFIX))
    }
    for name in others.union(unchanged):
        reuse(old.folder / name, staging / name)
        files[name] = old.manifest.files[name]
    summary = {**dict.fromkeys(_COUNTS, 0), "rebuilt": None}
    return old.manifest._replace(files=files, last_update=summary).with_names(named)
