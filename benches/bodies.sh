#!/usr/bin/env bash
# Times the steady 3D bodies against hypre's CG on one core, and a body with voids against its full box.
# Usage: benches/bodies.sh [steady] [voids]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

FOLDER=$PWD/results/steady
PRECONDITIONERS=("PFMG" "PFMG, Galerkin" "BoomerAMG" "BoomerAMG, aggressive")

# run_peer CASE PRECONDITIONER TOLERANCE: prints the seconds, the error and the iterations.
run_peer() {
    OMP_NUM_THREADS=1 local_mpirun -n 1 "$FOLDER/$1" "$2" "$3" "$FOLDER/$1" </dev/null
}

# The fastest preconditioner, with the loosest tolerance that keeps heatwave's promise of 1e-7.
search() {
    local kind tolerance seconds error iterations
    for kind in "${!PRECONDITIONERS[@]}"; do
        for tolerance in 1e-7 3e-8 1e-8 3e-9 1e-9; do
            read -r seconds error iterations < <(run_peer "$1" "$kind" "$tolerance")
            echo "  $1, ${PRECONDITIONERS[kind]} at $tolerance: $seconds s, $iterations iterations, an error of $error" >&2
            if holds "$error <= 1e-7"; then
                echo "$seconds $kind $tolerance"
                break
            fi
            ((iterations < 100)) || break
        done
    done | sort -n | sed -n '1s/[^ ]* //p'
}

steady() {
    local name axis kind tolerance seconds error iterations ours theirs
    install_packages libhypre-dev
    mkdir -p "$FOLDER"
    echo "| case | heatwave, s | hypre's CG, s | its preconditioner, tolerance, iterations | ratio | its error |"
    echo "|---|---|---|---|---|---|"
    for name in iso10211-case4 bestest-gc30c; do
        mpicc -O2 -I/usr/include/hypre -DCASE="\"cases/$name.h\"" benches/peers/steady.c -lHYPRE -lm -o "$FOLDER/$name"
        "$HEATWAVE" run "$(case_file "$name")" --quiet -o "$RESULT" --set solver.tolerance=1e-10 >/dev/null
        h5dump -d /solution/u -b NATIVE -o "$FOLDER/$name.field" "$RESULT" >/dev/null
        for axis in x y z; do
            h5dump -d "/grid/$axis" -b NATIVE -o "$FOLDER/$name.$axis" "$RESULT" >/dev/null
        done
        read -r kind tolerance < <(search "$name")
        ours=() theirs=()
        for _ in 1 2 3; do
            ours+=("$(cpu_seconds "$(case_file "$name")")")
            read -r seconds error iterations < <(run_peer "$name" "$kind" "$tolerance")
            theirs+=("$seconds")
        done
        set -- "$(median "${ours[@]}")" "$(median "${theirs[@]}")"
        echo "| \`$name\` | $1 | $2 | ${PRECONDITIONERS[kind]}, $tolerance, $iterations | $(ratio "$2" "$1") | $error |"
    done
}

voids() {
    local count file body box
    file=$(case_file heat-sink)
    echo "| subdomains | heat-sink, s | its full box, s | ratio |"
    echo "|---|---|---|---|"
    for count in 1 16; do
        body=() box=()
        for _ in 1 2 3; do
            body+=("$(cpu_seconds "$file" --set decomposition.count=$count)")
            box+=("$(cpu_seconds "$file" --set decomposition.count=$count --set material.air.void=false)")
        done
        set -- "$(median "${body[@]}")" "$(median "${box[@]}")"
        echo "| $count | $1 | $2 | $(ratio "$1" "$2") |"
    done
}

(($#)) || set -- steady voids
for part in "$@"; do
    case $part in
    steady) steady ;;
    voids) voids ;;
    *) echo "error: there is no part $part; name steady or voids" >&2 && exit 2 ;;
    esac
done
