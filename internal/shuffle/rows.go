package shuffle

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/bkifd/bkifd/internal/input/format"
)

// blockEntries ends a block of grouped rows.
const blockEntries = 1 << 16

// AddRows adds each row of a block as a record. A cell is its column's label,
// after its length, and then its value as a little-endian float64.
func (s *Scatterer) AddRows(block *format.Block, labels []string) error {
	for i := range block.Rows {
		s.body = s.body[:0]
		for at := block.Start[i]; at < block.Start[i+1]; at++ {
			s.body = appendField(s.body, labels[block.Index[at]])
			s.body = binary.LittleEndian.AppendUint64(s.body, math.Float64bits(block.Value[at]))
		}
		if err := s.Add(block.ID(i), s.body); err != nil {
			return err
		}
	}
	return nil
}

// groups numbers the keys of some records in order of first appearance.
type groups struct {
	keys  [][]byte
	rows  []int32 // the key of each record
	cells []int   // of each key
}

func (g *groups) index(records []byte) error {
	g.keys, g.rows, g.cells = g.keys[:0], g.rows[:0], g.cells[:0]
	known := make(map[string]int32)
	for len(records) > 0 {
		key, cells, after, err := cutRecord(records)
		if err != nil {
			return err
		}
		row, seen := known[string(key)]
		if !seen {
			row, g.keys, g.cells = int32(len(g.keys)), append(g.keys, key), append(g.cells, 0)
			known[string(key)] = row
		}
		for ; len(cells) > 0; g.cells[row]++ {
			if _, _, cells, err = cutCell(cells); err != nil {
				return err
			}
		}
		g.rows, records = append(g.rows, row), after
	}
	return nil
}

func cutCell(cells []byte) (label []byte, value float64, rest []byte, err error) {
	label, rest, ok := cutField(cells)
	if !ok || len(rest) < 8 {
		return nil, 0, nil, errDamaged
	}
	return label, math.Float64frombits(binary.LittleEndian.Uint64(rest)), rest[8:], nil
}

// HasRepeat reports whether two of the records have the same key.
func HasRepeat(records []byte) (bool, error) {
	// Sorting hashes is several times as fast as indexing, and mostly settles it.
	var hashes []uint64
	for rest := records; len(rest) > 0; {
		key, _, after, err := cutRecord(rest)
		if err != nil {
			return false, err
		}
		hashes, rest = append(hashes, Hash(key)), after
	}
	if slices.Sort(hashes); len(slices.Compact(hashes)) == len(hashes) {
		return false, nil
	}
	var g groups
	err := g.index(records)
	return len(g.keys) < len(g.rows), err
}

// Grouper turns gathered records back into whole rows.
type Grouper struct {
	groups groups
	index  []int32
	values []float64
	block  format.Block
	labels format.Dictionary
}

// Each passes the rows among records to visit, in blocks, with the labels of all
// column indices so far.
func (g *Grouper) Each(records []byte, visit func(block *format.Block, labels []string) error) error {
	ends, err := g.sort(records)
	if err != nil {
		return err
	}
	start := 0
	for row, end := range ends {
		g.block.Index, g.block.Value = append(g.block.Index, g.index[start:end]...), append(g.block.Value, g.values[start:end]...)
		g.block.EndKeyedRow(g.groups.keys[row])
		if start = end; len(g.block.Index) >= blockEntries || row == len(ends)-1 {
			if err := visit(&g.block, g.labels.List()); err != nil {
				return err
			}
			g.block.Reset()
		}
	}
	return nil
}

// sort puts the cells in index and values by row, and returns where each row ends. It
// reads the records in order, since a row's own lie far apart.
func (g *Grouper) sort(records []byte) (ends []int, err error) {
	if err := g.groups.index(records); err != nil {
		return nil, err
	}
	next, total := g.groups.cells, 0
	for row, count := range next {
		next[row], total = total, total+count
	}
	g.index, g.values = slices.Grow(g.index[:0], total)[:total], slices.Grow(g.values[:0], total)[:total]
	for _, row := range g.groups.rows {
		var cells, label []byte
		_, cells, records, err = cutRecord(records)
		for ; len(cells) > 0 && err == nil; next[row]++ {
			if label, g.values[next[row]], cells, err = cutCell(cells); err == nil {
				g.index[next[row]], err = g.labels.Index(label)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return next, nil
}
