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

// groups links the records of each key, with keys in order of first appearance.
type groups struct {
	offsets []int64 // of each record
	next    []int32 // the following record of the same key, or 0
	first   []int32 // of each key
}

func (g *groups) index(records []byte) error {
	g.offsets, g.next, g.first = g.offsets[:0], g.next[:0], g.first[:0]
	keys := make(map[string]int32)
	var last []int32
	for rest := records; len(rest) > 0; {
		record := int32(len(g.offsets))
		g.offsets, g.next = append(g.offsets, int64(len(records)-len(rest))), append(g.next, 0)
		key, _, after, err := cutRecord(rest)
		if err != nil {
			return err
		}
		rest = after
		if k, seen := keys[string(key)]; seen {
			g.next[last[k]], last[k] = record, record
		} else {
			keys[string(key)] = int32(len(last))
			g.first, last = append(g.first, record), append(last, record)
		}
	}
	return nil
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
	return len(g.first) < len(g.offsets), err
}

// Grouper turns gathered records back into whole rows.
type Grouper struct {
	groups groups
	block  format.Block
	labels format.Dictionary
}

// Each passes the rows among records to visit, in blocks, with the labels of all
// column indices so far.
func (g *Grouper) Each(records []byte, visit func(block *format.Block, labels []string) error) error {
	if err := g.groups.index(records); err != nil {
		return err
	}
	for i, first := range g.groups.first {
		if err := g.addRow(records, first); err != nil {
			return err
		}
		if len(g.block.Index) >= blockEntries || i == len(g.groups.first)-1 {
			if err := visit(&g.block, g.labels.List()); err != nil {
				return err
			}
			g.block.Reset()
		}
	}
	return nil
}

func (g *Grouper) addRow(records []byte, record int32) error {
	for {
		key, cells, _, err := cutRecord(records[g.groups.offsets[record]:])
		if err != nil {
			return err
		}
		for len(cells) > 0 {
			label, rest, ok := cutField(cells)
			if !ok || len(rest) < 8 {
				return errDamaged
			}
			column, err := g.labels.Index(label)
			if err != nil {
				return err
			}
			g.block.Index = append(g.block.Index, column)
			g.block.Value = append(g.block.Value, math.Float64frombits(binary.LittleEndian.Uint64(rest)))
			cells = rest[8:]
		}
		if record = g.groups.next[record]; record == 0 {
			g.block.EndKeyedRow(key)
			return nil
		}
	}
}
