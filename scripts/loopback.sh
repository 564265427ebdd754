# shellcheck shell=sh
# Sourced by scripts that need a cluster on free loopback ports. Its processes
# stop when the script ends.
pids=
trap 'kill $pids 2>/dev/null; wait' EXIT
trap 'exit 130' INT TERM

# start_coordinator FOLDER PREFIX...: keeps state and logs in FOLDER, and sets BKIFD_SERVER.
start_coordinator() {
	folder=$1
	: >"$folder/coordinator.log"
	bin/coordinator serve --state "$folder/state" --listen 127.0.0.1:0 --gossip 127.0.0.1:0 --http 127.0.0.1:0 \
		--allow "$@" 2>"$folder/coordinator.log" &
	pids=$!
	until grep -q msg=serving "$folder/coordinator.log"; do
		kill -0 "$pids" 2>/dev/null || { cat "$folder/coordinator.log" >&2; exit 1; }
		sleep 0.1
	done
	BKIFD_SERVER=$(address listen)
	export BKIFD_SERVER
}

# address listen|gossip|http
address() { sed -n "s/.*msg=serving.* $1=\([^ ]*\).*/\1/p" "$folder/coordinator.log"; }

# start_worker NAME [LAUNCHER...]: starts a worker with one core, and waits until it has joined.
start_worker() {
	log=$folder/$1.log
	shift
	: >"$log"
	"$@" bin/worker --join "$(address gossip)" --cores 1 2>"$log" &
	pids="$pids $!"
	until grep -q msg=connected "$log"; do
		kill -0 $! 2>/dev/null || { cat "$log" >&2; exit 1; }
		sleep 0.1
	done
}
