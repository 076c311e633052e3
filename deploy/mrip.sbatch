#!/bin/bash
# A whole run in one Slurm job, with nothing left on the login node. Its arguments are those of
# `mrip controller`, and it has an engine for each CPU:
#
#   sbatch --ntasks=64 --time=4:00:00 deploy/mrip.sbatch model.py --precision 1%
#
#SBATCH --job-name=mrip
#SBATCH --open-mode=append
# Stop in good order before the time limit, so that the estimates so far are printed.
#SBATCH --signal=B:TERM@60
set -euo pipefail

folder=mrip-runs/slurm-$SLURM_JOB_ID
port=$((20000 + SLURM_JOB_ID % 10000))
cpus=${SLURM_CPUS_PER_TASK:-1}
# Made inside the job, so that Slurm stores it neither with the script nor with the environment.
if [ -e "$folder/run.json" ]; then
    MRIP_TOKEN=$(<"$folder/token")
else
    MRIP_TOKEN=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
fi
export MRIP_TOKEN

srun --export=ALL --cpus-per-task="$cpus" --kill-on-bad-exit=0 --wait=0 \
    mrip engine "$(hostname):$port" -n "$cpus" &
engines=$!

if [ -e "$folder/run.json" ]; then # the job was requeued
    mrip resume "$folder" --listen "0.0.0.0:$port" &
else
    mrip controller --listen "0.0.0.0:$port" --out "$folder" "$@" &
fi
controller=$!

set +e
code=
trap 'kill $controller 2>/dev/null; wait $controller; code=$?' TERM
wait $controller
code=${code:-$?}
# Slurm kills what is left when this script ends, so let the engines clean up first.
timeout 10 tail --pid=$engines --sleep-interval=0.1 --follow /dev/null
exit "$code"
