package dense

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/bkifd/bkifd/internal/input/text"
)

// body is what the samples show below their first lines.
type body struct {
	// isText marks the fields that have words and never a number.
	isText []bool
	// fractional means that enough rows were seen, and no bare integer in them.
	fractional bool
}

func survey(d *text.Delimited) body {
	var rows [][][]byte
	for _, table := range d.Tables {
		rows = append(rows, table.Rows[1:]...)
	}
	if len(rows) == 0 {
		// Each object is one line. Those that have a number cannot be mere headers.
		for _, table := range d.Tables {
			if slices.ContainsFunc(table.Rows[0], func(f []byte) bool { return text.Classify(f) == text.Numeric }) {
				rows = append(rows, table.Rows[0])
			}
		}
	}
	const enough = 5
	b := body{isText: make([]bool, d.Fields), fractional: len(rows) >= enough}
	numeric := make([]bool, d.Fields)
	for _, row := range rows {
		for i, field := range row {
			switch text.Classify(field) {
			case text.Words:
				b.isText[i] = !numeric[i]
			case text.Numeric, text.Localized:
				numeric[i], b.isText[i] = true, false
				b.fractional = b.fractional && bytes.ContainsAny(field, ".eE")
			case text.Missing, text.NonFinite:
			}
		}
	}
	return b
}

// textColumns is isText once the first lines that are data have had their say.
func (b body) textColumns(d *text.Delimited) []bool {
	isText := slices.Clone(b.isText)
	for _, table := range d.Tables {
		if b.isHeader(table.Rows[0]) {
			continue
		}
		for i, field := range table.Rows[0] {
			kind := text.Classify(field)
			isText[i] = isText[i] && kind != text.Numeric && kind != text.Localized
		}
	}
	return isText
}

// firstLine counts what the first line of an object has above numeric columns.
type firstLine struct {
	words, numbers int
	counting       bool // the numbers are integers that go up by one
	from           int  // the first of them
}

func (b body) read(first [][]byte) firstLine {
	line := firstLine{counting: true}
	for i, field := range first {
		kind := text.Classify(field)
		if b.isText[i] || kind != text.Words && kind != text.Numeric {
			continue
		}
		if kind == text.Words {
			line.words++
			continue
		}
		n, err := strconv.Atoi(string(field))
		if line.numbers == 0 {
			line.from = n
		}
		line.counting = line.counting && err == nil && n == line.from+line.numbers
		line.numbers++
	}
	return line
}

// isHeader reports whether a first line names the columns. A line of numbers with
// the odd word is data, so that a typo in it is reported like any other.
func (b body) isHeader(first [][]byte) bool {
	line := b.read(first)
	switch {
	case line.words > line.numbers:
		return true
	case !line.counting:
		return false
	case line.words > 0:
		return line.numbers >= 4 // id,2001,2002,2003,2004
	case len(first[0]) == 0 && line.numbers == len(first)-1:
		return line.from == 0 || b.isText[0] // ,0,1,2 as pandas writes it
	}
	return b.fractional && mayBeNames(line, b)
}

// mayBeNames accepts 0,1,2 and country,2001,2002, which could also be data.
func mayBeNames(line firstLine, b body) bool {
	return line.counting && line.words == 0 && line.numbers >= 2 && (line.from == 0 || b.isText[0])
}

// headerNotice tells how a first line was taken that could be header or data.
func (b body) headerNotice(d *text.Delimited) string {
	table := d.Tables[0]
	if !mayBeNames(b.read(table.Rows[0]), b) {
		return ""
	}
	if b.isHeader(table.Rows[0]) {
		return fmt.Sprintf("%s: took the line %s as the header", d.URL, text.Quote(table.First.Text))
	}
	return fmt.Sprintf("%s: took the line %s as data; if it is a header, remove it or give the columns names that are not numbers",
		d.URL, text.Quote(table.First.Text))
}
