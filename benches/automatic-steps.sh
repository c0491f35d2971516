#!/usr/bin/env bash
# Prints the CPU time of automatic steps, and that of the longest fixed step with the same error.
# Usage: benches/automatic-steps.sh [surge|smooth|layers|short]...
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
python3 -c 'import h5py, numpy' 2>/dev/null || use_python h5py numpy

python3 -B benches/automatic_steps.py "$HEATWAVE" "$RESULT" "$@"
