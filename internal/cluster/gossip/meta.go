package gossip

import (
	"encoding/json"
	"fmt"
	"net"

	"github.com/hashicorp/memberlist"
)

// The roles of members.
const (
	Coordinator = "coordinator"
	Worker      = "worker"
)

// metaVersion is the first byte of encoded metadata. Adding a field does not change it.
const metaVersion = 1

// Meta is what a member announces about itself.
type Meta struct {
	Role string `json:"role"`
	// Protocol is the version of the protocol between workers and coordinators.
	Protocol int   `json:"protocol"`
	Cores    int   `json:"cores,omitempty"`
	Memory   int64 `json:"memory,omitempty"`
	// Address is a coordinator's gRPC address. An unspecified host stands for
	// the member's gossip IP.
	Address string `json:"address,omitempty"`
	// Term is a leading coordinator's term, and 0 on standby.
	Term uint64 `json:"term,omitempty"`
}

// Member is a live process. Its Address has a host that can be dialled.
type Member struct {
	Name string
	// Gossip is the HOST:PORT through which others can join.
	Gossip string
	Meta
}

func (m Member) leads() bool { return m.Role == Coordinator && m.Term > 0 }

func (m Meta) encode() ([]byte, error) {
	text, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	if len(text) >= memberlist.MetaMaxSize {
		return nil, fmt.Errorf("gossip metadata takes %d bytes, over the limit of %d; use a shorter address", len(text)+1, memberlist.MetaMaxSize)
	}
	return append([]byte{metaVersion}, text...), nil
}

// decodeMember reports false for metadata that this release cannot read.
func decodeMember(node *memberlist.Node) (Member, bool) {
	member := Member{Name: node.Name, Gossip: node.Address()}
	if len(node.Meta) == 0 || node.Meta[0] != metaVersion || json.Unmarshal(node.Meta[1:], &member.Meta) != nil {
		return Member{}, false
	}
	if host, port, err := net.SplitHostPort(member.Address); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		member.Address = net.JoinHostPort(node.Addr.String(), port)
	}
	return member, true
}
