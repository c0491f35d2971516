#!/usr/bin/env bash
# Prints the peak memory per node of steady and transient runs, the growth of a rough run's time, and the bytes that a
# rank reads of a field file.
# Usage: [STEADY=256] [TRANSIENT=160] [GROWTH="256 512"] [READS=128] [RANKS="1 2"] [FIELDS="rock foam"] benches/memory.sh [PART...]
# The numbers are cells along each axis. The parts are steady, transient, growth and reads. 512^3 cells take 12 GB.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

FOLDER=$PWD/results/memory
PARTS=(steady transient growth reads)
SMOOTH='"exp(sin(4*x + 3*y*z)*cos(3*y - 2*x*z))"'

(($#)) || set -- "${PARTS[@]}"
for part in "$@"; do
    [[ " ${PARTS[*]} " == *" $part "* ]] || { echo "error: there is no part $part; name some of ${PARTS[*]}" >&2 && exit 2; }
done
python3 -c 'import h5py, numpy, scipy' 2>/dev/null || use_python h5py numpy scipy
mkdir -p "$FOLDER"

# write_case FIELD CELLS: writes case.toml, a steady unit cube between two values, and any file that it needs.
write_case() {
    local equation file=$FOLDER/$1-$2.npy
    case $1 in
    uniform) equation="conductivity = 1" ;;
    layers) equation='conductivity = "1 + 9*(z > 0.3)"' ;;
    smooth) equation="conductivity = $SMOOTH" ;;
    heated) equation="conductivity = $SMOOTH, source = \"exp(-x*y*z)\"" ;;
    *)
        [[ -f $file ]] || { python3 -B benches/rough_field.py "$1" "$2" "$file.partial" && mv "$file.partial" "$file"; }
        equation="conductivity = { file = \"$file\" }"
        ;;
    esac
    cat >"$FOLDER/case.toml" <<TOML
grid.x = { from = 0, to = 1, cells = $2 }
grid.y = { from = 0, to = 1, cells = $2 }
grid.z = { from = 0, to = 1, cells = $2 }
time = { steady = true }
equation = { $equation }
output.snapshots = 1
boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }
TOML
}

# describe_result CELLS: prints the last run's method, its iterations, and the sum of its ranks' peaks per node.
describe_result() {
    python3 - "$RESULT" "$1" <<'PYTHON'
import sys, h5py
with h5py.File(sys.argv[1]) as result:
    iterations = max(len(result.get("convergence/update", [])) - 1, 0)
    per_node = result["profile/peak_memory"][:].sum() / (int(sys.argv[2]) + 1) ** 3
    print(f"{result.attrs['iteration']} | {iterations} | {per_node:.0f}")
PYTHON
}

print_head() {
    printf '\n| %s | cells | ranks | s | method | iterations | bytes per node |\n|---|---|---|---|---|---|---|\n' "$1"
}

# print_row FIELD CELLS RANKS [ARGUMENT...]: runs the case, and leaves its time in `seconds`.
print_row() {
    write_case "$1" "$2"
    seconds=$(wall_seconds "$3" "$FOLDER/case.toml" "${@:4}")
    echo "| $1 | $2^3 | $3 | $seconds | $(describe_result "$2") |"
}

steady() {
    print_head steady
    for field in ${FIELDS:-uniform layers smooth heated rock foam grains}; do
        for ranks in ${RANKS:-1 2}; do print_row "$field" "${STEADY:-256}" "$ranks"; done
    done
}

# Two windows are enough for the peak.
transient() {
    print_head transient
    for field in ${FIELDS:-smooth rock grains}; do
        for ranks in ${RANKS:-1 2}; do
            print_row "$field" "${TRANSIENT:-160}" "$ranks" --set 'time={end=0.0064,step=0.0002}'
        done
    done
}

growth() {
    local before
    print_head growth
    for field in ${FIELDS:-rock foam}; do
        before=
        for cells in ${GROWTH:-256 512}; do
            print_row "$field" "$cells" 2
            [[ -z $before ]] || echo "| | | | $(ratio "$seconds" "$before") times as long | | | |"
            before=$seconds
        done
    done
}

# most_read FILE SETTING: the most bytes that one of eight ranks reads of a file, with a checkpoint in each iteration.
most_read() {
    rm -f "$FOLDER"/trace.*
    local_mpirun -n 8 strace -ff -qq -e trace=read,pread64 -e signal=none -P "$1" -o "$FOLDER/trace" \
        "$HEATWAVE" run "$FOLDER/case.toml" --set "equation.conductivity=$2" --set 'decomposition.parts=[2,2,2]' \
        --set output.checkpoint_interval=1e-9 --quiet -o "$RESULT" >/dev/null </dev/null
    awk '{ bytes[FILENAME] += $NF } END { for (rank in bytes) if (bytes[rank] > most) most = bytes[rank]; print most }' \
        "$FOLDER"/trace.*
}

reads() {
    local cells=${READS:-128} file dataset bytes
    install_packages strace
    write_case rock "$cells"
    python3 - "$FOLDER/rock-$cells.npy" "$FOLDER" <<'PYTHON'
import sys, h5py, numpy
field = numpy.load(sys.argv[1])
numpy.save(f"{sys.argv[2]}/c-order.npy", field)
numpy.save(f"{sys.argv[2]}/fortran-order.npy", numpy.asfortranarray(field))
for name, layout in {"contiguous": {}, "chunked": {"chunks": True}, "gzip": {"compression": "gzip"}}.items():
    with h5py.File(f"{sys.argv[2]}/{name}.h5", "w") as file:
        file.create_dataset("k", data=field, **layout)
PYTHON
    printf '\n| file of %s^3 cells | bytes that a rank reads, over its part with halos |\n|---|---|\n' "$cells"
    for name in c-order.npy fortran-order.npy contiguous.h5 chunked.h5 gzip.h5; do
        file=$FOLDER/$name
        [[ $name == *.h5 ]] && dataset=",dataset='k'" || dataset=
        bytes=$(most_read "$file" "{file='$file'$dataset}")
        echo "| \`$name\` | $(ratio "$bytes" "$(calculate "$(stat -c %s "$file") * (0.5 + 2 / $cells) ^ 3")") |"
    done
}

for part in "$@"; do
    "$part"
done
