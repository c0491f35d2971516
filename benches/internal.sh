#!/usr/bin/env bash
# heatwave against itself. Usage: benches/internal.sh [local-solvers] [pipeline] [growth]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

LIMIT=${LIMIT:-30}

# The general solvers take minutes. They are stopped after $LIMIT seconds, which bounds the ratio from below.
local_solvers() {
    local case solver modal general
    printf '\n| case | modal, s | general solver | s | ratio |\n|---|---|---|---|---|\n'
    for case in bench-layers-2d bench-layers-3d; do
        modal=$(median_seconds 2 "configs/examples/$case.toml")
        for solver in cholesky pcg; do
            local begun=$SECONDS bound=
            if ! general=$(MPIEXEC_TIMEOUT=$LIMIT wall_seconds 2 "configs/examples/$case.toml" --set solver.local="$solver" 2>/dev/null); then
                ((SECONDS - begun >= LIMIT)) || { echo "error: $case failed with $solver" >&2 && return 1; }
                general=$LIMIT bound='over '
            fi
            echo "| \`$case\` | $modal | $solver | $bound$general | $bound$(ratio "$general" "$modal") |"
        done
    done
}

pipeline() {
    local plain=(--set solver.method=dnwr --set solver.acceleration=none --set solver.window=whole) one two
    printf '\n| plain DNWR on | 1 rank, s | 2 ranks, s | ratio |\n|---|---|---|---|\n'
    compare() {
        one=$(median_seconds 1 "${@:2}" "${plain[@]}")
        two=$(median_seconds 2 "${@:2}" "${plain[@]}")
        echo "| $1 | $one | $two | $(ratio "$one" "$two") |"
    }
    compare 'bench-layers-2d (modal)' configs/examples/bench-layers-2d.toml --set time.step=0.05
    compare 'bench-variable-2d at 256 x 256 (Cholesky)' configs/examples/bench-variable-2d.toml \
        --set grid.x.cells=256 --set grid.y.cells=256
}

growth() {
    printf '\n| case | s | MB per rank |\n|---|---|---|\n'
    row() {
        local seconds
        seconds=$(median_seconds 2 "configs/examples/$2.toml" --set "grid.x.cells=$3" --set "grid.y.cells=$3" "${@:4}")
        echo "| \`$2\`, $1 | $seconds | $(peak_megabytes) |"
    }
    row '1024 x 1024, 300 steps' bench-layers-2d 1024
    row '1024 x 1024, 3000 steps' bench-layers-2d 1024 --set time.step=0.02
    row '3240 x 3240, 300 steps' bench-layers-2d 3240
    row '202 x 202, 200 steps' bench-variable-2d 202
    row '202 x 202, 2000 steps' bench-variable-2d 202 --set time.step=1e-5
    row '640 x 640, 200 steps' bench-variable-2d 640
}

parts=("$@")
((${#parts[@]})) || parts=(local-solvers pipeline growth)
for part in "${parts[@]}"; do
    case $part in
    local-solvers) local_solvers ;;
    pipeline) pipeline ;;
    growth) growth ;;
    *) echo "unknown part: $part" >&2 && exit 2 ;;
    esac
done
