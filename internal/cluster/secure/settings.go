// Package secure turns the security flags into gRPC, HTTP and gossip settings.
// Loopback needs no credentials; every other address does, unless the user opts out.
package secure

import (
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
)

// Settings holds a process's credentials. Printing, logging or marshalling it
// shows only whether each secret is set.
type Settings struct {
	// Token holds one token a line. A server accepts each; a client sends the first.
	Token string
	// GossipKey is the base64 form of 16, 24 or 32 bytes.
	GossipKey string
	// CertFile and KeyFile are this process's PEM certificate and private key.
	CertFile, KeyFile string
	// CAFile holds the PEM certificates of the authorities that sign peers.
	CAFile string
	// ServerName is the name expected in a server's certificate, if not the dialled host.
	ServerName string
	// TLS makes a client use TLS, with the system's authorities, even without CAFile.
	TLS bool
	// Mutual makes a server require client certificates signed by CAFile.
	Mutual bool
	// Insecure allows other addresses than loopback without credentials.
	// Credentials that are set still apply.
	Insecure bool
}

// String describes the settings without their secrets.
func (s Settings) String() string {
	return fmt.Sprintf("token=%t gossip-key=%t tls-cert=%q tls-key=%q tls-ca=%q tls-server-name=%q tls=%t mutual-tls=%t insecure=%t",
		s.Token != "", s.GossipKey != "", s.CertFile, s.KeyFile, s.CAFile, s.ServerName, s.TLS, s.Mutual, s.Insecure)
}

// Format prints String for every verb, since %#v and %d would bypass it.
func (s Settings) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, s.String()) }

// LogValue keeps secrets out of structured logs.
func (s Settings) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText keeps secrets out of JSON and YAML.
func (s Settings) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// CheckListen reports whether a server may listen on address, the value of flag.
func (s Settings) CheckListen(flag, address string) error {
	flag = "--" + strings.TrimLeft(flag, "-")
	local, err := isLoopback(address)
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	tokens, err := s.tokens()
	if err != nil {
		return err
	}
	if local || s.Insecure {
		return nil
	}
	var missing []string
	if s.CertFile == "" || s.KeyFile == "" {
		missing = append(missing, "TLS (--tls-cert and --tls-key)")
	}
	if len(tokens) == 0 && !s.Mutual {
		missing = append(missing, "a token (--token-file or BKIFD_TOKEN) or --mutual-tls")
	}
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("%s %q can be reached from other machines, so it needs %s; or use 127.0.0.1, or pass --insecure on a network that you trust",
		flag, address, strings.Join(missing, " and "))
}

// CheckGossip reports whether gossip may listen on address.
func (s Settings) CheckGossip(address string) error {
	local, err := isLoopback(address)
	if err != nil {
		return fmt.Errorf("--gossip: %w", err)
	}
	key, err := s.Key()
	if err != nil || key != nil || local || s.Insecure {
		return err
	}
	return fmt.Errorf("--gossip %q can be reached from other machines, so it needs a key (--gossip-key-file or BKIFD_GOSSIP_KEY); or use 127.0.0.1, or pass --insecure on a network that you trust", address)
}

// Key decodes the gossip key. It is nil if none is set.
func (s Settings) Key() ([]byte, error) {
	if s.GossipKey == "" {
		return nil, nil
	}
	key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(s.GossipKey))
	if n := len(key); err != nil || (n != 16 && n != 24 && n != 32) {
		return nil, errors.New("the gossip key (--gossip-key-file or BKIFD_GOSSIP_KEY) must be the base64 form of 16, 24 or 32 bytes; make one with: openssl rand -base64 32")
	}
	return key, nil
}

// isLoopback judges HOST:PORT by its text alone: what a name resolves to can change.
func isLoopback(address string) (bool, error) {
	if address == "" {
		return false, nil // net.Listen takes this for every interface.
	}
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return false, fmt.Errorf("%q is not HOST:PORT", address)
	}
	return isLoopbackHost(host), nil
}

func isLoopbackHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	return strings.EqualFold(host, "localhost")
}
