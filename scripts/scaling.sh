#!/usr/bin/env bash
# Runs a case on each of several numbers of ranks, into FOLDER/ranks-N.h5.
set -euo pipefail
shopt -s inherit_errexit

usage() {
    cat >&2 <<'END'
Usage: scaling.sh [--weak] [--per-rank N] [--on local|containers|slurm] CASE.toml FOLDER RANKS... [-- OPTION...]

  --weak        The case is one subdomain's share; the body grows with the subdomains. Each of its
                axes must be one run of equal cells.
  --per-rank N  With --weak, so many subdomains on each rank.
  --on          local: mpirun on this machine. containers: the Compose cluster. slurm: one job each.
  OPTION...     go to `heatwave run`.

Then `heatwave scaling FOLDER/ranks-*.h5 -o scaling.svg` makes the table and the figure.
END
    exit 2
}

weak='' per_rank=1 place=local
while [[ ${1:-} == --* ]]; do
    case $1 in
    --weak) weak=yes ;;
    --per-rank) per_rank=${2:-} && shift ;;
    --on) place=${2:-} && shift ;;
    *) usage ;;
    esac
    shift || usage
done
[[ $# -ge 3 && $per_rank =~ ^[1-9][0-9]*$ && $place =~ ^(local|containers|slurm)$ ]] || usage
[[ -n $weak || $per_rank == 1 ]] || { echo "error: --per-rank has no effect without --weak; add that option" >&2 && exit 2; }
[[ -f $1 ]] || { echo "error: there is no case file $1" >&2 && exit 2; }
case_file=$(realpath -- "$1")
folder=$(realpath -m -- "$2")
shift 2
counts=()
while (($#)) && [[ $1 != -- ]]; do
    [[ $1 =~ ^[1-9][0-9]*$ ]] || usage
    counts+=("$1") && shift
done
(($# == 0)) || shift
mkdir -p "$folder"

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
[[ -x $HEATWAVE ]] || HEATWAVE=heatwave
export HEATWAVE_PROGRAM=${HEATWAVE_PROGRAM:-$HEATWAVE}

# Prints the --set values that repeat the case's grid for so many subdomains. Each prime factor, the
# largest first, goes to the axis that has grown least.
grown_grid() {
    local cells=() ranges=() parts=() fields field axis least prime name from to
    # The last line of the plan ends like "48 x 12, x 0 to 4, y 0 to 1".
    fields=$("$HEATWAVE_PROGRAM" check "$case_file" --set solver.method=monolithic | tail -1 | sed 's/.* [MG]B  *//')
    IFS=, read -ra ranges <<<"${fields#*,}"
    for field in ${fields%%,*}; do
        [[ $field == x ]] || { cells+=("$field") && parts+=(1); }
    done
    for prime in $(factor "$1" | cut -d: -f2 | tr ' ' '\n' | sort -rn); do
        least=0
        for axis in "${!parts[@]}"; do ((parts[axis] >= parts[least])) || least=$axis; done
        parts[least]=$((parts[least] * prime))
    done
    for axis in "${!cells[@]}"; do
        read -r name from _ to <<<"${ranges[axis]}"
        echo "grid.$name={from=$from,to='$from+${parts[axis]}*($to-($from))',cells=$((parts[axis] * cells[axis]))}"
    done
    (IFS=, && echo "decomposition.parts=[${parts[*]}]")
}

if [[ $place == containers ]]; then
    # shellcheck source=cluster/compose/common.sh
    source cluster/compose/common.sh
    start_cluster "$(dirname "$case_file")" "$folder"
fi
jobs=()
for ranks in "${counts[@]}"; do
    options=("$@")
    if [[ -n $weak ]]; then
        settings=$(grown_grid $((ranks * per_rank)))
        while read -r setting; do options+=(--set "$setting"); done <<<"$settings"
    fi
    case $place in
    local) local_mpirun -n "$ranks" "$HEATWAVE_PROGRAM" run "$case_file" -o "$folder/ranks-$ranks.h5" "${options[@]}" ;;
    containers) cluster_mpirun -n "$ranks" heatwave run "/cases/$(basename "$case_file")" -o "/work/ranks-$ranks.h5" "${options[@]}" ;;
    slurm) jobs+=("$(sbatch --parsable --ntasks="$ranks" --chdir="$folder" cluster/slurm/run.sbatch "$case_file" -o "ranks-$ranks.h5" "${options[@]}" | cut -d';' -f1)") ;;
    esac
done
if [[ $place == slurm ]]; then
    report=$(IFS=: && sbatch --parsable --dependency="afterany:${jobs[*]}" --chdir="$folder" cluster/slurm/scaling.sbatch)
    echo "Submitted the jobs ${jobs[*]}; job $report then writes scaling.md and scaling.svg into $folder"
fi
