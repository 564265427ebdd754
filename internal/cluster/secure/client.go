package secure

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

// reconnect finds a restarted server within seconds; gRPC's default waits up to two minutes.
var reconnect = grpc.ConnectParams{
	Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: 2 * time.Second},
	MinConnectTimeout: handshakeTimeout,
}

// Dial returns a connection to HOST:PORT, which connects at its first call.
func (s Settings) Dial(address string) (*grpc.ClientConn, error) {
	local, err := isLoopback(address)
	if err != nil || address == "" {
		return nil, fmt.Errorf("the server's address %q is not HOST:PORT", address)
	}
	tokens, err := s.tokens()
	if err != nil {
		return nil, err
	}
	config, err := s.clientTLS()
	if err != nil {
		return nil, err
	}
	transport := insecure.NewCredentials()
	if config != nil {
		transport = credentials.NewTLS(config)
	} else if tokens != nil && !local && !s.Insecure {
		return nil, fmt.Errorf("refusing to send the token to %s in clear text; pass --tls or --tls-ca, or --insecure on a network that you trust", address)
	}
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithNoProxy(),
		grpc.WithConnectParams(reconnect),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingAfter, Timeout: pingTimeout, PermitWithoutStream: true}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessageBytes), grpc.MaxCallSendMsgSize(MaxMessageBytes)),
	}
	if tokens != nil {
		options = append(options, grpc.WithPerRPCCredentials(bearer{tokens[0]}))
	}
	// Passthrough looks the name up at every attempt, where gRPC's resolver keeps it for 30 s.
	target := url.URL{Scheme: "passthrough", Path: "/" + address}
	return grpc.NewClient(target.String(), options...)
}

type bearer struct{ token string }

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + b.token}, nil
}

// RequireTransportSecurity is false because Dial has decided that already.
func (bearer) RequireTransportSecurity() bool { return false }
