#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, to try `fieldcast study --slurm`. Run it as root on a
# machine that has no Slurm running. It needs Debian's slurm-wlm and munge, and keeps everything in DIR.
#
#     examples/one-node-slurm.sh start DIR
#     export SLURM_CONF=DIR/slurm.conf    # then sbatch, squeue, …
#     examples/one-node-slurm.sh stop DIR
set -euo pipefail
[ $# = 2 ] && [[ $1 =~ ^(start|stop)$ ]] || { echo "usage: $0 start|stop DIR" >&2; exit 2; }
mkdir -p "$2"
dir=$(realpath "$2")
export SLURM_CONF="$dir/slurm.conf"

if [ "$1" = stop ]; then
  for daemon in slurmd slurmctld munged; do
    [ ! -f "$dir/$daemon.pid" ] || kill "$(cat "$dir/$daemon.pid")"
  done
  exit
fi

mkdir -p "$dir/state" "$dir/spool"
(umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
  --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"

# Slurm refuses a job that asks for a GPU unless the node lists one. On a machine with none,
# /dev/null stands in, so that such a job runs on a software adapter.
shopt -s nullglob
gpus=(/dev/nvidia[0-9]*)
[ ${#gpus[@]} -gt 0 ] || gpus=(/dev/dri/renderD*)
[ ${#gpus[@]} -gt 0 ] || gpus=(/dev/null)
printf 'Name=gpu File=%s\n' "${gpus[@]}" >"$dir/gres.conf"

cat >"$SLURM_CONF" <<EOF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.socket
SlurmUser=root
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
GresTypes=gpu
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) Gres=gpu:${#gpus[@]}
PartitionName=local Nodes=localhost Default=YES State=UP
EOF
slurmctld -f "$SLURM_CONF"
slurmd -f "$SLURM_CONF" -N localhost
echo "export SLURM_CONF=$SLURM_CONF"
