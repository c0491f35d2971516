#!/usr/bin/env bash
# What two cores can tell about many ranks. Usage: benches/many-ranks.sh [weak] [messages] [latency]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=benches/peers/hypre.sh
source benches/peers/hypre.sh

CASE=bench-variable-2d
SHIM=$HYPRE_FOLDER/network.so

# Subdomains of 32 x 32 cells in one process. The body grows with them, and its conductivity repeats.
weak() {
    local parts count seconds summary times
    printf '\n| subdomains | CPU per subdomain, ms | memory per subdomain, kB | iterations |\n|---|---|---|---|\n'
    for parts in 8 16 32 64; do
        count=$((parts * parts)) times=()
        local grown=(benches/cases/tiled.toml --set "decomposition.parts=[$parts,$parts]"
            --set "grid.x={from=0,to=$parts,cells=$((32 * parts))}" --set "grid.y={from=0,to=$parts,cells=$((32 * parts))}")
        for _ in 1 2 3; do times+=("$(cpu_seconds "${grown[@]}")"); done
        seconds=$(median "${times[@]}")
        summary=$("$HEATWAVE" run "${grown[@]}" --quiet -o "$RESULT" | sed -n 's/^iterations *\(.*\);.*/\1/p')
        echo "| $count | $(ratio "1e3 * $seconds" "$count") | $(ratio "1e3 * $(peak_megabytes)" "$count") | $summary |"
    done
}

prepare_network() {
    prepare_hypre "$CASE"
    mpicc -O2 -shared -fPIC benches/peers/network.c -o "$SHIM"
}

messages() {
    prepare_network
    local launch=(-n 16 -x LD_PRELOAD="$SHIM") ours theirs
    read -ra ours < <(local_mpirun "${launch[@]}" "$HEATWAVE" run "$(case_file "$CASE")" --quiet -o "$RESULT" </dev/null | grep '^traffic')
    read -ra theirs < <(run_hypre "$CASE" "$(<"$HYPRE_FOLDER/$CASE.setting")" "${launch[@]}" --mca mpi_yield_when_idle 1 | grep '^traffic')
    printf '\n| the busiest of 16 ranks | messages | collectives | share of PFMG |\n|---|---|---|---|\n'
    echo "| heatwave | ${ours[1]} | ${ours[2]} | $(ratio "(${ours[1]} + ${ours[2]})" "(${theirs[1]} + ${theirs[2]})") |"
    echo "| PFMG | ${theirs[1]} | ${theirs[2]} | 1 |"
}

latency() {
    prepare_network
    local launch=(-x LD_PRELOAD="$SHIM" -x NETWORK_DELAY=1e-3) start=$EPOCHREALTIME ours theirs
    local_mpirun -n 2 "${launch[@]}" "$HEATWAVE" run "$(case_file "$CASE")" --quiet -o "$RESULT" >/dev/null </dev/null
    ours=$(ratio "($EPOCHREALTIME - $start)" 1)
    theirs=$(run_hypre "$CASE" "$(<"$HYPRE_FOLDER/$CASE.setting")" -n 2 "${launch[@]}" | awk '$1 != "traffic" { print $1 }')
    printf '\n| with 1 ms per message | heatwave, s | PFMG, s | ratio |\n|---|---|---|---|\n'
    echo "| \`$CASE\` | $ours | $theirs | $(ratio "$theirs" "$ours") |"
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
