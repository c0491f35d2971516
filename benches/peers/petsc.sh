# shellcheck shell=bash
# Sourced by benches/petsc.sh: builds the PETSc driver, and finds its fastest setting for a case.

PEER_FOLDER=results/petsc
TRIAL_STEPS=24

build_peer() {
    local flags
    read -ra flags <<<"$(pkg-config --cflags --libs PETSc)"
    mkdir -p "$PEER_FOLDER"
    mpicc -O2 -DCASE="\"cases/$1.h\"" benches/peers/petsc.c "${flags[@]}" -lm -o "$PEER_FOLDER/$1"
}

# Prints "name|ranks|options" for every setting worth trying, the likely winners first.
peer_settings() {
    local case=$1 cg="-ksp_type cg" start="-ksp_guess_type fischer -ksp_guess_fischer_model 1,20"
    local direct="-ksp_type preonly -pc_type cholesky" nested="-pc_factor_mat_ordering_type nd"
    local boomer="-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
    if grep -q 'STEADY = 0' "benches/peers/cases/$case.h"; then
        # A projection on earlier solutions needs a steady matrix; a preconditioner may age.
        start="-extrapolate 4 -refresh 8"
        echo "CG, kept Cholesky|1|$cg $start -pc_type cholesky $nested"
    fi
    local factored=(
        "Cholesky, nd|1|$direct $nested"
        "CHOLMOD|1|$direct -pc_factor_mat_solver_type cholmod"
        "MUMPS|2|$direct -pc_factor_mat_solver_type mumps"
    )
    local iterative=(
        "CG, ICC|2|$cg $start -pc_type bjacobi -sub_pc_type icc"
        "CG, ICC, extrapolated|2|$cg -extrapolate 4 -pc_type bjacobi -sub_pc_type icc"
        "CG, BoomerAMG|2|$cg $start $boomer"
        "CG, GAMG|2|$cg $start -pc_type gamg"
        "CG, ICC|1|$cg $start -pc_type icc"
    )
    if grep -q 'DIMENSION = 2' "benches/peers/cases/$case.h"; then
        printf '%s\n' "${factored[@]}" "${iterative[@]}"
    else
        printf '%s\n' "${iterative[@]}" "${factored[@]}"
    fi
}

# run_peer CASE RANKS OPTIONS [MORE...]: prints the seconds and the error.
run_peer() {
    local options
    read -ra options <<<"$3"
    OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 local_mpirun -n "$2" "$PEER_FOLDER/$1" "${options[@]}" "${@:4}" </dev/null
}

# Projects every setting from a short trial, into $PEER_FOLDER/CASE.trials as "seconds|setting".
# A trial, with an eighth of the steps at most, ends after half the time of the best whole run so far.
search_peer() {
    local case=$1 best=600 name ranks options seconds
    while IFS='|' read -r name ranks options; do
        seconds=$(MPIEXEC_TIMEOUT=$((${best%.*} / 2 + 10)) run_peer "$case" "$ranks" "$options" \
            -ksp_rtol 1e-8 -trial "$TRIAL_STEPS" -give_up "$best" 2>/dev/null | awk '$2 == "nan" { print $1 }') || true
        echo "  $case: $name on $ranks: ${seconds:-timed out}" >&2
        [[ -n $seconds ]] || continue
        echo "$seconds|$name|$ranks|$options"
        best=$(awk "BEGIN { print ($seconds < $best) ? $seconds : $best }")
    done < <(peer_settings "$case") >"$PEER_FOLDER/$case.partial"
    sort -n "$PEER_FOLDER/$case.partial" >"$PEER_FOLDER/$case.trials"
    rm "$PEER_FOLDER/$case.partial"
}
