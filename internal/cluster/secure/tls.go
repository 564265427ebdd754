package secure

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync"
)

// keyPair follows a certificate's files, so that renewing it needs no restart.
type keyPair struct {
	certFile, keyFile string

	mu              sync.Mutex
	certPEM, keyPEM []byte
	certificate     *tls.Certificate
}

// keyPair returns nil if no certificate is set.
func (s Settings) keyPair() (*keyPair, error) {
	if (s.CertFile == "") != (s.KeyFile == "") {
		return nil, errors.New("--tls-cert and --tls-key go together; give both")
	}
	if s.CertFile == "" {
		return nil, nil
	}
	pair := &keyPair{certFile: s.CertFile, keyFile: s.KeyFile}
	if _, err := pair.current(); err != nil {
		return nil, fmt.Errorf("--tls-cert %s with --tls-key %s: %w", s.CertFile, s.KeyFile, err)
	}
	return pair, nil
}

// current falls back on the last good pair, because the two files of a renewal
// do not change at the same instant.
func (p *keyPair) current() (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.reload(); err != nil && p.certificate == nil {
		return nil, err
	}
	return p.certificate, nil
}

// reload compares contents: that is cheap beside a handshake, and file times can mislead.
func (p *keyPair) reload() error {
	certPEM, err := os.ReadFile(p.certFile)
	if err != nil {
		return err
	}
	keyPEM, err := os.ReadFile(p.keyFile)
	if err != nil {
		return err
	}
	if p.certificate != nil && bytes.Equal(certPEM, p.certPEM) && bytes.Equal(keyPEM, p.keyPEM) {
		return nil
	}
	certificate, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return err
	}
	p.certPEM, p.keyPEM, p.certificate = certPEM, keyPEM, &certificate
	return nil
}

// authorities returns nil, which stands for the system's, without CAFile.
func (s Settings) authorities() (*x509.CertPool, error) {
	if s.CAFile == "" {
		return nil, nil
	}
	text, err := os.ReadFile(s.CAFile)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("--tls-ca: %s holds no PEM certificate", s.CAFile)
	}
	return pool, nil
}

// serverTLS returns nil without a certificate. The policy applies with Mutual.
func (s Settings) serverTLS(policy tls.ClientAuthType) (*tls.Config, error) {
	if s.Mutual && (s.CertFile == "" || s.CAFile == "") {
		return nil, errors.New("--mutual-tls needs --tls-cert, --tls-key and --tls-ca")
	}
	pair, err := s.keyPair()
	if pair == nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.current() },
	}
	if s.Mutual {
		config.ClientAuth = policy
		if config.ClientCAs, err = s.authorities(); err != nil {
			return nil, err
		}
	}
	return config, nil
}

// clientTLS returns nil if no setting asks for TLS.
func (s Settings) clientTLS() (*tls.Config, error) {
	pair, err := s.keyPair()
	if err != nil {
		return nil, err
	}
	if pair == nil && !s.TLS && s.CAFile == "" {
		if s.ServerName != "" {
			return nil, errors.New("--tls-server-name needs --tls or --tls-ca")
		}
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: s.ServerName}
	if config.RootCAs, err = s.authorities(); err != nil {
		return nil, err
	}
	if pair != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.current() }
	}
	return config, nil
}
