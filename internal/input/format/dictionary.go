package format

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"
)

// directLimit bounds the integer labels that are looked up without hashing.
const directLimit = 1 << 21

// Dictionary numbers column labels in order of first appearance. The zero value
// is empty.
type Dictionary struct {
	labels []string
	direct []int32 // 1 + the index of each small integer in plain decimal; 0 if unseen
	hashed map[string]int32
}

// List returns the labels by index. Later additions leave the result unchanged.
func (d *Dictionary) List() []string { return d.labels[:len(d.labels):len(d.labels)] }

// Known returns the index of the label that is n in plain decimal, if that is
// quick to find, and otherwise -1.
func (d *Dictionary) Known(n uint64) int32 {
	if n < uint64(len(d.direct)) {
		return d.direct[n] - 1
	}
	return -1
}

// Direct returns what Known looks in: for each n, 1 + its index, or 0.
func (d *Dictionary) Direct() []int32 { return d.direct }

// Index returns the index of label, adding it if it is new.
func (d *Dictionary) Index(label []byte) (int32, error) {
	n, small := smallInteger(label)
	if small {
		if index := d.Known(n); index >= 0 {
			return index, nil
		}
	} else if index, ok := d.hashed[string(label)]; ok {
		return index, nil
	}

	if err := CheckLabel(label); err != nil {
		return 0, err
	}
	if len(d.labels) == MaxColumns {
		return 0, fmt.Errorf("there are more than %d distinct columns, which is the limit", MaxColumns)
	}
	index, name := int32(len(d.labels)), string(label)
	d.labels = append(d.labels, name)
	if small {
		if missing := int(n) + 1 - len(d.direct); missing > 0 {
			d.direct = append(d.direct, make([]int32, missing)...)
		}
		d.direct[n] = index + 1
		return index, nil
	}
	if d.hashed == nil {
		d.hashed = make(map[string]int32)
	}
	d.hashed[name] = index
	return index, nil
}

// smallInteger parses a label below directLimit that has no other spelling.
func smallInteger(label []byte) (n uint64, ok bool) {
	if len(label) == 0 || len(label) > 1 && label[0] == '0' {
		return 0, false
	}
	for _, c := range label {
		if n = n*10 + uint64(c-'0'); !isDigit(c) || n >= directLimit {
			return 0, false
		}
	}
	return n, true
}

// CheckLabel says why a model could not store label, if it could not.
func CheckLabel(label []byte) error {
	switch {
	case len(label) > MaxLabelBytes:
		return fmt.Errorf("a column label has %d bytes, and the limit is %d", len(label), MaxLabelBytes)
	case bytes.IndexByte(label, 0) >= 0:
		return errors.New("a column label holds a NUL byte; save the file as UTF-8 text")
	case !utf8.Valid(label):
		return fmt.Errorf("the column label %q is not valid UTF-8; save the file as UTF-8", string(label))
	}
	return nil
}

// Numbered returns the count labels first, first+1, … in plain decimal.
func Numbered(first, count int) []string {
	labels := make([]string, count)
	for i := range labels {
		labels[i] = strconv.Itoa(first + i)
	}
	return labels
}
