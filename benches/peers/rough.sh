# shellcheck shell=bash
# Sourced by benches/rough.sh and benches/electrode.sh: builds the driver of hypre's CG, and finds its fastest setting for a case.
# The functions work on the case that the variables conductivity, axis, field, step, steps and unknowns describe.
# shellcheck disable=SC2154

PRECONDITIONERS=("PFMG" "PFMG, Galerkin" "BoomerAMG" "BoomerAMG, aggressive")
# The likely winners come first, so that the others are cut off early.
SEARCH_ORDER=(1 3 0 2)
# No set-up or search may take longer than so many seconds.
LONGEST=120
TOLERANCES=(1e-5 3e-6 1e-6 3e-7 1e-7 3e-8 1e-8 3e-9 1e-9 3e-10 1e-10 3e-11 1e-11 3e-12 1e-12)
# The search for a transient case starts at this index, since 1e-8 is usually close.
FIRST_TOLERANCE=6
PEER=$PWD/results/rough/peer

install_packages libhypre-dev
mkdir -p "$(dirname "$PEER")"
mpicc -O2 -I/usr/include/hypre benches/peers/rough.c -lHYPRE -lm -o "$PEER"

# run_peer PRECONDITIONER TOLERANCE [LIMIT [STEPS]]: prints the seconds of the set-up and of the solves, the error,
# the iterations and the tolerance. It prints nothing if the set-up takes longer than the limit.
run_peer() {
    local status=0 killed_by_alarm=142
    OMP_NUM_THREADS=1 OMPI_MCA_odls_base_sigkill_timeout=0 local_mpirun -n 2 "$PEER" "$conductivity" "$axis" "$field" \
        "$step" "${4:-$steps}" "$1" "$2" "${3:-$LONGEST}" "${unknowns:-nodes}" </dev/null 2>"$PEER.log" || status=$?
    ((status == 0 || status == killed_by_alarm)) || { cat "$PEER.log" >&2 && return "$status"; }
}

# Prints the fastest preconditioner that reaches 1e-7, and its loosest tolerance. One solve with each finds both.
search_steady() {
    local kind outcome set_up solves error iterations tolerance best=$LONGEST setting=
    for kind in "${SEARCH_ORDER[@]}"; do
        outcome=$(run_peer "$kind" 0 "$best" | grep '^[0-9]') || outcome=
        if [[ -z $outcome ]]; then
            echo "  ${PRECONDITIONERS[kind]}: not set up within $best s" >&2
            continue
        fi
        read -r set_up solves error iterations tolerance <<<"$outcome"
        echo "  ${PRECONDITIONERS[kind]}: $set_up + $solves s, $iterations iterations, an error of $error" >&2
        if holds "$tolerance > 0 && $set_up + $solves < $best"; then
            best=$(calculate "$set_up + $solves")
            setting="$kind $tolerance"
        fi
    done
    echo "$setting"
}

# Prints the preconditioners, fastest first. Each takes the first few steps, and is charged their share of its set-up.
rank_preconditioners() {
    local kind set_up solves iterations few=3
    for kind in "${SEARCH_ORDER[@]}"; do
        read -r set_up solves _ iterations _ < <(run_peer "$kind" 1e-6 "$LONGEST" "$few") || continue
        echo "  ${PRECONDITIONERS[kind]}, $few steps: $set_up + $solves s, $iterations iterations" >&2
        echo "$(calculate "$set_up * $few / $steps + $solves") $kind"
    done | sort -g | cut -d ' ' -f 2
}

# is_accurate PRECONDITIONER TOLERANCE: succeeds if the final field is within 1e-7.
is_accurate() {
    local set_up solves error iterations
    read -r set_up solves error iterations _ < <(run_peer "$1" "$2") || return
    echo "  ${PRECONDITIONERS[$1]} at $2: $set_up + $solves s, $iterations iterations, an error of $error" >&2
    holds "$error <= 1e-7"
}

# loosest_tolerance PRECONDITIONER: walks up or down the list of tolerances, and fails if none is tight enough.
loosest_tolerance() {
    local index=$FIRST_TOLERANCE
    if is_accurate "$1" "${TOLERANCES[index]}"; then
        while ((index > 0)) && is_accurate "$1" "${TOLERANCES[index - 1]}"; do
            index=$((index - 1))
        done
    else
        until ((++index == ${#TOLERANCES[@]})) || is_accurate "$1" "${TOLERANCES[index]}"; do :; done
    fi
    ((index < ${#TOLERANCES[@]})) && echo "${TOLERANCES[index]}"
}

# Prints the fastest preconditioner that reaches 1e-7, and its loosest tolerance.
search_transient() {
    local kind tolerance
    for kind in $(rank_preconditioners); do
        if tolerance=$(loosest_tolerance "$kind"); then
            echo "$kind $tolerance"
            return
        fi
    done
}

# dump_fields FILE: all snapshots of the last run, as raw doubles.
dump_fields() {
    h5dump -d /solution/u -b NATIVE -o "$1" "$RESULT" >/dev/null
}

# Prints the largest difference between the last run's fields and those at the tight tolerance, whose peak is 1.
own_error() {
    dump_fields "$FOLDER/last.field"
    python3 -c 'import sys, numpy; print(f"{numpy.nanmax(abs(numpy.fromfile(sys.argv[1]) - numpy.fromfile(sys.argv[2]))):.1e}")' \
        "$FOLDER/last.field" "$field"
}

# prepare_peer CASE: writes our field at a tight tolerance, and the peer's fastest setting that matches it.
prepare_peer() {
    local setting
    echo "Searching for the peer's setting on $1" >&2
    wall_seconds 2 "${arguments[@]}" --set solver.tolerance=1e-10 >/dev/null
    dump_fields "$field"
    if ((steps == 1)); then setting=$(search_steady); else setting=$(search_transient); fi
    [[ -n $setting ]] || { echo "error: no preconditioner comes within 1e-7 of heatwave's field on $1" >&2 && return 1; }
    echo "$setting" >"$FOLDER/$1.setting"
}

print_heading() {
    echo "| case | heatwave, s | MB per rank | its error | hypre's CG, s | its preconditioner, tolerance, iterations | its error | ratio |"
    echo "|---|---|---|---|---|---|---|---|"
}

# compare_with_peer CASE: times heatwave with the variable arguments and the peer in turns, and prints a row of the table.
compare_with_peer() {
    local name=$1 kind tolerance ours theirs round set_up solves error iterations own peer
    [[ -s $FOLDER/$name.setting ]] || prepare_peer "$name"
    read -r kind tolerance <"$FOLDER/$name.setting"
    ours=()
    theirs=()
    for ((round = 0; round < ROUNDS; round++)); do
        ours+=("$(wall_seconds 2 "${arguments[@]}")")
        read -r set_up solves error iterations _ < <(run_peer "$kind" "$tolerance")
        holds "$error <= 1e-7" || { echo "error: the peer is off by $error on $name; remove $FOLDER/$name.setting" >&2 && exit 1; }
        theirs+=("$(calculate "$set_up + $solves")")
    done
    own=$(median "${ours[@]}")
    peer=$(median "${theirs[@]}")
    printf "| \`%s\` | %s | %s | %s | %.2f | %s, %.0e, %s | %.1e | %s |\n" "$name" "$own" "$(peak_megabytes)" "$(own_error)" \
        "$peer" "${PRECONDITIONERS[kind]}" "$tolerance" "$iterations" "$error" "$(ratio "$peer" "$own")"
}
