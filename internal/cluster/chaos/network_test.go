//go:build chaos && linux

// Package chaos tests a cluster whose hosts are network namespaces, on a bridge
// with no route out. "make chaos" runs it.
package chaos

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// network is a bridge in a namespace of its own, and the hosts on it.
type network struct {
	t     *testing.T
	hub   string
	hosts int
}

// host is a namespace with one address.
type host struct {
	*network
	namespace, ip string
}

func (n *network) ip(format string, values ...any) {
	n.t.Helper()
	args := strings.Fields(fmt.Sprintf(format, values...))
	if output, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
		n.t.Fatalf("ip %v: %v: %s", args, err, output)
	}
}

func (n *network) addNamespace(name string) string {
	namespace := fmt.Sprintf("bkifd-%d-%s", os.Getpid(), name)
	n.ip("netns add %s", namespace)
	n.t.Cleanup(func() { n.ip("netns delete %s", namespace) })
	return namespace
}

func newNetwork(t *testing.T) *network {
	n := &network{t: t}
	n.hub = n.addNamespace("hub")
	n.ip("-n %s link add switch up type bridge", n.hub)
	return n
}

func (n *network) addHost(name string) *host {
	n.hosts++
	h := &host{network: n, namespace: n.addNamespace(name), ip: fmt.Sprintf("192.0.2.%d", n.hosts)}
	n.ip("-n %s link add port%d up master switch type veth peer name eth0 netns %s", n.hub, n.hosts, h.namespace)
	n.ip("-n %s address add %s/24 dev eth0", h.namespace, h.ip)
	n.ip("-n %s link set eth0 up", h.namespace)
	n.ip("-n %s link set lo up", h.namespace)
	return h
}

// enter makes a command run on the host. ip replaces itself with the command, so
// signals reach that.
func (h *host) enter(command *exec.Cmd) *exec.Cmd {
	path, err := exec.LookPath("ip")
	if err != nil {
		h.t.Fatal(err)
	}
	command.Args = append([]string{"ip", "netns", "exec", h.namespace, command.Path}, command.Args[1:]...)
	command.Path = path
	return command
}

// cut drops all packets between the host and others, and no more.
func (h *host) cut(others ...*host) {
	rules := "flush ruleset\n"
	for i, other := range others {
		rules += fmt.Sprintf("table ip cut%d { chain in { type filter hook input priority 0; ip saddr %s drop; }\n"+
			"chain out { type filter hook output priority 0; ip daddr %[2]s drop; }; }\n", i, other.ip)
	}
	command := h.enter(exec.Command("nft", "-f", "-"))
	command.Stdin = strings.NewReader(rules)
	if output, err := command.CombinedOutput(); err != nil {
		h.t.Fatalf("nft: %v: %s", err, output)
	}
}
