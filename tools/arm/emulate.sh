#!/usr/bin/env bash
# Compile the kernels for aarch64 under QEMU, and pass indexes between that and this machine.
# It needs Debian, with qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross. All its files are in build/arm.
set -euo pipefail
cd "$(dirname "$0")/../.."
native=$PWD/.venv/bin/python
arm=$PWD/build/arm
for program in apt-get qemu-aarch64 aarch64-linux-gnu-gcc; do
    command -v $program >/dev/null || { echo "This needs $program." >&2; exit 1; }
done

if [ ! -e "$arm/installed" ]; then
    echo "Fetching Debian's Python for arm64, and the wheels that slingdb needs."
    mkdir -p "$arm"/apt/{lists,archives}/partial
    touch "$arm/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=true
        -o Dir::State="$arm/apt" -o Dir::State::status="$arm/apt/status" -o Dir::Cache="$arm/apt")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev libstdc++6
    for package in "$arm"/apt/archives/*.deb; do
        dpkg-deb --extract "$package" "$arm/root"
    done
    [ -e "$arm/root/lib" ] || ln -s usr/lib "$arm/root/lib"
    version=$(readlink "$arm/root/usr/bin/python3")
    "$native" -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" |
        "$native" -m pip install --quiet --requirement /dev/stdin --target "$arm/packages" --only-binary :all: \
            --python-version "${version#python}" --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
    touch "$arm/installed"
fi

# Python must find this script as sys.executable, since the kernel cannot start an ARM program by itself.
cat >"$arm/python" <<END
#!/bin/sh
export PYTHONHOME="$arm/root/usr" PYTHONPATH="$arm/source:$arm/packages" PYTHONSAFEPATH=1
export CC="aarch64-linux-gnu-gcc -idirafter $arm/root/usr/include"
exec qemu-aarch64 -L "$arm/root" -0 "$arm/python" "$arm/root/usr/bin/python3" "\$@"
END
chmod +x "$arm/python"
rm -rf "$arm"/source/{slingdb,tools} "$arm/indexes"
mkdir -p "$arm/source"
cp -r slingdb tools "$arm/source"

echo "Compiling the kernels under emulation. This is about twenty times as slow as usual."
"$arm/python" -m slingdb.compiling.ahead
"$native" -m tools.arm.exchange write "$arm/indexes/native"
"$arm/python" -m tools.arm.exchange read "$arm/indexes/native"
"$arm/python" -m tools.arm.exchange write "$arm/indexes/arm"
"$native" -m tools.arm.exchange read "$arm/indexes/arm"
