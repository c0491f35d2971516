#!/usr/bin/env bash
# heatwave against itself. Usage: benches/internal.sh [local-solvers] [pipeline] [growth] [unequal-steps]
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

# The two subdomains are mirror images. The cores are shared, so runs on one and on two ranks take turns.
pipeline() {
    local plain=(--set solver.method=dnwr --set solver.acceleration=none --set solver.window=whole --set solver.theta=0.45)
    printf '\n| plain DNWR on | 1 rank, s | 2 ranks, s | ratio |\n|---|---|---|---|\n'
    compare() {
        local ones=() twos=() one two
        for _ in {1..7}; do
            ones+=("$(wall_seconds 1 "${@:2}" "${plain[@]}")")
            twos+=("$(wall_seconds 2 "${@:2}" "${plain[@]}")")
        done
        one=$(median "${ones[@]}") two=$(median "${twos[@]}")
        echo "| $1 | $one | $two | $(ratio "$one" "$two") |"
    }
    local plate=(configs/examples/bench-variable-2d.toml --set 'boundary.x_max={value="sin(200*t)*sin(pi*y)"}')
    compare '2048 x 256 cells, 8000 steps (modal)' "${plate[@]}" --set equation.conductivity=1 \
        --set grid.x.cells=2048 --set grid.y.cells=256 --set time.step=2.5e-6
    compare '128 x 128 cells, 1000 steps (Cholesky)' "${plate[@]}" --set 'equation.conductivity=exp(sin(9*y*abs(x-0.5)))' \
        --set grid.x.cells=128 --set grid.y.cells=128 --set time.step=2e-5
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

# The error is the largest at any probe and step, against steps a quarter as long.
unequal_steps() {
    local case=configs/examples/pulsed-layer.toml reference=results/pulsed-reference.txt TIMEFORMAT='%U + %S'
    probes() {
        h5dump -d /probes/u -s 0,0 -S "$1,1" -c 5001,3 -m %.12g -y -w 1 "$RESULT" | tr -d ', ' | grep -E '^-?[0-9]'
    }
    "$HEATWAVE" run "$case" --quiet -o "$RESULT" --set solver.method=monolithic --set time.step=2.5e-5 >/dev/null
    probes 4 >"$reference"
    printf '\n| steps | CPU seconds | error, K |\n|---|---|---|\n'
    row() {
        local seconds error
        seconds=$({ time "$HEATWAVE" run "$case" --quiet -o "$RESULT" "${@:2}" >/dev/null; } 2>&1)
        error=$(probes 1 | paste - "$reference" | awk '{ e = $1 - $2; if (e * e > most) most = e * e } END { printf "%.2g", sqrt(most) }')
        echo "| $1 | $(ratio "($seconds)" 1) | $error |"
    }
    row '0.1 ms in the coating, 10 ms in the slab'
    row '0.1 ms in both' --set time.step=1e-4
    row '0.1 ms, monolithic' --set solver.method=monolithic
}

parts=("$@")
((${#parts[@]})) || parts=(local-solvers pipeline growth unequal-steps)
for part in "${parts[@]}"; do
    case $part in
    local-solvers) local_solvers ;;
    pipeline) pipeline ;;
    growth) growth ;;
    unequal-steps) unequal_steps ;;
    *) echo "unknown part: $part" >&2 && exit 2 ;;
    esac
done
