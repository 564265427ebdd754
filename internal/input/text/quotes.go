package text

import (
	"bytes"
	"errors"
)

// maskedNewline stands for a newline inside quotes, so that every later stage can
// take a line for a record. Text has no NULs of its own.
const maskedNewline = 0

var (
	errOpenQuote = errors.New("a quoted field is never closed; add the closing quote, or check that the file is not cut off")
	errQuotedNUL = errors.New("a quoted field holds a NUL byte; the file is damaged or is not text")
)

// masker finds the quoted fields of delimited text, and masks their newlines.
type masker struct {
	separator string

	next   int  // where to go on
	record int  // where the latest record starts
	open   bool // next is inside quotes
	stray  bool // some quote neither opened nor closed a field
}

// mask goes on through b, which ends in a newline and starts with a record, and
// returns the length of the whole records before any fault.
func (m *masker) mask(b []byte) (int, error) {
	if len(m.separator) != 1 {
		m.next, m.record = len(b), len(b)
	}
	for m.next < len(b) {
		quote := len(b)
		if i := bytes.IndexByte(b[m.next:], '"'); i >= 0 {
			quote = m.next + i
		}
		if !m.open {
			m.outside(b, quote)
		} else if err := m.inside(b, quote); err != nil {
			return m.record, err
		}
	}
	return m.record, nil
}

// outside moves past unquoted text and the quote that ends it.
func (m *masker) outside(b []byte, quote int) {
	if i := bytes.LastIndexByte(b[m.next:quote], '\n'); i >= 0 {
		m.record = m.next + i + 1
	}
	m.next = min(quote+1, len(b))
	if quote == len(b) || b[m.record] == '#' && plainComment(b[m.record:]) {
		return
	}
	i := quote
	for i > m.record && isPadding(b[i-1], m.separator[0]) {
		i--
	}
	m.open = i == m.record || b[i-1] == m.separator[0] || m.separator == Spaces && i < quote
	m.stray = m.stray || !m.open
}

// inside moves past quoted text and the quote, or doubled quote, that ends it.
func (m *masker) inside(b []byte, quote int) error {
	for i := m.next; i < quote; i++ {
		switch b[i] {
		case maskedNewline:
			return errQuotedNUL
		case '\n':
			b[i] = maskedNewline
		}
	}
	if m.next = min(quote+1, len(b)); m.next < len(b) && b[m.next] == '"' {
		m.next++
	} else {
		m.open = quote == len(b)
	}
	return nil
}

// shift follows a buffer that has lost its first n bytes.
func (m *masker) shift(n int) { m.next, m.record = m.next-n, m.record-n }
