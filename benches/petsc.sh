#!/usr/bin/env bash
# Times heatwave against the fastest PETSc setting, checks that their fields agree, and prints the table.
# Usage: benches/petsc.sh [CASE...]
# The search for that setting is kept in results/petsc/CASE.trials; remove the file to search again.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=benches/peers/petsc.sh
source benches/peers/petsc.sh

# Settings whose trial came within this factor of the best one run in full.
CLOSE=1.1

cases=("$@")
((${#cases[@]})) || cases=(bench-{layers-2d,layers-3d,variable-2d,smooth-3d,moving-2d})
install_packages petsc-dev libopenblas-dev

# full_peer CASE RANKS OPTIONS: the seconds and the error of a whole run. An iterative setting gets
# the loosest tolerance found that keeps heatwave's promise of 1e-7: each try aims at 8e-8.
full_peer() {
    local tolerance=1e-8 seconds error kept=
    for _ in 1 2 3 4 5; do
        read -r seconds error < <(run_peer "$@" -ksp_rtol "$tolerance" -compare "$PEER_FOLDER/field")
        echo "  $1: $seconds s and an error of $error at rtol $tolerance" >&2
        if holds "$error <= 1e-7"; then
            kept="$seconds $error"
            if holds "$error >= 4e-8"; then break; fi
        elif [[ -n $kept ]]; then
            break
        fi
        if [[ $3 == *preonly* ]]; then break; fi
        tolerance=$(ratio "$tolerance * 8e-8" "$error")
    done
    if [[ -z $kept ]]; then
        echo "error: the fields of $1 differ by $error" >&2
        return 1
    fi
    echo "$kept"
}

rows=()
for case in "${cases[@]}"; do
    build_peer "$case"
    [[ -s $PEER_FOLDER/$case.trials ]] || search_peer "$case"
    file=configs/examples/$case.toml
    ours=$(median_seconds 2 "$file")
    memory=$(peak_megabytes)
    dump_last_field "$PEER_FOLDER/field"
    monolithic=$(median_seconds 1 "$file" --set solver.method=monolithic)

    fastest=$(head -1 "$PEER_FOLDER/$case.trials" | cut -d'|' -f1)
    best=$(while IFS='|' read -r projected name ranks options; do
        holds "$projected <= $CLOSE * $fastest" || break
        timed=$(full_peer "$case" "$ranks" "$options") || exit 1
        echo "$timed $name; $ranks"
    done <"$PEER_FOLDER/$case.trials" | sort -n | sed -n 1p)
    read -r peer error name <<<"$best"
    rows+=("| \`$case\` | $ours | $memory | $peer | $name | $(ratio "$peer" "$ours") | $error | $monolithic |")
    echo "${rows[-1]}" >&2
done

echo "| case | heatwave, s | MB per rank | PETSc, s | its setting; ranks | ratio | fields differ by | our monolithic solve, s |"
echo "|---|---|---|---|---|---|---|---|"
printf '%s\n' "${rows[@]}"
