// Package libsvm reads the LIBSVM (SVMlight) format: a line is a label, which is
// ignored, and index:value pairs.
package libsvm

import (
	"bytes"
	"context"
	"fmt"
	"strconv"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// Plan returns the plan of any LIBSVM job: its samples decide nothing.
func Plan() *format.Plan {
	return &format.Plan{
		Layout:      format.Layout{Format: format.LIBSVM, Description: "LIBSVM; labels ignored"},
		MinRowBytes: 2,
		Source: func(sample format.Sample) (format.Source, error) {
			return format.Source{Object: sample.Object, DataStart: text.Start(sample)}, nil
		},
	}
}

// Recognize looks at a sample's first line that is more than a label or a
// comment. It is sure if that line starts as LIBSVM does. If there is no such
// line the sample is possibly LIBSVM, though other formats look the same.
func Recognize(sample format.Sample) (sure, possible bool) {
	for line := range text.Content(sample) {
		token, rest := cutToken(stripComment(line.Text))
		if isLabel(token) {
			token, _ = cutToken(rest)
		}
		if len(token) == 0 {
			continue
		}
		index, value, found := bytes.Cut(token, []byte{':'})
		_, err := strconv.ParseInt(string(index), 10, 64)
		sure = found && (err == nil || string(index) == "qid") && !bytes.ContainsAny(value, ":,;")
		return sure, sure
	}
	return false, true
}

// Decode appends to out the rows whose lines start in part. A column's label is
// its index in plain decimal.
func Decode(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) error {
	return text.Lines(ctx, st, layout, part, out, func(line []byte) error { return decodeLine(line, out) })
}

func decodeLine(line []byte, out *format.Output) error {
	line = skipSpace(stripComment(line))
	if len(line) == 0 {
		return nil
	}
	// A multilabel row with no label starts with its first pair.
	if token, rest := cutToken(line); bytes.IndexByte(token, ':') < 0 {
		if !isLabel(token) {
			return fmt.Errorf("%s is not a numeric label; a LIBSVM line looks like \"1 3:0.5 7:2\"", text.Quote(token))
		}
		line = skipSpace(rest)
	}
	if bytes.HasPrefix(line, []byte("qid:")) {
		_, line = cutToken(line)
	}
	for line = skipSpace(line); len(line) > 0; line = skipSpace(line) {
		size, err := addPair(line, out)
		if err != nil {
			return err
		}
		line = line[size:]
	}
	out.Block.EndSparseRow()
	return nil
}

// addPair takes the index:value that line starts with, and returns its length.
func addPair(line []byte, out *format.Output) (int, error) {
	var number uint64
	i := 0
	for ; i < len(line) && line[i]-'0' <= 9 && number <= format.MaxColumns; i++ {
		number = number*10 + uint64(line[i]-'0')
	}
	if i == 0 || i == len(line) || line[i] != ':' || number > format.MaxColumns {
		return 0, badPair(line)
	}
	value, n := text.ScanNumber(line[i+1:])
	size := i + 1 + n
	if n == 0 || size < len(line) && !isSpace(line[size]) {
		return 0, badPair(line)
	}
	index := out.Labels.Known(number)
	if index < 0 {
		label := line[:i]
		for len(label) > 1 && label[0] == '0' {
			label = label[1:]
		}
		var err error
		if index, err = out.Labels.Index(label); err != nil {
			return 0, err
		}
	}
	block := &out.Block
	block.Index, block.Value = append(block.Index, index), append(block.Value, value)
	return size, nil
}

func badPair(line []byte) error {
	token, _ := cutToken(line)
	index, value, found := bytes.Cut(token, []byte{':'})
	if !found || len(index) == 0 || len(bytes.TrimLeft(index, "0123456789")) > 0 {
		return fmt.Errorf("%s is not index:value with an index of 0 or more; correct it", text.Quote(token))
	}
	if n, err := strconv.Atoi(string(index)); err != nil || n > format.MaxColumns {
		return fmt.Errorf("the index in %s is above the limit, %d; renumber the features", text.Quote(token), format.MaxColumns)
	}
	return fmt.Errorf("index %s: %w", index, text.NotNumber(value))
}

// isLabel accepts a number, or several joined by commas.
func isLabel(token []byte) bool {
	for {
		_, n := text.ScanNumber(token)
		if n == 0 || n == len(token) || token[n] != ',' {
			return n > 0 && n == len(token)
		}
		token = token[n+1:]
	}
}

func stripComment(line []byte) []byte {
	if i := bytes.IndexByte(line, '#'); i >= 0 {
		return line[:i]
	}
	return line
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' }

func skipSpace(b []byte) []byte {
	for len(b) > 0 && isSpace(b[0]) {
		b = b[1:]
	}
	return b
}

func cutToken(b []byte) (token, rest []byte) {
	b = skipSpace(b)
	i := 0
	for i < len(b) && !isSpace(b[i]) {
		i++
	}
	return b[:i], b[i:]
}
