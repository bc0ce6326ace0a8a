"""Indexes whose checksums are right and whose content is not."""

import shutil

from slingdb.storage.checksums import append_checksum
from slingdb.storage.generation import open_generation
from slingdb.storage.manifest import read_manifest
from slingdb.storage.patches import PATCH_NAME, save_patches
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
    patched = manifest.patched
    if patched:
        patches = open_generation(path).patches
        patches = {name: patch for name, patch in patches.items() if name.removesuffix(".npy") not in files}
        patched = save_patches(staging / PATCH_NAME, patches)
        file_ids[PATCH_NAME] = append_checksum(staging / PATCH_NAME)
        if not patched:
            del file_ids[PATCH_NAME]
    publish(path, staging, manifest._replace(files=file_ids, patched=patched))
    shutil.rmtree(staging, ignore_errors=True)
