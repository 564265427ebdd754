#!/bin/bash
# A one-node Kubernetes with an S3 server, in namespaces that have no route out.
#
#   cluster.sh up               start it
#   cluster.sh add FILE...      put files in its /run/e2e/files, which is on its PATH
#   cluster.sh enter COMMAND... run a command in it
#   cluster.sh down             stop it and remove all that it made
#   cluster.sh with COMMAND...  up, then a command outside it, then down in any case
#
# Its root is an unprivileged user of the machine, so the kernel refuses kubelet's
# attempts to change settings of the whole machine.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
tools=$here/../../.tools
name=bkifd-e2e
state=/var/tmp/$name
owner=2000000 # The first of the 65,536 IDs that the cluster's users map to.

fail() {
	echo "cluster.sh: $*" >&2
	exit 1
}

# The start time tells the cluster's first process from a later one with its ID.
identity() { cut -d ' ' -f 1,22 "/proc/$1/stat" 2>/dev/null; }

first_process() {
	local pid started
	[ -s "$state/pid" ] && read -r pid started <"$state/pid" &&
		[ "$(identity "$pid")" = "$pid $started" ] && echo "$pid"
}

# new_cgroups prints a folder for each hierarchy. In version 1 they lie under the
# caller's, whose limits then still hold. Version 2 gives no controllers to the
# children of a cgroup that has processes.
new_cgroups() {
	if [ -e /sys/fs/cgroup/cgroup.controllers ]; then
		echo "/sys/fs/cgroup/$name"
		return
	fi
	while IFS=: read -r _ controllers path; do
		controllers=${controllers#name=}
		local root=/sys/fs/cgroup/${controllers:-unified}
		[ ! -d "$root" ] || echo "$root${path%/}/$name"
	done </proc/self/cgroup
}

make_cgroups() {
	new_cgroups >"$state/cgroups"
	while read -r folder; do
		mkdir "$folder"
		if [[ $folder == */cpuset/* ]]; then
			for file in cpuset.cpus cpuset.mems; do cat "$folder/../$file" >"$folder/$file"; done
		fi
		chown -R "$owner:$owner" "$folder"
	done <"$state/cgroups"
}

# launch starts node.sh as the first process of new namespaces. Only a process outside
# a user namespace may map a range of IDs into it, hence the holder.
launch() {
	unshare --user --net sleep 60 &
	local holder=$! parent child=
	while [ "$(readlink "/proc/$holder/ns/user")" = "$(readlink /proc/self/ns/user)" ]; do sleep 0.05; done
	for map in uid_map gid_map; do echo "0 $owner 65536" >"/proc/$holder/$map"; done
	(
		while read -r folder; do echo "$BASHPID" >"$folder/cgroup.procs"; done <"$state/cgroups"
		cd "$state/node"
		exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin setsid nsenter --target "$holder" --user --net \
			unshare --mount --pid --cgroup --uts --ipc --fork --kill-child --mount-proc files/node.sh
	) </dev/null >"$state/node/log/node.log" 2>&1 &
	parent=$!
	while [ -z "$child" ] && [ -d "/proc/$parent" ]; do
		sleep 0.05
		child=$(pgrep --parent "$parent" --exact node.sh || true)
	done
	kill "$holder"
	[ -z "$child" ] || identity "$child" >"$state/pid"
}

up() {
	mkdir -p "$state"/node/{files,log}
	chown -R "$owner:$owner" "$state/node"
	add "$here"/{node.sh,config} "$tools"/{kube-{apiserver,controller-manager,scheduler,proxy},kubelet,kubectl,coredns,pause,versitygw}
	make_cgroups
	launch
	until [ -e "$state/node/ready" ]; do
		if ! first_process >/dev/null; then
			tail -n 15 "$state"/node/log/*.log >&2
			fail "the cluster did not start"
		fi
		sleep 0.5
	done
	echo "The cluster is up after $SECONDS s. Its logs are in $state/node/log."
}

# Files are copied since the cluster's root may have no access to the checkout.
add() {
	for file; do
		local copy=$state/node/files/${file##*/}
		rm -rf "$copy"
		cp -R "$file" "$copy"
		chmod -R a+rX "$copy"
	done
}

enter() {
	local pid
	pid=$(first_process) || fail "no cluster is running; start one with 'make e2e-up'"
	env -i TERM="${TERM:-dumb}" HOME=/run/e2e KUBECONFIG=/run/e2e/files/config/kubeconfig.yaml \
		PATH=/run/e2e/files:/usr/sbin:/usr/bin:/sbin:/bin \
		nsenter --target "$pid" --user --net --mount --pid --uts --ipc --wd "$@"
}

down() {
	local pid
	if pid=$(first_process); then
		# The kernel then kills every other process of the PID namespace.
		kill -KILL "$pid"
		while first_process >/dev/null; do sleep 0.1; done
	fi
	if [ -e "$state/cgroups" ]; then
		while read -r folder; do
			for _ in {1..50}; do
				[ -d "$folder" ] || break
				find "$folder" -depth -type d -delete 2>/dev/null || sleep 0.1
			done
			[ ! -d "$folder" ] || fail "$folder is still in use; run 'make e2e-down' again"
		done <"$state/cgroups"
	fi
	rm -rf "$state"
}

[ "$(id -u)" = 0 ] || fail "run this as root, on Linux"
action=${1:-}
case $action in
up | with)
	shift
	mkdir "$state" || fail "a cluster exists already; remove it with 'make e2e-down'"
	trap down EXIT
	trap 'exit 130' INT TERM HUP
	up
	if [ "$action" = up ]; then trap - EXIT; else "$@"; fi
	;;
add | enter | down) "$@" ;;
*) fail "usage: up | add FILE... | enter COMMAND... | down | with COMMAND..." ;;
esac
