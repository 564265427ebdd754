package text

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// MaxFields bounds the fields of a line.
const MaxFields = 1 << 22

// DoubleColon is the separator of MovieLens .dat files. It knows no quoting.
const DoubleColon = "::"

var (
	errOpenQuote  = errors.New("a quoted field does not end on its line; newlines inside quotes are not supported, so remove them")
	errAfterQuote = errors.New(`text follows a closing quote; write a quote inside a quoted field as ""`)
	errManyFields = fmt.Errorf("the line has more fields than the limit, %d; use LIBSVM or .npy for so wide a matrix", MaxFields)
)

// Splitter cuts lines into fields, reusing its memory.
type Splitter struct {
	separator []byte
	fields    [][]byte
	unquoted  []byte
}

// NewSplitter returns a splitter for DoubleColon or a separator of one byte.
func NewSplitter(separator string) *Splitter { return &Splitter{separator: []byte(separator)} }

// Blank reports whether line holds only spaces. Tabs count as spaces unless
// they separate fields, for then they are a row of missing values.
func (s *Splitter) Blank(line []byte) bool {
	for _, c := range line {
		if c != ' ' && c != '\r' && (c != '\t' || s.separator[0] == '\t') {
			return false
		}
	}
	return true
}

// Split returns the fields of line, without their quotes. They are valid until
// the next call.
func (s *Splitter) Split(line []byte) ([][]byte, error) {
	s.fields, s.unquoted = s.fields[:0], s.unquoted[:0]
	for len(s.fields) < MaxFields {
		var field []byte
		if len(line) > 0 && line[0] == '"' && len(s.separator) == 1 {
			var err error
			if field, line, err = s.unquote(line[1:]); err != nil {
				return nil, InField(len(s.fields), err)
			}
		} else if i := bytes.Index(line, s.separator); i >= 0 {
			field, line = line[:i], line[i:]
		} else {
			field, line = line, nil
		}
		s.fields = append(s.fields, field)
		if len(line) == 0 {
			return s.fields, nil
		}
		line = line[len(s.separator):]
	}
	return nil, errManyFields
}

// SplitExactly is Split for a line that must have count fields.
func (s *Splitter) SplitExactly(line []byte, count int) ([][]byte, error) {
	fields, err := s.Split(line)
	if err == nil && len(fields) != count {
		return nil, wrongCount(len(fields), count)
	}
	return fields, err
}

func wrongCount(got, want int) error {
	return fmt.Errorf("the line has %d fields, but the first has %d; look for a line cut short, a title or comment, "+
		"a decimal comma or a separator outside quotes", got, want)
}

// unquote reads a quoted field from just after its opening quote.
func (s *Splitter) unquote(line []byte) (field, rest []byte, err error) {
	s.unquoted = slices.Grow(s.unquoted, len(line))
	start := len(s.unquoted)
	for {
		i := bytes.IndexByte(line, '"')
		if i < 0 {
			return nil, nil, errOpenQuote
		}
		s.unquoted, line = append(s.unquoted, line[:i]...), line[i+1:]
		if len(line) == 0 || line[0] == s.separator[0] {
			return s.unquoted[start:], line, nil
		}
		if line[0] != '"' {
			return nil, nil, errAfterQuote
		}
		s.unquoted, line = append(s.unquoted, '"'), line[1:]
	}
}

// SeparatorName describes a separator, as in "comma-separated".
func SeparatorName(separator string) string {
	names := map[string]string{",": "comma", ";": "semicolon", "\t": "tab", DoubleColon: `"::"`}
	return names[separator] + "-separated"
}
