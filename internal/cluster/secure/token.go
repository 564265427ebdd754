package secure

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
)

// MinTokenLength is the fewest characters that a token may have.
const MinTokenLength = 16

const tokenAdvice = "make one with: openssl rand -hex 32"

func (s Settings) tokens() ([]string, error) {
	var tokens []string
	for i, line := range strings.Split(s.Token, "\n") {
		token := strings.TrimSpace(line)
		if token == "" {
			continue
		}
		unfit := strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })
		if unfit || len(token) < MinTokenLength {
			return nil, fmt.Errorf("the token on line %d (--token-file or BKIFD_TOKEN) must be at least %d printable ASCII characters without spaces; %s",
				i+1, MinTokenLength, tokenAdvice)
		}
		tokens = append(tokens, token)
	}
	if s.Token != "" && tokens == nil {
		// A secret that was never filled in must not switch the check off.
		return nil, errors.New("the token (--token-file or BKIFD_TOKEN) is blank; " + tokenAdvice)
	}
	return tokens, nil
}

// digests are the accepted tokens, hashed so that comparing does not reveal their lengths.
type digests [][sha256.Size]byte

func (s Settings) digests() (digests, error) {
	tokens, err := s.tokens()
	var all digests
	for _, token := range tokens {
		all = append(all, sha256.Sum256([]byte(token)))
	}
	return all, err
}

func (d digests) accept(token string) bool {
	given := sha256.Sum256([]byte(token))
	match := 0
	for _, digest := range d {
		match |= subtle.ConstantTimeCompare(given[:], digest[:])
	}
	return match == 1
}

// bearerToken returns the token of an Authorization value, or "".
func bearerToken(authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}
