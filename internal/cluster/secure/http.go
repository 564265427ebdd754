package secure

import (
	"crypto/tls"
	"net/http"
	"net/url"
)

// HTTPTLS returns the HTTP server's TLS settings, or nil without a certificate.
// Probes and browsers have no client certificate, so one is only verified if given.
func (s Settings) HTTPTLS() (*tls.Config, error) {
	return s.serverTLS(tls.VerifyClientCertIfGiven)
}

// Protect lets through to h the requests that carry a token, as a bearer token or
// as the password of Basic authentication. Without a token, Mutual asks for a verified
// client certificate. With neither, it serves only requests addressed to loopback,
// so that a web page cannot reach h by pointing its own name there.
func (s Settings) Protect(h http.Handler) http.Handler {
	accepted, err := s.digests()
	switch {
	case err != nil:
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "the server's token is not valid", http.StatusInternalServerError)
		})
	case accepted != nil:
		return accepted.require(h)
	case s.Mutual:
		return forbidUnless(hasCertificate, "this page needs a client certificate", h)
	case s.Insecure:
		return h
	default:
		return forbidUnless(namesLoopback, "without a token, this page answers only to localhost or a loopback address", h)
	}
}

func (d digests) require(h http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, token, basic := r.BasicAuth()
		if !basic {
			token = bearerToken(r.Header.Get("Authorization"))
		}
		if !d.accept(token) {
			w.Header().Set("WWW-Authenticate", `Basic realm="bkifd", charset="UTF-8"`)
			http.Error(w, "this page needs the token: send it as a bearer token, or as the password with any user name", http.StatusUnauthorized)
			return
		}
		h.ServeHTTP(w, r)
	})
}

func forbidUnless(allowed func(*http.Request) bool, reason string, h http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !allowed(r) {
			http.Error(w, reason, http.StatusForbidden)
			return
		}
		h.ServeHTTP(w, r)
	})
}

func hasCertificate(r *http.Request) bool { return r.TLS != nil && len(r.TLS.VerifiedChains) > 0 }

func namesLoopback(r *http.Request) bool { return isLoopbackHost((&url.URL{Host: r.Host}).Hostname()) }
