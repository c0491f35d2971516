# shellcheck shell=bash
# Sourced by the benchmark scripts: builds heatwave, and times it.

# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../scripts/common.sh"
shopt -s extglob inherit_errexit
export LC_ALL=C

build
install_packages hdf5-tools
mkdir -p results
RESULT=results/benchmark.h5

holds() {
    awk "BEGIN { exit !($1) }"
}

ratio() {
    awk "BEGIN { printf \"%.3g\", $1 / $2 }"
}

median() {
    printf '%s\n' "$@" | sort -n | sed -n "$(($# / 2 + 1))p"
}

# wall_seconds RANKS CASE [ARGUMENT...]: the time of the whole mpirun, result written.
wall_seconds() {
    local start=$EPOCHREALTIME
    local_mpirun -n "$1" "$HEATWAVE" run "${@:2}" --quiet -o "$RESULT" >/dev/null </dev/null || return
    awk "BEGIN { printf \"%.2f\", $EPOCHREALTIME - $start }"
}

# The median of five such runs, or of those that start within 10 seconds.
median_seconds() {
    local begun=$SECONDS times=()
    while ((${#times[@]} < 5 && SECONDS - begun < 10)); do
        times+=("$(wall_seconds "$@")")
    done
    median "${times[@]}"
}

# Of the last run, on the rank that used most.
peak_megabytes() {
    h5dump -d /profile/peak_memory -y "$RESULT" | tr -d ',' |
        awk '/^ *[0-9 ]+$/ { for (i = 1; i <= NF; i++) if ($i > most) most = $i } END { printf "%.0f", most / 1e6 }'
}
