#!/usr/bin/env bash
# Prints the CPU time of spots and beams with the default sampling, over that with point values.
# Usage: [SET="grid.x.cells=80 time.step=2e-6"] benches/sampling.sh [SOURCE...]
# Each line of benches/cases/lasers.txt has a source's name, its key in the case, and its formula.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

read -ra settings <<<"${SET:-}"

wanted=("$@")

# compare NAME CASE [ARGUMENT...]: prints a row of the table, unless other sources are asked for.
compare() {
    local name=$1 arguments=("${@:2}") at_points=() by_default=() setting point default
    ((${#wanted[@]} == 0)) || printf '%s\n' "${wanted[@]}" | grep -qxF "$name" || return 0
    for setting in "${settings[@]}"; do
        arguments+=(--set "$setting")
    done
    for _ in 1 2 3; do
        at_points+=("$(cpu_seconds "${arguments[@]}" --set equation.sampling=point)")
        by_default+=("$(cpu_seconds "${arguments[@]}")")
    done
    point=$(median "${at_points[@]}")
    default=$(median "${by_default[@]}")
    echo "| $name | $point | $default | $(ratio "$default" "$point") |"
}

echo "| source | point values, s | default, s | ratio |"
echo "|---|---|---|---|"
while IFS='|' read -r name key formula; do
    compare "$name" benches/cases/laser.toml --set "$key=$formula"
done <benches/cases/lasers.txt

# The example's spot follows its 100 tracks from a CSV file, or in the same steps one straight track from a formula.
tracks=configs/examples/laser-tracks.toml
compare "100 tracks" "$tracks"
compare "one track" "$tracks" --set 'inputs.spot_x=4e-3*t/0.324 - 2e-3' --set inputs.spot_y=0 --set inputs.watts=80
