#!/usr/bin/env bash
# Write an sdist and a manylinux wheel into the given folder, and check them as PyPI would.
set -euo pipefail
out=$(realpath -m "$1")
cd "$(dirname "$0")/.."
plain=$(mktemp -d)
trap 'rm -rf "$plain"' EXIT

rm -f "$out"/slingdb-*.whl "$out"/slingdb-*.tar.gz
python -m hatchling build --target sdist --directory "$out"
python -m hatchling build --target wheel --directory "$plain"
auditwheel repair --only-plat --plat "manylinux_2_28_$(uname -m)" --wheel-dir "$out" "$plain"/*.whl
abi3audit --strict --summary "$out"/slingdb-*.whl
twine check --strict "$out"/slingdb-*
