// Package moments measures each column's mean and spread, in one pass that can be
// split over shards. Scaling needs them before any row is sketched.
package moments

import (
	"io"
	"math"
	"slices"

	"github.com/bkifd/bkifd/internal/frame"
	"github.com/bkifd/bkifd/internal/numeric/batch"
)

var format = frame.Format{Magic: "BKIFDMOM", Name: "table of moments", Version: 1}

// Moments describes some rows. The zero value describes none.
type Moments struct {
	Rows int64
	// Columns holds the labels, or is nil if columns go by position.
	Columns []string
	// Mean + MeanLow is the mean, and Squares the sum of squares about it.
	Mean, MeanLow, Squares []float64
}

// Buffer returns a buffer whose rows are added to m, by position, as it flushes.
func (m *Moments) Buffer() *batch.Buffer {
	return batch.NewBuffer(nil, batch.LimitsFor(0, 1), func(b *batch.Batch) error {
		b.Prepare(true)
		m.Add(&Moments{Rows: int64(b.Rows), Mean: b.Mean, MeanLow: b.MeanLow, Squares: b.Squares})
		return nil
	})
}

// Add adds other rows. A column that one side lacks is 0 in that side's rows.
func (m *Moments) Add(other *Moments) {
	from := m.unite(other)
	rows := m.Rows + other.Rows
	if other.Rows == 0 {
		return
	}
	share := float64(other.Rows) / float64(rows)
	for j := range m.Mean {
		at := j
		if from != nil {
			at = from[j]
		}
		var mean, low, squares float64
		if at >= 0 && at < len(other.Mean) {
			mean, low, squares = other.Mean[at], other.MeanLow[at], other.Squares[at]
		}
		if m.Rows == 0 {
			m.Mean[j], m.MeanLow[j], m.Squares[j] = mean, low, squares
			continue
		}
		gap := (mean - m.Mean[j]) + (low - m.MeanLow[j])
		m.Squares[j] += squares + gap*gap*share*float64(m.Rows)
		m.Mean[j], m.MeanLow[j] = batch.TwoSum(m.Mean[j], m.MeanLow[j]+share*gap)
	}
	m.Rows = rows
}

// unite widens m to other's columns. If those have labels, it returns the place in other of each of m's, or -1.
func (m *Moments) unite(other *Moments) (from []int) {
	if other.Columns != nil {
		position := m.Positions()
		from = slices.Repeat([]int{-1}, len(m.Mean)+len(other.Columns))
		for at, label := range other.Columns {
			if _, known := position[label]; !known {
				position[label], m.Columns = len(m.Columns), append(m.Columns, label)
			}
			from[position[label]] = at
		}
	}
	more := max(len(m.Mean), len(m.Columns), len(other.Mean)) - len(m.Mean)
	for _, numbers := range []*[]float64{&m.Mean, &m.MeanLow, &m.Squares} {
		*numbers = append(*numbers, make([]float64, more)...)
	}
	return from
}

// Positions returns the place of each label.
func (m *Moments) Positions() map[string]int {
	position := make(map[string]int, len(m.Columns))
	for j, label := range m.Columns {
		position[label] = j
	}
	return position
}

// Scale returns what column j is divided by: its standard deviation with n−1 in
// the denominator, or 1 if it is constant.
func (m *Moments) Scale(j int) float64 {
	if m.Squares[j] == 0 {
		return 1
	}
	return math.Sqrt(m.Squares[j] / float64(m.Rows-1))
}

type header struct {
	Rows    int64    `json:"rows"`
	Width   int      `json:"width"`
	Columns []string `json:"columns"`
}

// WriteTo stores the moments.
func (m *Moments) WriteTo(w io.Writer) (int64, error) {
	return format.Write(w, header{m.Rows, len(m.Mean), m.Columns}, frame.Vector(m.Mean), frame.Vector(m.MeanLow), frame.Vector(m.Squares))
}

// Read reads what WriteTo stored.
func Read(r io.Reader) (*Moments, error) {
	var h header
	arrays, err := format.Open(r, &h)
	if err != nil {
		return nil, err
	}
	m := &Moments{Rows: h.Rows, Columns: h.Columns}
	m.Mean, m.MeanLow, m.Squares = arrays.Vector(h.Width), arrays.Vector(h.Width), arrays.Vector(h.Width)
	return m, arrays.Finish()
}
