#!/bin/sh
# cluster.sh RATINGS: times the local engine on two cores against one and two
# workers of one core, in turns, and then measures the coordinator's cost per task.
# It also times one-core runs alone and two at once, which shows what the machine allows.
# It needs Linux, curl and "make build".
set -eu
input=$(realpath "$1")
scratch=$(mktemp -d)
. scripts/loopback.sh
trap 'kill $pids 2>/dev/null; wait; rm -rf "$scratch"' EXIT

# As in the other benchmarks, a run that does not count goes first.
timed() {
	"$@" "$input" --out "$scratch/model.npz" --quiet >/dev/null
	start=$(date +%s%N)
	"$@" "$input" --out "$scratch/model.npz" --quiet >/dev/null
	printf '%8d' $((($(date +%s%N) - start) / 1000000))
}

start_coordinator "$scratch" "$(dirname "$input")"
steady=$pids

# on CORE...: times a job on one worker for each of the cores.
on() {
	for core; do start_worker "core$core" taskset -c "$core"; done
	timed bin/coordinator submit --wait
	for pid in ${pids#"$steady"}; do kill "$pid" && wait "$pid"; done
	pids=$steady
}

# paired INPUT --out MODEL: runs the job on each core at the same time.
paired() {
	taskset -c 1 bin/coordinator run "$1" --out "$3.other" --quiet &
	taskset -c 0 bin/coordinator run "$@"
	wait $!
}

# A virtual machine's cores can differ in speed, so the lone worker gets each in turn.
echo '   local  core 0  core 1    both   alone  paired  (ms)'
for _ in $(seq "${TURNS:-5}"); do
	timed taskset -c 0,1 bin/coordinator run
	on 0
	on 1
	on 0 1
	timed taskset -c 0 bin/coordinator run
	timed paired
	echo
done

metric() { curl -s "http://$(address http)/metrics" | awk -v name="$1" 'index($1, name) == 1 { sum += $2 } END { print sum }'; }
start_worker first
start_worker second
awk 'BEGIN { for (i = 0; i < 200000; i++) print "0 1:" i % 7 " 2:" i % 5 }' >"$scratch/narrow.libsvm"
cpu=$(metric process_cpu_seconds_total) tasks=$(metric bkifd_tasks_done_total)
bin/coordinator submit "$scratch/narrow.libsvm" --shards "${SHARDS:-20000}" --out "$scratch/model.npz" --wait --quiet >/dev/null
echo "$(metric process_cpu_seconds_total) $cpu $(metric bkifd_tasks_done_total) $tasks $(metric process_resident_memory_bytes)" |
	awk '{ printf "%d tasks: %.0f µs of the coordinator each, and %.0f MiB in all\n", $3 - $4, 1e6 * ($1 - $2) / ($3 - $4), $5 / 2^20 }'
