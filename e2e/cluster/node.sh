#!/bin/bash
# The first process of the namespaces that cluster.sh makes: it starts the node's
# services, and ends, taking all with it, when one of them does.
set -euo pipefail

if [ $$ != 1 ] || grep -Eq '^ *0 +0 ' /proc/self/uid_map; then
	echo "node.sh must be started by cluster.sh" >&2
	exit 1
fi

address=10.244.0.1 # Also in config/ and in the tests.
services=10.96.0.0/16
config=/run/e2e/files/config
export PATH=/run/e2e/files:$PATH KUBECONFIG=$config/kubeconfig.yaml HOME=/run/e2e

private_folders() {
	mkdir -p var/lib var/log s3/test-bucket
	mount -t tmpfs -o mode=755 tmpfs /run
	mkdir /run/e2e
	mount --bind . /run/e2e
	cd /run/e2e
	mount --bind var/lib /var/lib
	mount --bind var/log /var/log
	mount -t tmpfs tmpfs /tmp
}

private_cgroups() {
	local root=/sys/fs/cgroup unified=
	[ ! -e $root/cgroup.controllers ] || unified=yes
	mount -t sysfs sysfs /sys
	if [ "$unified" ]; then
		mount -t cgroup2 cgroup2 $root
		mkdir $root/init
		echo $$ >$root/init/cgroup.procs
		sed -E 's/[a-z_]+/+&/g' $root/cgroup.controllers >$root/cgroup.subtree_control
		return
	fi
	mount -t tmpfs -o mode=755 tmpfs $root
	while IFS=: read -r _ controllers _; do
		[ "$controllers" ] || continue
		mkdir "$root/${controllers#name=}"
		mount -t cgroup -o "${controllers/#name=/none,name=}" cgroup "$root/${controllers#name=}"
	done </proc/self/cgroup
}

private_network() {
	hostname node
	ip link set lo up
	# A fixed hardware address, or the bridge's would change as pods come and go.
	ip link add pods address 02:00:00:00:00:01 type bridge
	ip address add $address/24 dev pods
	ip link set pods up
	ip route add $services dev pods
}

credentials() {
	openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=kubernetes -keyout api.key -out api.crt \
		-addext "subjectAltName=IP:$address,IP:10.96.0.1,DNS:kubernetes.default.svc" 2>/dev/null
	openssl genrsa -out accounts.key 2048
	openssl rand -hex 16 >token
	echo "$(cat token),admin,admin,system:masters" >tokens.csv
}

start() { "$@" >"log/$1.log" 2>&1 & }

await() {
	until "$@" >log/await.log 2>&1; do
		if ((SECONDS > 300)); then
			echo "gave up waiting for: $*" >&2
			exit 1
		fi
		sleep 0.5
	done
}

control_plane() {
	start etcd --data-dir /var/lib/etcd --listen-client-urls http://127.0.0.1:2379 \
		--advertise-client-urls http://127.0.0.1:2379 --listen-peer-urls http://127.0.0.1:2380 \
		--initial-advertise-peer-urls http://127.0.0.1:2380 --initial-cluster default=http://127.0.0.1:2380
	start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $address \
		--service-cluster-ip-range $services --tls-cert-file api.crt --tls-private-key-file api.key \
		--token-auth-file tokens.csv --authorization-mode RBAC --kubelet-preferred-address-types InternalIP \
		--service-account-issuer https://kubernetes.default.svc --service-account-key-file accounts.key \
		--service-account-signing-key-file accounts.key
	await kubectl get --raw /readyz
	start kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0 \
		--service-account-private-key-file accounts.key --root-ca-file api.crt
	start kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0
	start coredns -conf $config/Corefile
}

# import_pause makes the image of the pods' sandboxes.
import_pause() {
	local folder digest
	folder=$(mktemp -d)
	tar -C files -cf "$folder/layer.tar" pause
	digest=$(sha256sum <"$folder/layer.tar")
	printf '{"os":"linux","architecture":"%s","config":{"Entrypoint":["/pause"]},"rootfs":{"type":"layers","diff_ids":["sha256:%s"]}}' \
		"$(dpkg --print-architecture)" "${digest%% *}" >"$folder/config.json"
	echo '[{"Config":"config.json","RepoTags":["localhost/pause:e2e"],"Layers":["layer.tar"]}]' >"$folder/manifest.json"
	tar -C "$folder" -c layer.tar config.json manifest.json | ctr -n k8s.io images import -
}

node() {
	start containerd --config $config/containerd.toml
	await ctr version
	import_pause
	start kubelet --config $config/kubelet.yaml --kubeconfig "$KUBECONFIG" --node-ip $address
	start kube-proxy --kubeconfig "$KUBECONFIG" --proxy-mode nftables --cluster-cidr $address/24 \
		--feature-gates KubeletInUserNamespace=true --conntrack-max-per-core 0 \
		--conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
	await kubectl wait --for condition=Ready node/node
	await kubectl get serviceaccount default
}

private_folders
private_cgroups
mount --make-rshared /
private_network
credentials
start versitygw --access e2e-access --secret e2e-secret --port 127.0.0.1:7070 --keep-alive --quiet posix /run/e2e/s3
control_plane
node
touch ready
wait -n
