package text

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// The values of --encoding.
const (
	utf8Name    = "utf-8"
	utf16LE     = "utf-16le"
	utf16BE     = "utf-16be"
	windows1252 = "windows-1252"
)

const bom = "\xef\xbb\xbf"

// encodingNamed returns the encoding that --encoding names, or "" if it is not set.
func encodingNamed(flag string) (string, error) {
	switch strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(flag)) {
	case "":
		return "", nil
	case "utf8":
		return utf8Name, nil
	case "utf16le":
		return utf16LE, nil
	case "utf16be":
		return utf16BE, nil
	case "windows1252", "cp1252", "latin1", "iso88591":
		return windows1252, nil
	}
	return "", fmt.Errorf("--encoding %q is not supported; choose from %s, %s, %s, %s", flag, utf8Name, utf16LE, utf16BE, windows1252)
}

// wideEncoding tells UTF-16 by its BOM, or by the zero halves of digits and separators.
func wideEncoding(data []byte) string {
	var zeros [2]int
	data = data[:min(len(data), 4<<10)]
	for i, c := range data {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return utf16LE
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return utf16BE
	case zeros[1] > len(data)/8 && zeros[1] > 8*zeros[0]:
		return utf16LE
	case zeros[0] > len(data)/8 && zeros[0] > 8*zeros[1]:
		return utf16BE
	}
	return ""
}

// narrowEncoding tells the encoding of whole lines, or "" if they are ASCII.
func narrowEncoding(lines []byte) string {
	switch {
	case isASCII(lines):
		return ""
	case utf8.Valid(lines) || bytes.HasPrefix(lines, []byte(bom)):
		return utf8Name
	}
	for rest := lines; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if r == utf8.RuneError && size == 1 {
			break
		}
		if size > 1 {
			return "" // some of each, so every label speaks for itself
		}
		rest = rest[size:]
	}
	return windows1252
}

// wideDecoder returns the converter of UTF-16, or nil for other encodings.
func wideDecoder(name string) *encoding.Decoder {
	switch name {
	case utf16LE:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case utf16BE:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return nil
}

func isASCII(b []byte) bool {
	for _, c := range b {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// Labels converts names and IDs to UTF-8. Numbers and separators are the same in
// both narrow encodings, so nothing else needs it, and offsets stay as stored.
type Labels struct {
	// Encoding is the file's. If it is empty, what is not UTF-8 is Windows-1252.
	Encoding string
	buf      []byte
}

// Decode returns field in UTF-8. The result is valid until the next call.
func (l *Labels) Decode(field []byte) ([]byte, error) {
	if isASCII(field) {
		return field, nil
	}
	return l.decode(field)
}

func (l *Labels) decode(field []byte) ([]byte, error) {
	if l.Encoding != windows1252 && utf8.Valid(field) {
		return field, nil
	}
	if l.Encoding != windows1252 && l.Encoding != "" {
		return nil, fmt.Errorf("%s is not valid UTF-8, which the file is read as; correct it, or pass --encoding windows-1252", Quote(field))
	}
	l.buf = l.buf[:0]
	for _, c := range field {
		r := charmap.Windows1252.DecodeByte(c)
		if r == utf8.RuneError {
			r = rune(c) // keeps different IDs different
		}
		l.buf = utf8.AppendRune(l.buf, r)
	}
	return l.buf, nil
}

// mendReturns turns each CR that no LF follows into an LF. It leaves a CR at the
// very end, whose sequel is not known, and reports whether it changed anything.
func mendReturns(b []byte) (changed bool) {
	for {
		i := bytes.IndexByte(b, '\r')
		if i < 0 || i == len(b)-1 {
			return changed
		}
		if b[i+1] != '\n' {
			b[i], changed = '\n', true
		}
		b = b[i+1:]
	}
}
