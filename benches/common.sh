# shellcheck shell=bash
# Sourced by the benchmark scripts: builds heatwave, and times it.
# HEATWAVE_BINARY may give the absolute path of a binary to time in its place, such as that of an earlier release.

# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../scripts/common.sh"
shopt -s extglob inherit_errexit
export LC_ALL=C

if [[ -n ${HEATWAVE_BINARY:-} ]]; then
    HEATWAVE=$HEATWAVE_BINARY
else
    build
fi
install_packages hdf5-tools
mkdir -p results
RESULT=results/benchmark.h5

holds() {
    awk "BEGIN { exit !($1) }"
}

calculate() {
    awk "BEGIN { print $1 }"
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

# The file of a bundled example, or of one of the benchmarks' own cases. The path of a file stays as it is.
case_file() {
    if [[ $1 == *.toml ]]; then
        echo "$1"
    elif [[ -f benches/cases/$1.toml ]]; then
        echo "benches/cases/$1.toml"
    else
        echo "configs/examples/$1.toml"
    fi
}

# cpu_seconds CASE [ARGUMENT...]: user and system time of one process, without a launcher.
cpu_seconds() {
    local TIMEFORMAT='%3U %3S' times
    times=$({ time "$HEATWAVE" run "$@" --quiet -o "$RESULT" >/dev/null 2>&3 </dev/null; } 3>&2 2>&1) || return
    awk '{ printf "%.3f", $1 + $2 }' <<<"$times"
}

# dump_last_field FILE: the second snapshot of the last run, as raw doubles.
dump_last_field() {
    local shape
    shape=$(h5ls "$RESULT/solution/u" | sed 's|.*{[^,]*, ||; s|}||; s| ||g')
    h5dump -d /solution/u -s "1,${shape//+([0-9])/0}" -c "1,$shape" -b NATIVE -o "$1" "$RESULT" >/dev/null
}
