#!/usr/bin/env bash
# Runs the tests against Debian's ParaView, and against the packages that it installs under the target folder.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../scripts/common.sh"

build
install_packages libgl1 libxrender1 python3-venv
install_packages python3-paraview &
use_python h5netcdf h5py meshio netCDF4 numpy pytest vtk xarray
wait $!
python -B -m pytest -q -p no:cacheprovider tests/readers "$@"
