#!/bin/sh
# Starts a coordinator and two workers on free loopback ports, runs one job on
# demo/ratings.csv, and stops them.
set -eu
pids=
trap 'kill $pids 2>/dev/null; wait' EXIT
trap 'exit 130' INT TERM

: >demo/coordinator.log
bin/coordinator serve --state demo/state --allow demo \
	--listen 127.0.0.1:0 --gossip 127.0.0.1:0 --http 127.0.0.1:0 2>demo/coordinator.log &
pids=$!
until grep -q msg=serving demo/coordinator.log; do
	kill -0 "$pids" 2>/dev/null || { cat demo/coordinator.log >&2; exit 1; }
	sleep 0.1
done
address() { sed -n "s/.*msg=serving.* $1=\([^ ]*\).*/\1/p" demo/coordinator.log; }

for n in 1 2; do
	bin/worker --join "$(address gossip)" --cores 1 2>"demo/worker$n.log" &
	pids="$pids $!"
done

BKIFD_SERVER=$(address listen)
export BKIFD_SERVER
bin/coordinator submit demo/ratings.csv --rank 20 --out demo/model.npz --wait
echo
bin/coordinator workers
