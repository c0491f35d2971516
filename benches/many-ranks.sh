#!/usr/bin/env bash
# What two cores can tell about many ranks. Usage: benches/many-ranks.sh [weak] [messages] [latency]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=benches/peers/hypre.sh
source benches/peers/hypre.sh

CASE=bench-variable-2d
METHODS=(dnwr nnwr multigrid)
SHIM=$HYPRE_FOLDER/network.so

# Subdomains of 32 x 32 cells in one process. The body grows with them, and its conductivity repeats.
weak() {
    local run method parts count seconds summary times
    printf '\n| method | subdomains | CPU per subdomain, ms | memory per subdomain, kB | iterations |\n|---|---|---|---|---|\n'
    for run in {multigrid,nnwr}-{8,16,32}; do
        method=${run%-*} parts=${run#*-}
        count=$((parts * parts)) times=()
        local grown=(benches/cases/tiled.toml --set "decomposition.parts=[$parts,$parts]" --set solver.method="$method"
            --set "grid.x={from=0,to=$parts,cells=$((32 * parts))}" --set "grid.y={from=0,to=$parts,cells=$((32 * parts))}")
        for _ in 1 2 3; do times+=("$(cpu_seconds "${grown[@]}")"); done
        seconds=$(median "${times[@]}")
        summary=$("$HEATWAVE" run "${grown[@]}" --quiet -o "$RESULT" | sed -n 's/^iterations *\(.*\);.*/\1/p')
        echo "| $method | $count | $(ratio "1e3 * $seconds" "$count") | $(ratio "1e3 * $(peak_megabytes)" "$count") | $summary |"
    done
}

prepare_network() {
    prepare_hypre "$CASE"
    mpicc -O2 -shared -fPIC benches/peers/network.c -o "$SHIM"
}

# run_method METHOD [OPTION OF MPIRUN...]
run_method() {
    local_mpirun "${@:2}" "$HEATWAVE" run "$(case_file "$CASE")" --set solver.method="$1" --quiet -o "$RESULT" </dev/null
}

run_pfmg() {
    run_hypre "$CASE" "$(<"$HYPRE_FOLDER/$CASE.setting")" "$@"
}

messages() {
    prepare_network
    local launch=(-n 16 -x LD_PRELOAD="$SHIM") method counts
    printf '\n| the busiest of 16 ranks | messages | collectives |\n|---|---|---|\n'
    for method in "${METHODS[@]}"; do
        read -ra counts < <(run_method "$method" "${launch[@]}" | grep '^traffic')
        echo "| $method | ${counts[1]} | ${counts[2]} |"
    done
    read -ra counts < <(run_pfmg "${launch[@]}" --mca mpi_yield_when_idle 1 | grep '^traffic')
    echo "| PFMG | ${counts[1]} | ${counts[2]} |"
}

# delayed_seconds SOLVER DELAY: heatwave's whole run, or PFMG's set-up and solves, on two ranks.
delayed_seconds() {
    local launch=(-n 2 -x LD_PRELOAD="$SHIM" -x NETWORK_DELAY="$2") start=$EPOCHREALTIME
    if [[ $1 == PFMG ]]; then
        run_pfmg "${launch[@]}" | awk '$1 != "traffic" { print $1 }'
    else
        run_method "$1" "${launch[@]}" >/dev/null
        calculate "$EPOCHREALTIME - $start"
    fi
}

# Each time is the median of three runs, or of those that start within 10 seconds.
latency() {
    prepare_network
    local solver delay begun times
    for solver in "${METHODS[@]}" PFMG; do
        printf '%s' "$solver"
        for delay in 0 1e-3 1e-2; do
            begun=$SECONDS times=()
            while ((${#times[@]} < 3 && SECONDS - begun < 10)); do times+=("$(delayed_seconds "$solver" "$delay")"); done
            printf ' %s' "$(median "${times[@]}")"
        done
        echo
    done | tabulate_latency
}

# A solver's time is a straight line in the delay. The last column says from where its line is the lowest.
tabulate_latency() {
    printf '\n| seconds at a delay of | 0 | 1 ms | 10 ms | fastest from |\n|---|---|---|---|---|\n'
    awk '{ name[NR] = $1; base[NR] = $2; slope[NR] = ($4 - $2) / 10; row[NR] = sprintf("%.3g | %.3g | %.3g", $2, $3, $4) }
    END {
        for (i = 1; i <= NR; i++) {
            from = 0; until = 1e9
            for (j = 1; j <= NR; j++) {
                if (slope[j] == slope[i]) continue
                crossing = (base[i] - base[j]) / (slope[j] - slope[i])
                if (slope[j] > slope[i] && crossing > from) from = crossing
                if (slope[j] < slope[i] && crossing < until) until = crossing
            }
            printf "| %s | %s | %s |\n", name[i], row[i], from < until ? sprintf("%.2g ms", from) : "never"
        }
    }'
}

(($#)) || set -- weak messages latency
for part in "$@"; do
    case $part in
    weak) weak ;;
    messages) messages ;;
    latency) latency ;;
    *) echo "unknown part: $part" >&2 && exit 2 ;;
    esac
done
