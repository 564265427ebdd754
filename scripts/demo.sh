#!/bin/sh
# Starts a coordinator and two workers, runs one job on demo/ratings.csv, and stops them.
set -eu
. scripts/loopback.sh
start_coordinator demo
start_worker worker1
start_worker worker2
bin/coordinator submit demo/ratings.csv --rank 20 --out demo/model.npz --wait
echo
bin/coordinator workers
