#!/usr/bin/env bash
# From a shell in which `relp` works, on a file system that the nodes share:
#     sbatch --nodes=4 --cpus-per-task=32 slurm.sbatch paper
#SBATCH --job-name=relp
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
set -euo pipefail

# Prints the address by which the job's other nodes reach this one. That of the host's name is preferred, but many
# machines map their own name to a loopback address, such as 127.0.1.1.
head_address() {
    local address
    for address in $(getent ahostsv4 "$(hostname)" | cut -d ' ' -f 1) $(hostname -I); do
        if [[ $address == *.* && $address != 127.* ]]; then
            echo "$address"
            return
        fi
    done
    if ((SLURM_JOB_NUM_NODES > 1)); then
        echo "This node has no IPv4 address that the others could reach. Set RELP_HEAD_HOST to one." >&2
        return 1
    fi
    echo 127.0.0.1
}

is_running() {
    kill -0 "$1" 2>/dev/null
}

give_up() {
    echo "$1 The end of $log says why:" >&2
    tail -n 40 "$log" >&2
    exit 1
}

# The workers leave before the head, and each node removes its files.
stop_all() {
    set +e
    if is_running "$study"; then
        kill "$study"
        wait "$study"
    fi
    if is_running "$workers"; then
        scancel --signal=TERM "$this_job"
        wait "$workers"
    fi
    kill "$head" 2>/dev/null
    wait
}

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN
host=${RELP_HEAD_HOST:-$(head_address)}
port=$((20000 + SLURM_JOB_ID % 10000)) # jobs may share a node
log=ray-$SLURM_JOB_ID.log
: >"$log" # a requeued job keeps its id

# One element of an array has the id of the whole array, and scancel would take that id for every element.
this_job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then
    this_job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi

relp cluster head --host "$host" --port "$port" --cpus 0 >>"$log" 2>&1 &
head=$!
until grep -qs 'Ray runtime started' "$log"; do
    is_running "$head" || give_up "Ray's head did not start."
    sleep 1
done

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    relp cluster join "$host:$port" --cpus "$SLURM_CPUS_PER_TASK" >>"$log" 2>&1 &
workers=$!
relp run "$@" "executor.address=$host:$port" &
study=$!
trap stop_all EXIT

# srun ends when its last worker has. The study would then wait for workers that can never come.
while is_running "$study"; do
    is_running "$workers" || give_up "Every worker has stopped."
    sleep 1
done
wait "$study"
