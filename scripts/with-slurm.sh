#!/bin/sh
# with-slurm.sh COMMAND...: runs COMMAND beside a one-node Slurm of its own. Both are in a
# network namespace with no route out, and in a PID namespace that ends with COMMAND.
set -eu
if [ "${1:-}" != --inside ]; then
	folder=$(mktemp -d)
	trap 'rm -rf "$folder"' EXIT
	trap 'exit 130' INT TERM
	unshare --net --pid --fork --kill-child --mount-proc "$0" --inside "$folder" "$@"
	exit
fi
folder=$2
shift 2

ip link set lo up
# Slurm's address look-ups fail on a machine that has only a loopback address.
ip link add slurm type bridge
ip address add 192.0.2.1/24 dev slurm
ip link set slurm up

chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool"
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
export SLURM_CONF="$folder/slurm.conf" TEST_SLURM_CONF="$folder/slurm.conf"
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
# Small, so that a wave takes several arrays.
MaxArraySize=4
NodeName=node NodeAddr=127.0.0.1 CPUs=8 RealMemory=8192
PartitionName=main Nodes=node Default=YES MaxTime=60
# Its size is not stated, as at many small sites. No slurmd stands behind it.
NodeName=unsized NodeAddr=127.0.0.1 NodeHostname=unsized Port=6819
PartitionName=unsized Nodes=unsized MaxTime=60
END

munged --foreground --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
	--pid-file "$folder/munged.pid" --seed-file "$folder/munged.seed" >"$folder/munged.log" 2>&1 &
await() {
	for _ in $(seq 300); do
		"$@" && return
		sleep 0.1
	done
	echo "Slurm did not start:" >&2
	tail -n 20 "$folder"/*.log >&2
	exit 1
}
idle() { [ "$(sinfo --noheader --partition main --format %T 2>/dev/null)" = idle ]; }
await test -S "$folder/munge.socket"
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
slurmd -D -N node >"$folder/slurmd.log" 2>&1 &
await idle
"$@"
