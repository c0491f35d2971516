#!/usr/bin/env bash
# Builds a manylinux wheel that holds HDF5 and takes MPI from PyPI's mpich. Usage: scripts/wheel.sh FOLDER
# The wheel replaces any earlier wheel of heatwave in FOLDER.
# With CARGO_PROFILE_RELEASE_OPT_LEVEL=0 the build is quick and the wheel is slow, which suits a test of the packaging.
set -euo pipefail
[[ $# == 1 && $1 == [!-]* ]] || { echo "Usage: scripts/wheel.sh FOLDER" >&2 && exit 2; }
mkdir -p -- "$1"
folder=$(realpath -- "$1")
# The other scripts must not find this script's MPICH, so it has a target folder and a Python environment of its own.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}/wheel
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# The wheel is built against the oldest MPICH that it accepts, and asks for no newer glibc than that MPICH does.
# MPICH 5.0 is not accepted. It reads long messages from the sender's memory, and fails where that is forbidden, as in Docker.
oldest_mpich=4.3.2
platform=manylinux_2_28

install_packages build-essential libclang-dev
use_python auditwheel cmake 'maturin>=1.9,<2' "mpich==$oldest_mpich" patchelf wheel 'ziglang==0.14.*'
# These would tie the wheel to this machine's libraries or processor.
unset CARGO_ENCODED_RUSTFLAGS CFLAGS CRAY_MPICH_DIR HDF5_DIR MPI_PKG_CONFIG RUSTFLAGS
export CARGO_TARGET_DIR=$TARGET MPICC=$TARGET/python/bin/mpicc CMAKE=$PWD/packaging/cmake.sh

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
features=python,hdf5-sys/static,hdf5-sys/zlib
# Zig compiles and links for the old glibc. From a folder above it, Zig would name its headers by relative paths, which
# bindgen does not find.
env --chdir "$work" maturin build --manifest-path "$PWD/Cargo.toml" --release --strip --zig --compatibility "$platform" \
    --features "$features" --out built

wheel unpack --dest "$work/unpacked" "$work"/built/*.whl
contents=$(echo "$work"/unpacked/*)
metadata=$(echo "$contents"/*.dist-info)
# Only this wheel depends on mpich. A build from source uses the machine's MPI, so pyproject.toml cannot say it.
sed -i "0,/^Requires-Dist:/s//Requires-Dist: mpich>=$oldest_mpich,<5\n&/" "$metadata/METADATA"
# The module lies in PREFIX/lib/pythonX.Y/site-packages/heatwave, and pip puts MPICH into PREFIX/lib.
# Unlike a RUNPATH, an RPATH goes before LD_LIBRARY_PATH, where a cluster's modules put other MPI libraries.
# shellcheck disable=SC2016
patchelf --force-rpath --set-rpath '$ORIGIN/../../../../lib' "$contents"/heatwave/_heatwave.*.so
python packaging/licences.py "$features" >"$metadata/licenses/THIRD-PARTY.txt"
sed -i "0,/^License-File:/s//License-File: THIRD-PARTY.txt\n&/" "$metadata/METADATA"
wheel pack --dest-dir "$work" "$contents"

# This fails if the module needs a newer system than its tag says.
auditwheel repair --plat "${platform}_$(uname -m)" --only-plat --exclude libmpi.so.12 --wheel-dir "$work/checked" "$work"/*.whl
rm -f "$folder"/heatwave-*.whl
mv "$work"/checked/*.whl "$folder"
echo "Built" "$folder"/heatwave-*.whl
