#!/usr/bin/env bash
# Runs a command against a single-node SLURM that exists only for that long, in a network namespace
# with nothing but loopback. Needs root, and installs Debian's packages if they are missing.
set -euo pipefail

if [ "$(id -u)" != 0 ]; then
    echo "this needs root, for the network namespace and the daemons" >&2
    exit 1
fi
export PATH="$PATH:/usr/sbin:/sbin"
if [ -z "${THROWAWAY_SLURM_INSIDE:-}" ]; then
    for program in slurmctld slurmd sbatch munged ip; do
        if ! command -v "$program" >/dev/null; then
            apt-get update -qq
            DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurmctld slurmd slurm-client munge iproute2
        fi
    done
    THROWAWAY_SLURM_INSIDE=1 exec unshare --net bash "$0" "$@"
fi

ip link set lo up
ip address add 127.0.0.2/8 dev lo # Without a second address no name resolves, and clients hang.
state=$(mktemp -d)
chmod 755 "$state"
stop() {
    timeout 10 scancel --user=root 2>/dev/null || true
    # A job step that outlives its daemons never ends.
    timeout 20 bash -c 'while [ -n "$(squeue -h 2>/dev/null)" ]; do sleep 0.2; done' || true
    for daemon in slurmd slurmctld munged; do
        if [ -f "$state/$daemon.pid" ]; then
            pid=$(cat "$state/$daemon.pid")
            kill "$pid" 2>/dev/null && timeout 10 tail --pid="$pid" -f /dev/null || true
        fi
    done
    rm -rf "$state"
}
trap stop EXIT

host=$(hostname -s)
mkdir "$state/controller" "$state/spool" "$state/bin"
export SLURM_CONF="$state/slurm.conf" PATH="$state/bin:$PATH"
cat >"$SLURM_CONF" <<EOF
ClusterName=throwaway
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
EOF
# Submitit asks sacct about its jobs, and without an accounting database there is no answer.
cat >"$state/bin/sacct" <<'EOF'
#!/bin/sh
echo 'JobID|State|NodeList'
squeue -h -r -t all -o '%i|%T|%N'
EOF
chmod +x "$state/bin/sacct"

mungekey --create --keyfile="$state/munge.key"
munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munged.pid" \
    --log-file="$state/munged.log" --seed-file="$state/munged.seed"
slurmctld
slurmd
if ! timeout 30 bash -c 'until sinfo -h -o %t 2>/dev/null | grep -qx idle; do sleep 0.2; done'; then
    echo "the cluster did not start" >&2
    tail "$state"/*.log >&2
    exit 1
fi
"$@"
