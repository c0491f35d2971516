#!/usr/bin/env bash
# One run that outlives its time limit: sbatch --ntasks=64 --time=4:00:00 run.sbatch CASE.toml [OPTION...]
#
# Two minutes before the limit the ranks get SIGUSR1, write a checkpoint and exit with 75. The job
# then requeues itself, and resumes. It does so after a preemption or a node failure too.
#SBATCH --job-name=heatwave
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Bounds a job whose time limit is too short for it to get anywhere.
MOST_REQUEUES=${HEATWAVE_MOST_REQUEUES:-50}

# --wait ends the ranks that outlive a failed one. --kill-on-bad-exit could turn an exit of 75 into a kill.
srun --mpi="${HEATWAVE_SRUN_MPI:-pmix}" --wait=60 "${HEATWAVE_PROGRAM:-heatwave}" run "$@" --resume
code=$?
if ((code == 75 && ${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
