#!/usr/bin/env bash
# The last job of a scaling study: the table and the figure, from the results in its folder.
# `scripts/scaling.sh --on slurm` submits it after one run.sbatch for each number of ranks.
#SBATCH --job-name=heatwave-scaling
#SBATCH --ntasks=1
#SBATCH --time=5
set -euo pipefail

"${HEATWAVE_PROGRAM:-heatwave}" scaling ranks-*.h5 -o scaling.svg >scaling.md
