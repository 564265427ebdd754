#!/bin/sh
# Installs the Debian packages that the cluster needs, without starting their services.
set -eu
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ] && [ "$(id -u)" = 0 ]; then
	trap 'rm -f $policy' EXIT
	trap 'exit 130' INT TERM HUP
	printf '#!/bin/sh\nexit 101\n' >$policy
	chmod +x $policy
fi
new=
for service in etcd containerd; do
	command -v $service >/dev/null || new="$new $service"
done
"$(dirname "$0")/../../scripts/need-packages.sh" etcd:etcd-server containerd:containerd runc:runc \
	/usr/lib/cni/bridge:containernetworking-plugins nft:nftables ip:iproute2 openssl:openssl pgrep:procps
# Nor should they start at the next boot.
if [ -n "$new" ] && [ -d /run/systemd/system ]; then
	# shellcheck disable=SC2086
	systemctl disable $new
fi
