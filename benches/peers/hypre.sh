# shellcheck shell=bash
# Sourced by the benchmarks against hypre: builds the PFMG driver, and finds its fastest setting for a case.

HYPRE_FOLDER=$PWD/results/hypre
install_packages libhypre-dev
mkdir -p "$HYPRE_FOLDER"

# prepare_hypre CASE: the driver, our monolithic field to compare with, and the setting in CASE.setting.
prepare_hypre() {
    mpicc -O2 -I/usr/include/hypre -DCASE="\"cases/$1.h\"" benches/peers/hypre.c -lHYPRE -lm -o "$HYPRE_FOLDER/$1"
    "$HEATWAVE" run "$(case_file "$1")" --quiet -o "$RESULT" --set solver.method=monolithic >/dev/null
    dump_last_field "$HYPRE_FOLDER/$1.field"
    [[ -s $HYPRE_FOLDER/$1.setting ]] || search_hypre "$1"
}

# run_hypre CASE "TOLERANCE DIFFERENCES REFRESH" [OPTION OF MPIRUN...]: prints the seconds, the error and the cycles.
run_hypre() {
    local setting
    read -ra setting <<<"$2"
    OMP_NUM_THREADS=1 local_mpirun "${@:3}" "$HYPRE_FOLDER/$1" "${setting[@]}" "$HYPRE_FOLDER/$1.field" </dev/null
}

# For each order of extrapolation, the loosest tolerance that keeps heatwave's promise of 1e-7. Of those,
# the one with the fewest V-cycles wins, since their count has no noise.
search_hypre() {
    local differences tolerance setting seconds error cycles refresh=1
    grep -q 'STEADY = 1' "benches/peers/cases/$1.h" || refresh=4
    for differences in 3 4 5; do
        for tolerance in 1e-6 3e-7 1e-7 3e-8 1e-8 3e-9 1e-9; do
            setting="$tolerance $differences $refresh"
            read -r seconds error cycles < <(run_hypre "$1" "$setting" -n 2)
            echo "  $1 at $setting: $seconds s, $cycles cycles, an error of $error" >&2
            if holds "$error <= 1e-7"; then
                echo "$cycles $setting"
                break
            fi
        done
    done | sort -n | sed -n '1s/[^ ]* //p' >"$HYPRE_FOLDER/$1.setting"
    [[ -s $HYPRE_FOLDER/$1.setting ]] || { echo "error: PFMG does not reach 1e-7 on $1" >&2 && return 1; }
}
