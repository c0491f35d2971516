#!/usr/bin/env bash
# Prints what the readings at every step cost: the CPU time with them over that without, and whether "auto" takes them.
# Usage: [ROUNDS=5] benches/readings.sh
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

# row CASE [KEY=VALUE...]: the two settings take turns, and the least time of each counts.
row() {
    local file settings=() with=() without=() pair round taken=no
    file=$(case_file "$1")
    for pair in "${@:2}"; do
        settings+=(--set "$pair")
    done
    for ((round = 0; round < ${ROUNDS:-5}; round++)); do
        with+=("$(cpu_seconds "$file" "${settings[@]}" --set output.readings=steps)")
        without+=("$(cpu_seconds "$file" "${settings[@]}" --set output.readings=snapshots)")
    done
    cpu_seconds "$file" "${settings[@]}" >/dev/null
    h5ls "$RESULT/materials/by_step" &>/dev/null && taken=yes
    echo "| \`$1\` | ${*:2} | $(least "${without[@]}") | $(ratio "$(least "${with[@]}")" "$(least "${without[@]}")") | $taken |"
}

least() {
    printf '%s\n' "$@" | sort -n | sed -n 1p
}

echo '| case | settings | without, s | ratio | taken by "auto" |'
echo '|---|---|---|---|---|'
row bench-module-3d solver.method=multigrid
row bench-module-3d solver.method=dnwr decomposition.count=2
row bench-fire-2d grid.x.cells=64 grid.y.cells=64
row bench-layers-2d
row bench-layers-3d
