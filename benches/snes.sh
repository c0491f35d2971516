#!/usr/bin/env bash
# Times the nonlinear cases against the fastest setting of PETSc's SNES on two ranks, and prints the table.
# Usage: benches/snes.sh [CASE...]
# The search for that setting is kept in results/snes/CASE.trials; remove the file to search again.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

FOLDER=results/snes
TRIAL_STEPS=30
# The residual at which the search for each case's tolerance starts.
declare -A FIRST_TOLERANCE=([bench-fire-2d]=1e-3 [bench-melting-3d]=4e-6)

(($#)) || set -- bench-fire-2d bench-melting-3d
install_packages petsc-dev libopenblas-dev
mkdir -p "$FOLDER"

# Prints "name|options", the likely winners first.
settings() {
    local ilu="-pc_type bjacobi -sub_pc_type ilu"
    local multigrid="-ksp_type fgmres -pc_type mg -pc_mg_levels 5 -pc_mg_galerkin -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
    local boomer="-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
    local kept="-snes_lag_preconditioner 20 -snes_lag_preconditioner_persists"
    echo "multigrid, kept; 3 fields|$multigrid $kept -extrapolate 3"
    echo "multigrid, kept; 4 fields|$multigrid $kept -extrapolate 4"
    echo "BiCGStab, ILU; 3 fields|-ksp_type bcgs -ksp_pc_side right $ilu -extrapolate 3"
    echo "GMRES, ILU; 2 fields|-ksp_type gmres -ksp_pc_side right $ilu -extrapolate 2"
    echo "BoomerAMG, kept; 3 fields|-ksp_type fgmres $boomer $kept -extrapolate 3"
}

# run_peer CASE TOLERANCE OPTIONS [MORE...]: prints the seconds, the error, the iterations and the callbacks' share.
run_peer() {
    local options
    read -ra options <<<"$3"
    OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 local_mpirun -n 2 "$FOLDER/$1" -snes_linesearch_type basic -snes_rtol 0 -snes_stol 0 \
        -snes_atol "$2" -ksp_atol "$(ratio "$2" 2)" -ksp_rtol 1e-2 "${options[@]}" "${@:4}" </dev/null
}

# Projects every setting from a short trial, which ends after a quarter of the best whole run so far.
search() {
    local best=600 name options seconds
    while IFS='|' read -r name options; do
        seconds=$(MPIEXEC_TIMEOUT=$((${best%.*} / 4 + 5)) run_peer "$1" "${FIRST_TOLERANCE[$1]}" "$options" -trial $TRIAL_STEPS 2>/dev/null |
            awk '$2 == "nan" { print $1 }') || true
        echo "  $1: $name: ${seconds:-timed out}" >&2
        [[ -n $seconds ]] || continue
        echo "$seconds|$name|$options"
        if holds "$seconds < $best"; then best=$seconds; fi
    done < <(settings) | sort -n
}

# whole_run CASE OPTIONS: at the loosest tolerance found that keeps heatwave's promise of 1e-7.
whole_run() {
    local tolerance=${FIRST_TOLERANCE[$1]} seconds error rest kept=
    for _ in 1 2 3; do
        read -r seconds error rest < <(run_peer "$1" "$tolerance" "$2" -compare "$FOLDER/field")
        echo "  $1: $seconds s and an error of $error at $tolerance" >&2
        if holds "$error <= 1e-7"; then
            kept="$seconds $error $rest"
            if holds "$error >= 2e-8"; then break; fi
        elif [[ -n $kept ]]; then
            break
        fi
        tolerance=$(ratio "$tolerance * 6e-8" "$error")
    done
    [[ -n $kept ]] || { echo "error: the fields of $1 differ by $error" >&2 && return 1; }
    echo "$kept"
}

echo "| case | heatwave, s | MB per rank | SNES, s | its setting | its Newton steps | its share in residuals and Jacobians | ratio | fields differ by |"
echo "|---|---|---|---|---|---|---|---|---|"
read -ra flags <<<"$(pkg-config --cflags --libs PETSc)"
for case in "$@"; do
    mpicc -O3 -march=native -DCASE="\"cases/$case.h\"" benches/peers/snes.c "${flags[@]}" -lm -o "$FOLDER/$case"
    [[ -s $FOLDER/$case.trials ]] || search "$case" >"$FOLDER/$case.trials"
    IFS='|' read -r _ name options <"$FOLDER/$case.trials"
    ours=$(median_seconds 2 "$(case_file "$case")")
    dump_last_field "$FOLDER/field"
    timed=$(whole_run "$case" "$options")
    read -r peer error iterations share <<<"$timed"
    echo "| \`$case\` | $ours | $(peak_megabytes) | $peer | $name | $iterations | $share | $(ratio "$peer" "$ours") | $error |"
done
