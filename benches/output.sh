#!/usr/bin/env bash
# Compares rank 0 with the median rank in a run with 20 snapshots and a checkpoint at every iteration.
# RANKS and CELLS set the ranks and the cells along each axis. The figures are counts, so more ranks than cores do no harm.
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

cells=${CELLS:-128}
settings=(--set output.snapshots=20 --set output.checkpoint_interval=1e-9 --set time.step=0.001 --set time.end=0.038)
for axis in x y z; do
    settings+=(--set "grid.$axis.cells=$cells")
done

# row NAME: one column of the last run's profile, in MB.
row() {
    local values middle
    mapfile -t values < <(h5dump -d "/profile/$1" -y -w 1 "$RESULT" | sed -nE 's/^ *([0-9]+),?$/\1/p')
    middle=$(median "${values[@]}")
    echo "| $body | \`$1\` | $(ratio "${values[0]}" 1e6) | $(ratio "$middle" 1e6) | $(ratio "${values[0]}" "$middle") |"
}

echo "| body | figure | rank 0, MB | median rank, MB | ratio |"
echo "|---|---|---|---|---|"
for body in "box" "box with a void"; do
    [[ $body == box ]] || settings+=(--set 'material=[{x=[0.4,0.6],y=[0.4,0.6],void=true}]')
    OMPI_MCA_mpi_yield_when_idle=1 wall_seconds "${RANKS:-16}" "$(case_file bench-smooth-3d)" "${settings[@]}" >/dev/null
    for figure in peak_memory bytes_received bytes_written; do
        row "$figure"
    done
done
