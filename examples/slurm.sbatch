#!/usr/bin/env bash
# From a shell in which `relp` works, on a file system that the nodes share:
#     sbatch --nodes=4 --cpus-per-task=32 slurm.sbatch paper
#SBATCH --job-name=relp
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
set -euo pipefail

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN
host=${RELP_HEAD_HOST:-$(hostname)}     # as the other nodes reach this one
port=$((20000 + SLURM_JOB_ID % 10000)) # jobs may share a node
log=ray-$SLURM_JOB_ID.log
: >"$log" # a requeued job keeps its id

relp cluster head --host "$host" --port "$port" --cpus 0 >>"$log" 2>&1 &
head=$!
until grep -qs 'Ray runtime started' "$log"; do
    kill -0 "$head" 2>/dev/null || { cat "$log"; exit 1; }
    sleep 1
done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    relp cluster join "$host:$port" --cpus "$SLURM_CPUS_PER_TASK" >>"$log" 2>&1 &
nodes=$!
# The workers leave first, and each node removes its files.
trap 'set +e; scancel --signal=TERM "$SLURM_JOB_ID"; wait "$nodes"; kill "$head"; wait' EXIT

relp run "$@" "executor.address=$host:$port"
