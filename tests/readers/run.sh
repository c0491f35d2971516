#!/usr/bin/env bash
# Lints and runs the tests against NumPy, h5py and VTK, which it installs under the target folder.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../scripts/common.sh"

build
install_packages python3-venv libgl1 libxrender1
tools=$(dirname "$HEATWAVE")/../python
[[ -x $tools/bin/pip ]] || /usr/bin/python3 -m venv "$tools"
"$tools/bin/pip" install --quiet h5py numpy pytest ruff vtk
"$tools/bin/ruff" check --no-cache .
"$tools/bin/python" -B -m pytest -q -p no:cacheprovider tests/readers "$@"
