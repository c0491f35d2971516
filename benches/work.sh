#!/usr/bin/env bash
# Prints the work table: the CPU time of P subdomains in one process, over that of the monolithic solve.
# Usage: [COUNTS="2 4"] [METHOD=nnwr] benches/work.sh [CASE...]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

read -ra counts <<<"${COUNTS:-2 4 16 64}"
(($#)) || set -- bench-layers-2d bench-layers-3d bench-variable-2d bench-module-3d \
    bench-smooth-3d bench-moving-2d five-layers {pin,fine-pin,staggered,trace}-board graded-slab tiny

echo "| case | monolithic, s |$(printf ' P = %s |' "${counts[@]}")"
echo "|---|---|$(printf -- '---|%.0s' "${counts[@]}")"
for name in "$@"; do
    file=$(case_file "$name")
    # Each round times all columns, so that a slow spell of the machine falls on all of them.
    declare -A times=()
    begun=$SECONDS
    for ((round = 0; round < 5 && (round < 3 || SECONDS - begun < 30); round++)); do
        times[monolithic]+=" $(cpu_seconds "$file" --set solver.method=monolithic)"
        for count in "${counts[@]}"; do
            times[$count]+=" $(cpu_seconds "$file" --set decomposition.count="$count" --set solver.method="${METHOD:-auto}")"
        done
    done
    read -ra runs <<<"${times[monolithic]}"
    monolithic=$(median "${runs[@]}")
    row="| \`$name\` | $monolithic |"
    for count in "${counts[@]}"; do
        read -ra runs <<<"${times[$count]}"
        row+=" $(ratio "$(median "${runs[@]}")" "$monolithic") |"
    done
    echo "$row"
done
