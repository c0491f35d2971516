#!/usr/bin/env bash
# Runs the tests against NumPy, h5py and VTK, which it installs under the target folder.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../scripts/common.sh"

build
install_packages libgl1 libxrender1
use_python h5py numpy pytest vtk
python -B -m pytest -q -p no:cacheprovider tests/readers "$@"
