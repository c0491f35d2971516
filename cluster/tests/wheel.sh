#!/usr/bin/env bash
# Tests the wheel of scripts/wheel.sh in a container that has only Python, and beside this machine's Open MPI.
# Usage: cluster/tests/wheel.sh [FOLDER]   (FOLDER holds the wheel; without it, an unoptimised one is built)
# RUNTIME_BASE names another Debian or Ubuntu image to start from.
set -euo pipefail
folder=${1:+$(realpath -- "$1")}
# shellcheck source=cluster/tests/common.sh
source "$(dirname "$0")/common.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
if [[ -z $folder ]]; then
    folder=$work/built
    CARGO_PROFILE_RELEASE_OPT_LEVEL=0 scripts/wheel.sh "$folder"
fi
wheels=("$folder"/*.whl)
[[ ${#wheels[@]} == 1 && ${wheels[0]} == *-manylinux_* ]] || fail "$folder does not hold one manylinux wheel"
wheel=${wheels[0]}

install_build_packages
install_packages python3-venv
/usr/bin/python3 -m venv "$work/host"
host=$work/host/bin
"$host/pip" install --quiet "$wheel" mpi4py
grep -q 'The HDF Group' "$work"/host/lib/*/site-packages/heatwave-*.dist-info/licenses/THIRD-PARTY.txt || fail "HDF5's licence is missing"
[[ $(nm --dynamic "$work"/host/lib/*/site-packages/heatwave/*.so) != *" H5"* ]] || fail "HDF5's symbols could meet h5py's"

run=("$host/heatwave" run configs/examples/nafems-t3.toml --quiet -o "$work/result.h5")
if told=$(HEATWAVE_MPIRUN=mpirun.openmpi local_mpirun -n 2 "${run[@]}" 2>&1); then fail "it ran under Open MPI's launcher"; fi
[[ $told == *"world of 1"*"$host/mpiexec"* && ! -e $work/result.h5 ]] || fail "Open MPI's launcher gave: $told"
passed "Open MPI's launcher is refused, and the right one is named"

# A cluster's module may offer another library under the name of MPICH's.
mkdir "$work/module"
ln -s "$(mpicc.openmpi --showme:libdirs | cut -d' ' -f1)/libmpi.so" "$work/module/libmpi.so.12"
LD_LIBRARY_PATH=$work/module HEATWAVE_MPIRUN=$host/mpiexec local_mpirun -n 2 "${run[@]}" | grep 'on 2 ranks'
passed "LD_LIBRARY_PATH does not replace the wheel's MPI"

for imports in 'heatwave, mpi4py.MPI' 'mpi4py.MPI, heatwave'; do
    told=$(MPI4PY_LIBMPI=libmpi.so.40 HEATWAVE_MPIRUN=mpirun.openmpi local_mpirun -n 1 "$host/python" \
        -c "import $imports; heatwave.run('configs/examples/nafems-t3.toml', comm=mpi4py.MPI.COMM_WORLD)" 2>&1) || true
    [[ $told == *InputError*"another MPI library"* ]] || fail "a communicator of Open MPI gave: $told"
done
passed "a communicator of Open MPI is refused"

docker info >/dev/null 2>&1 || skip "a running Docker engine"
if [[ -z ${RUNTIME_BASE:-} ]]; then
    ((EUID == 0)) || skip "root, for debootstrap"
    cluster/stand-in-bases.sh
fi
DOCKER_BUILDKIT=0 docker build --quiet --network host --tag heatwave-test:python - <<END
FROM ${RUNTIME_BASE:-heatwave-runtime-base}
RUN apt-get update && apt-get install -y --no-install-recommends python3-pip python3-venv && useradd --create-home user
USER user
WORKDIR /home/user
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/given
END

# The container has no network, so it is given the packages.
version=$(docker run --rm --network none heatwave-test:python python3 -c 'import platform; print(platform.python_version())')
"$host/pip" download --quiet --only-binary :all: --python-version "$version" --dest "$work/given" "$wheel" h5py mpi4py
cp python/tests/installed.py cluster/tests/wheel-inside.sh "$work/given"
chmod -R a+rX "$work/given"
docker run --rm --init --network none --volume "$work/given:/given:ro" heatwave-test:python timeout 600 bash /given/wheel-inside.sh
