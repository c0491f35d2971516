#!/usr/bin/env bash
# Times heatwave and hypre's CG on rough conductivities, on two ranks and in turns, and prints the table.
# Usage: [SEED=7] [CELLS=160] [ROUNDS=3] [HEATWAVE_SHARED=../shared] benches/rough.sh [CASE...]
# The peer's setting and the field that it must match are kept in results/rough/SEED-CELLS; remove CASE.setting there
# to make both anew. The transient case has three fifths of the cells along each axis.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

SEED=${SEED:-7}
CELLS=${CELLS:-160}
ROUNDS=${ROUNDS:-3}
SHARED=${HEATWAVE_SHARED:-../shared}/cases
FOLDER=$PWD/results/rough/$SEED-$CELLS
CASES=(filler-10 filler-1e3 foam-1e4 rock-3d rock-2d electrode filler-1e3-transient)

(($#)) || set -- "${CASES[@]}"
for name in "$@"; do
    [[ " ${CASES[*]} " == *" $name "* ]] || { echo "error: there is no case $name; name some of ${CASES[*]}" >&2 && exit 2; }
done
if [[ ! -f $SHARED/rough_cases.py || ! -f $SHARED/electrode.tiff ]]; then
    echo "Skipped $*: they need rough_cases.py and electrode.tiff in $SHARED. HEATWAVE_SHARED names the folder above it."
    exit 0
fi

# shellcheck source=benches/peers/rough.sh
source benches/peers/rough.sh
python3 -c 'import numpy, scipy, tifffile' 2>/dev/null || use_python numpy scipy tifffile

# write_seeded_cases FOLDER CELLS
write_seeded_cases() {
    mkdir -p "$1"
    [[ -f $1/rock-2d.toml ]] || python3 -B "$SHARED/rough_cases.py" "$1" "$SEED" "$2"
}

# The crop is a corner of the image, whose labels 0, 85 and 170 get a contrast of 1e4.
write_electrode() {
    mkdir -p "$FOLDER"
    python3 - "$SHARED/electrode.tiff" "$CELLS" "$FOLDER/electrode.npy" <<'PYTHON'
import sys, numpy, tifffile
crop = slice(int(sys.argv[2]))
labels = tifffile.imread(sys.argv[1])[crop, crop, crop]
numpy.save(sys.argv[3], numpy.select([labels == 0, labels == 85], [0.026, 1.0], 260.0))
PYTHON
    cat >"$FOLDER/electrode.toml" <<TOML
grid.x = { from = 0, to = 1, cells = $CELLS }
grid.y = { from = 0, to = 1, cells = $CELLS }
grid.z = { from = 0, to = 1, cells = $CELLS }
time = { steady = true }
equation.conductivity = { file = "electrode.npy" }
output.snapshots = 1
boundary = { default = { flux = 0 }, z_min = { value = 1 }, z_max = { value = 0 } }
TOML
}

# choose_case CASE: writes its files, and sets heatwave's arguments and the variables that describe it to the peer.
choose_case() {
    arguments=("$FOLDER/$1.toml")
    conductivity=$FOLDER/$1.npy
    field=$FOLDER/$1.field
    axis=0
    step=inf
    steps=1
    case $1 in
    electrode)
        write_electrode
        axis=2
        ;;
    filler-1e3-transient)
        write_seeded_cases "$FOLDER/transient" $((CELLS * 3 / 5))
        conductivity=$FOLDER/transient/filler-1e3.npy
        step=0.0002
        steps=48
        arguments=("$FOLDER/transient/filler-1e3.toml" --set "time={end=$(calculate "$steps * $step"),step=$step}")
        ;;
    *) write_seeded_cases "$FOLDER" "$CELLS" ;;
    esac
}

print_heading
for name in "$@"; do
    choose_case "$name"
    compare_with_peer "$name"
done
