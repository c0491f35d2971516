#!/usr/bin/env bash
# Lints all Python, and tests the package as pip installs it from its sdist. Arguments go to pytest.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../scripts/common.sh"

build
# Debian's h5py shares its HDF5 library with heatwave, which PyPI's does not.
install_packages python3-h5py
use_python fipy h5netcdf h5py maturin mpi4py mypy netCDF4 numpy pandas pint pytest ruff scikit-fem tifffile xarray
ruff check --no-cache .
mypy --cache-dir /dev/null

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The dependencies are built there already.
CARGO_TARGET_DIR=$(dirname "$(dirname "$HEATWAVE")")
export CARGO_TARGET_DIR
maturin sdist --out "$work"
# With the sdist's fixed dates, Cargo would take an earlier build for current.
tar --extract --touch --directory "$work" --file "$work"/heatwave-*.tar.gz
pip wheel --quiet --no-deps --wheel-dir "$work" "$work"/heatwave-*/
pip install --quiet --force-reinstall --no-deps "$work"/heatwave-*.whl
python -B -m pytest -q -p no:cacheprovider python/tests "$@"

# What is tested here is the packaging, which needs no optimiser.
export MATURIN_PEP517_ARGS="--config profile.release.package.heatwave.opt-level=0"
for source in "$PWD" "git+file://$PWD"; do
    rm -rf "$work/fresh"
    python -m venv "$work/fresh"
    "$work/fresh/bin/pip" install --quiet "$source"
    (
        cd "$work"
        fresh/bin/heatwave example nafems-t3 >case.toml
        local_mpirun -n 2 fresh/bin/heatwave run case.toml --quiet | grep -E '^probe +u = 36\.(59|60)'
        fresh/bin/python -c 'import heatwave; print(heatwave.load("case.h5").status)' | grep -x converged
    )
done
