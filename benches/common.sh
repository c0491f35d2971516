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

# median_seconds RANKS CASE [ARGUMENT...]: the wall time of the whole mpirun, result written.
# The median of five runs, or of those that start within 15 seconds.
median_seconds() {
    local begun=$SECONDS start times=()
    while ((${#times[@]} < 5 && SECONDS - begun < 15)); do
        start=$EPOCHREALTIME
        local_mpirun -n "$1" "$HEATWAVE" run "${@:2}" --quiet -o "$RESULT" >/dev/null </dev/null
        times+=("$(awk "BEGIN { printf \"%.2f\", $EPOCHREALTIME - $start }")")
    done
    printf '%s\n' "${times[@]}" | sort -n | sed -n "$((${#times[@]} / 2 + 1))p"
}

# Of the last run, on the rank that used most.
peak_megabytes() {
    h5dump -d /profile/peak_memory -y "$RESULT" | tr -d ',' |
        awk '/^ *[0-9 ]+$/ { for (i = 1; i <= NF; i++) if ($i > most) most = $i } END { printf "%.0f", most / 1e6 }'
}
