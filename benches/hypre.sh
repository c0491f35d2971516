#!/usr/bin/env bash
# Times heatwave and hypre's PFMG on two ranks, in turns, and prints the table. Usage: benches/hypre.sh [CASE...]
# The search for PFMG's setting is kept in results/hypre/CASE.setting; remove the file to search again.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=benches/peers/hypre.sh
source benches/peers/hypre.sh

(($#)) || set -- bench-{variable-2d,smooth-3d,moving-2d}

echo "| case | heatwave, s | MB per rank | PFMG, s | its tolerance, differences, V-cycles | ratio | its error | our monolithic solve, s |"
echo "|---|---|---|---|---|---|---|---|"
for name in "$@"; do
    prepare_hypre "$name"
    file=$(case_file "$name") setting=$(<"$HYPRE_FOLDER/$name.setting")
    ours=() theirs=() alone=()
    for _ in 1 2 3; do
        alone+=("$(wall_seconds 1 "$file" --set solver.method=monolithic)")
        ours+=("$(wall_seconds 2 "$file")")
        read -r seconds error cycles < <(run_hypre "$name" "$setting" -n 2)
        theirs+=("$seconds")
    done
    read -r tolerance differences _ <<<"$setting"
    own=$(median "${ours[@]}") peer=$(median "${theirs[@]}")
    echo "| \`$name\` | $own | $(peak_megabytes) | $peer | $tolerance, $differences, $cycles | $(ratio "$peer" "$own") | $error | $(median "${alone[@]}") |"
done
