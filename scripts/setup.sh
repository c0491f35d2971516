#!/usr/bin/env bash
# Installs the missing packages, builds heatwave, and solves an example by DNWR on two ranks.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

build
mkdir -p results
local_mpirun -n 2 "$HEATWAVE" run configs/examples/dnwr-1d.toml -o results/dnwr-1d.h5
echo "Built $HEATWAVE"
