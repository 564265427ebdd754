package gossip

import (
	"strings"

	"github.com/hashicorp/memberlist"
)

// delegate receives memberlist's calls. It copies members as they change, because
// memberlist goes on writing to the nodes that it hands out.
type delegate struct{ node *Node }

func (d delegate) NodeMeta(int) []byte {
	d.node.mu.Lock()
	defer d.node.mu.Unlock()
	return d.node.meta
}

func (delegate) NotifyMsg([]byte)                {}
func (delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}

func (d delegate) NotifyJoin(peer *memberlist.Node) { d.NotifyUpdate(peer) }

func (d delegate) NotifyUpdate(peer *memberlist.Node) {
	member, ok := decodeMember(peer)
	if !ok {
		d.NotifyLeave(peer)
		return
	}
	n := d.node
	n.mu.Lock()
	defer n.mu.Unlock()
	n.members[member.Name] = member
	n.forget(member.Gossip)
	n.announceChange()
}

func (d delegate) NotifyLeave(peer *memberlist.Node) {
	n := d.node
	n.mu.Lock()
	member, known := n.members[peer.Name]
	if known {
		delete(n.members, peer.Name)
		n.remember(member)
		n.announceChange()
	}
	n.mu.Unlock()
	if known && n.onLeave != nil && n.ctx.Err() == nil {
		n.onLeave(member.Name)
	}
}

// announceChange needs n.mu.
func (n *Node) announceChange() {
	close(n.changed)
	n.changed = make(chan struct{})
}

// Write takes a line of memberlist's log. Most are routine where members come and go.
func (d delegate) Write(p []byte) (int, error) {
	d.relay(strings.TrimSpace(string(p)))
	return len(p), nil
}

func (d delegate) relay(line string) {
	switch {
	case d.node.ctx.Err() != nil:
	case strings.HasPrefix(line, "[ERR") && concernsKey(line):
		d.node.warn("refused gossip from a process with another gossip key", "detail", line)
	case strings.Contains(line, "Conflicting address"):
		d.node.warn("two gossip members have the same name", "detail", line)
	default:
		d.node.log.Debug("gossip", "detail", line)
	}
}

// concernsKey goes by the text, since memberlist's errors have no types.
func concernsKey(message string) bool {
	message = strings.ToLower(message)
	return strings.Contains(message, "decrypt") || strings.Contains(message, "encrypt")
}
