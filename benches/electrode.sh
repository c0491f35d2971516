#!/usr/bin/env bash
# Times heatwave, hypre's CG and TauFactor on the image of an electrode, on two cores and in turns, and prints the tables.
# Usage: [CELLS=256] [ROUNDS=3] [TAUFACTOR=yes] [HEATWAVE_SHARED=../shared] benches/electrode.sh [pores] [phases]
# A smaller CELLS takes a corner of the image. The peer's setting and the field that it must match are kept in
# results/electrode/CELLS; remove CASE.setting there to make both anew. TauFactor brings PyTorch, which takes 6 GB.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

CELLS=${CELLS:-256}
ROUNDS=${ROUNDS:-3}
TAUFACTOR=${TAUFACTOR:-yes}
IMAGE=${HEATWAVE_SHARED:-../shared}/cases/electrode.tiff
FOLDER=$PWD/results/electrode/$CELLS
# These are the conductivities of the labels 0, 85 and 170.
declare -A CONDUCTIVITIES=([pores]="1 0 0" [phases]="0.026 1 260")

(($#)) || set -- pores phases
for name in "$@"; do
    [[ -v CONDUCTIVITIES[$name] ]] || { echo "error: there is no case $name; name pores or phases" >&2 && exit 2; }
done
if [[ ! -f $IMAGE ]]; then
    echo "Skipped $*: they need $IMAGE. HEATWAVE_SHARED names the folder above its own."
    exit 0
fi

# shellcheck source=benches/peers/rough.sh
source benches/peers/rough.sh
packages=(numpy scipy tifffile)
[[ $TAUFACTOR != yes ]] || packages+=(taufactor)
python3 -c "import $(IFS=, && echo "${packages[*]}")" 2>/dev/null || use_python "${packages[@]}"

# choose_case CASE: writes its files, and sets heatwave's arguments and the variables that describe it to the peer.
choose_case() {
    read -ra of_labels <<<"${CONDUCTIVITIES[$1]}"
    python3 benches/peers/electrode.py write "$FOLDER/$1" "${of_labels[@]}" --image "$IMAGE" --cells "$CELLS"
    arguments=("$FOLDER/$1.toml")
    conductivity=$FOLDER/$1.npy
    field=$FOLDER/$1.field
    unknowns=cells
    axis=2
    step=inf
    steps=1
}

# Of the last run: all ranks' peak memory together.
bytes_per_voxel() {
    h5dump -d /profile/peak_memory -y "$RESULT" | tr -d ',' |
        awk -v cells="$CELLS" '/^ *[0-9 ]+$/ { for (i = 1; i <= NF; i++) sum += $i } END { printf "%.0f", sum / cells ^ 3 }'
}

effective_conductivity() {
    h5dump -d /effective/conductivity -m %.6g -y "$RESULT" | awk '/^ *[0-9.e+-]+$/ { print $1 }'
}

mkdir -p "$FOLDER"
rows=()
print_heading
for name in "$@"; do
    choose_case "$name"
    compare_with_peer "$name"
    of_taufactor="| |"
    [[ $TAUFACTOR != yes ]] || of_taufactor=$(python3 benches/peers/electrode.py taufactor "$FOLDER/$name" "${of_labels[@]}" | tail -n 1)
    rows+=("| \`$name\` | $(bytes_per_voxel) | $(effective_conductivity) | $of_taufactor |")
done
echo
echo "| case | heatwave's bytes per voxel | its effective conductivity | TauFactor, s | its iterations | its effective conductivity |"
echo "|---|---|---|---|---|---|"
printf '%s\n' "${rows[@]}"
