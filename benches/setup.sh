#!/usr/bin/env bash
# Prints how the set-up grows with the parts of a case, and what it takes to plan a run of cluster size.
# Usage: [KINDS="layers voids"] [DIMENSIONS="1 2"] benches/setup.sh [parts|plan]...
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
install_packages python3 time

CASE=results/parts.toml
USAGE=results/parts.time

# usage COMMAND [ARGUMENT...]: the CPU seconds and the peak megabytes of one process on the generated case.
usage() {
    /usr/bin/time -f '%U %S %M' -o "$USAGE" "$HEATWAVE" "$1" "$CASE" "${@:2}" >/dev/null </dev/null
    awk '{ printf "%.2f %.0f\n", $1 + $2, $3 * 1024 / 1e6 }' "$USAGE"
}

# user_seconds COMMAND [ARGUMENT...]: the median of five runs on the generated case, or of those that start within 2 seconds.
user_seconds() {
    local begun=$SECONDS times=() TIMEFORMAT=%3U
    while ((${#times[@]} < 5 && SECONDS - begun < 2)); do
        times+=("$({ time "$HEATWAVE" "$1" "$CASE" "${@:2}" >/dev/null 2>&3 </dev/null; } 3>&2 2>&1)")
    done
    median "${times[@]}"
}

# The seconds of a check and of a whole run. Both name one method, since the default changes with the size of the grid.
check_and_run() {
    local method=multigrid check run
    if [[ $2 == 1 || $1 == layers || $1 == nested ]]; then
        method=monolithic
    fi
    python3 benches/parts.py "$@" >"$CASE"
    check=$(user_seconds check --set solver.method=$method)
    run=$(user_seconds run --set solver.method=$method --quiet -o "$RESULT")
    echo "$check $run"
}

parts() {
    local kind dimension few many
    echo "| parts | dimension | check of 1,000, s | of 10,000 | ratio | run of 1,000, s | of 10,000 | ratio |"
    echo "|---|---|---|---|---|---|---|---|"
    for kind in ${KINDS:-layers nested materials contacts voids surfaces}; do
        for dimension in ${DIMENSIONS:-1 2 3}; do
            read -ra few <<<"$(check_and_run "$kind" "$dimension" 1000)"
            read -ra many <<<"$(check_and_run "$kind" "$dimension" 10000)"
            echo "| \`$kind\` | $dimension | ${few[0]} | ${many[0]} | $(ratio "${many[0]}" "${few[0]}") |" \
                "${few[1]} | ${many[1]} | $(ratio "${many[1]}" "${few[1]}") |"
        done
    done
}

# plan_row NAME KIND COUNT [ARGUMENT...]
plan_row() {
    local transient steady
    python3 benches/parts.py "$2" 3 "$3" 4000 >"$CASE"
    transient=$(usage check --ranks 100000 "${@:4}")
    steady=$(usage check --ranks 100000 --set 'time={steady=true}' "${@:4}")
    echo "| $1 | ${transient/ / | } | ${steady/ / | } |"
}

plan() {
    echo "| body | transient: s | MB | steady: s | MB |"
    echo "|---|---|---|---|---|"
    plan_row "one material" nested 1
    plan_row "100 layers with contacts" layers 100
    plan_row "a formula" nested 1 --set 'material.0.conductivity=2+sin(9*x)*cos(7*y*z)'
    plan_row "nonlinear" nested 1 --set 'material.0.conductivity=1+u*u'
    plan_row "1,000 inclusions with contacts" contacts 1000
    plan_row "10,000 voids" voids 10000
}

(($#)) || set -- parts plan
for part in "$@"; do
    case $part in
    parts | plan) "$part" ;;
    *) echo "usage: $0 [parts|plan]..." >&2 && exit 2 ;;
    esac
    echo
done
