package cli

import (
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/cluster"
	"github.com/bkifd/bkifd/internal/cluster/secure"
)

const (
	defaultListen = "127.0.0.1:7600"
	defaultGossip = "127.0.0.1:7601"
	defaultHTTP   = "127.0.0.1:7602"
)

// securityFlags takes secrets from files and variables only: anyone on the machine
// can read a command line.
type securityFlags struct {
	settings           secure.Settings
	tokenFile, keyFile string
}

func addSecurityFlags(command *cobra.Command) *securityFlags {
	var s securityFlags
	flags := command.Flags()
	flags.StringVar(&s.tokenFile, "token-file", "", "`file` with the bearer token (or set BKIFD_TOKEN)")
	flags.StringVar(&s.settings.CertFile, "tls-cert", "", "`file` with this process's certificate")
	flags.StringVar(&s.settings.KeyFile, "tls-key", "", "`file` with the certificate's key")
	flags.StringVar(&s.settings.CAFile, "tls-ca", "", "`file` with the authority that signs the other side's certificate")
	flags.BoolVar(&s.settings.Insecure, "insecure", false, "allow addresses beyond loopback without credentials or TLS")
	return &s
}

// addDialFlags adds the flags of a process that calls the coordinator.
func (s *securityFlags) addDialFlags(command *cobra.Command) *securityFlags {
	command.Flags().BoolVar(&s.settings.TLS, "tls", false, "use TLS, trusting the system's authorities")
	command.Flags().StringVar(&s.settings.ServerName, "tls-server-name", "", "`name` in the coordinator's certificate, if not its address")
	return s
}

// addGossipFlags adds the flags of a member of the cluster.
func (s *securityFlags) addGossipFlags(command *cobra.Command, config *cluster.GossipConfig, bind string, seeds ...string) {
	flags := command.Flags()
	flags.StringVar(&config.Bind, "gossip", bind, "`HOST:PORT` for gossip, over TCP and UDP")
	flags.StringVar(&config.Advertise, "advertise-gossip", "", "`HOST:PORT` at which others reach --gossip")
	flags.StringSliceVar(&config.Seeds, "join", seeds, "gossip address, `HOST:PORT`, of any member; HOST may be a DNS name")
	flags.StringVar(&s.keyFile, "gossip-key-file", "", "`file` with the gossip key (or set BKIFD_GOSSIP_KEY)")
}

func (s *securityFlags) load() (_ secure.Settings, err error) {
	if s.settings.Token, err = readSecret(s.tokenFile, "BKIFD_TOKEN"); err == nil {
		s.settings.GossipKey, err = readSecret(s.keyFile, "BKIFD_GOSSIP_KEY")
	}
	return s.settings, err
}

func readSecret(path, variable string) (string, error) {
	if path == "" {
		return strings.TrimSpace(os.Getenv(variable)), nil
	}
	text, err := os.ReadFile(path)
	secret := strings.TrimSpace(string(text))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty; it should hold a secret", path)
	}
	return secret, err
}

type logFlags struct{ format, level string }

func addLogFlags(command *cobra.Command) *logFlags {
	var l logFlags
	command.Flags().StringVar(&l.format, "log-format", "text", "text or json")
	command.Flags().StringVar(&l.level, "log-level", "info", "debug, info, warn or error")
	offerChoices(command, "log-format", "text", "json")
	offerChoices(command, "log-level", "debug", "info", "warn", "error")
	return &l
}

func (l *logFlags) logger(command *cobra.Command) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(l.level)) != nil {
		return nil, usageError(fmt.Errorf("--log-level is %q; choose debug, info, warn or error", l.level))
	}
	options := &slog.HandlerOptions{Level: level}
	switch l.format {
	case "text":
		return slog.New(slog.NewTextHandler(command.ErrOrStderr(), options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(command.ErrOrStderr(), options)), nil
	}
	return nil, usageError(fmt.Errorf("--log-format is %q; choose text or json", l.format))
}
