"""Indexes whose checksums are right and whose content is not."""

import shutil

from slingdb.storage.checksums import append_checksum
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import publish
from slingdb.support.npy import save_array
from tests.inspection import generation_of


def republish(path, **files):
    """Replace `data` with bytes, or an array by its name, under new checksums."""
    manifest = read_manifest(path)
    staging = shutil.copytree(generation_of(path), path.parent / "staging")
    file_ids = dict(manifest.files)
    for name, content in files.items():
        file = staging / ("data.mdb" if name == "data" else f"{name}.npy")
        file.unlink(missing_ok=True)
        if name == "data":
            file.write_bytes(content)
        else:
            save_array(file, content)
        file_ids[file.name] = append_checksum(file)
    publish(path, staging, manifest._replace(files=file_ids))
    shutil.rmtree(staging, ignore_errors=True)
