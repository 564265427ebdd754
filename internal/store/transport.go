package store

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"
)

var errBrokenBody = errors.New("the reply broke off")

func newTransport(stallTimeout time.Duration, caBundle string) (http.RoundTripper, error) {
	base := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     time.Minute,
		TLSHandshakeTimeout: stallTimeout,
		// Offsets count stored bytes, so a body must never be decoded.
		DisableCompression: true,
		// Leaving out HTTP/2 gives each transfer a connection of its own, which
		// a stall then closes.
		Protocols: new(http.Protocols),
	}
	base.Protocols.SetHTTP1(true)
	if caBundle != "" {
		pem, err := os.ReadFile(caBundle)
		if err != nil {
			return nil, fmt.Errorf("%w; check AWS_CA_BUNDLE or the profile's ca_bundle", err)
		}
		roots := x509.NewCertPool()
		if !roots.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate; check AWS_CA_BUNDLE or the profile's ca_bundle", caBundle)
		}
		base.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	return stallTransport{base: base, limit: stallTimeout}, nil
}

// stallTransport fails a request that moves no bytes for too long, at any
// stage. A limit on the whole request could not tell a stall from a large object.
type stallTransport struct {
	base  http.RoundTripper
	limit time.Duration
}

func (t stallTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(req.Context())
	stalled := func() { cancel(fmt.Errorf("no data moved for %v", t.limit)) }
	// The reply has a timer of its own, as the request's body may still be in
	// use when it arrives.
	answered := make(chan struct{})
	sending := time.AfterFunc(t.limit, func() {
		select {
		case <-answered:
		default:
			stalled()
		}
	})
	defer sending.Stop()
	defer close(answered)

	req = req.WithContext(ctx)
	if req.Body != nil && req.Body != http.NoBody {
		req.Body = &sentBody{ReadCloser: req.Body, timer: sending, limit: t.limit}
	}
	resp, err := t.base.RoundTrip(req)
	if err != nil {
		cancel(nil)
		return nil, err
	}
	receiving := time.AfterFunc(t.limit, stalled)
	receiving.Stop()
	resp.Body = &receivedBody{body: resp.Body, timer: receiving, limit: t.limit, cancel: cancel}
	return resp, nil
}

// sentBody puts off the time-out whenever the connection takes more bytes.
type sentBody struct {
	io.ReadCloser
	timer *time.Timer
	limit time.Duration
}

func (b *sentBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.limit)
	return b.ReadCloser.Read(p)
}

// receivedBody runs its timer only during Read: a slow caller is not a stall.
type receivedBody struct {
	body   io.ReadCloser
	timer  *time.Timer
	limit  time.Duration
	cancel context.CancelCauseFunc
}

func (b *receivedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.limit)
	n, err := b.body.Read(p)
	b.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: %w", errBrokenBody, err)
	}
	return n, err
}

func (b *receivedBody) Close() error {
	defer b.cancel(nil)
	return b.body.Close()
}
