#!/usr/bin/env bash
# Builds against MPICH, in a target folder of its own, and runs the tests of ranks, faults and checkpoints.
# Arguments name other tests.
set -euo pipefail
# shellcheck source=cluster/tests/common.sh
source "$(dirname "$0")/common.sh"

command -v apt-get >/dev/null || command -v mpicc.mpich >/dev/null || skip "MPICH"
build
install_packages mpich libmpich-dev bsdutils
open_mpi=$HEATWAVE
# Only what links MPI or HDF5 is built anew. HDF5 must be the serial one, or it would bring Open MPI along.
target=$(dirname "$HEATWAVE")/../mpich
if [[ ! -d $target ]]; then
    mkdir "$target"
    cp -a "$(dirname "$HEATWAVE")"/ "$target/release"
    cargo clean --release --target-dir "$target" -p mpi-sys -p mpi -p hdf5-metno-sys
fi
mkdir -p "$target/pkgconfig"
ln -sf "$(pkg-config --variable=pcfiledir hdf5-serial)/hdf5-serial.pc" "$target/pkgconfig/hdf5.pc"
export CARGO_TARGET_DIR=$target MPICC=mpicc.mpich HEATWAVE_MPIRUN=mpirun.mpich PKG_CONFIG_PATH=$target/pkgconfig

tests=("$@")
((${#tests[@]})) || tests=(parallel:: faults:: checkpoints:: cluster:: commands:: histories:: bad_input:: strips::)
RUST_TEST_THREADS=$((2 * $(nproc))) cargo test --release --locked --test suite -- "${tests[@]}"
libraries=$(ldd "$target/release/heatwave")
[[ $libraries == *libmpich* && $libraries != *libmpi.so* ]] || fail "it is not linked to MPICH alone"
passed "the multi-rank tests under MPICH"

# Each build under the other one's launcher.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
for pair in "mpirun.mpich:$open_mpi" "mpirun.openmpi:$target/release/heatwave"; do
    if told=$(HEATWAVE_MPIRUN=${pair%%:*} local_mpirun -n 2 "${pair#*:}" run configs/examples/nafems-t3.toml -o "$work/r.h5" 2>&1); then
        fail "$pair ran"
    fi
    [[ $told == *"world of 1"* && ! -e $work/r.h5 ]] || fail "$pair gave: $told"
done
passed "a launcher of the other MPI is refused"

by_port=(-pmi-port -n 2)
local_mpirun "${by_port[@]}" "$target/release/heatwave" run configs/examples/nafems-t3.toml --quiet -o "$work/r.h5" | grep 'on 2 ranks'
if told=$(local_mpirun "${by_port[@]}" "$open_mpi" run configs/examples/nafems-t3.toml -o "$work/other.h5" 2>&1); then
    fail "copies under -pmi-port ran apart"
fi
[[ $told == *"world of 1"* ]] || fail "-pmi-port gave: $told"
passed "under -pmi-port, the copies join or are refused"
