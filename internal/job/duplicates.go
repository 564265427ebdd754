package job

import (
	"fmt"

	"github.com/dustin/go-humanize/english"

	"github.com/bkifd/bkifd/internal/input"
)

// The values of Spec.Duplicates. Empty sums too, but warns of it for ratings.
const (
	DuplicatesSum   = "sum"
	DuplicatesLast  = "last"
	DuplicatesError = "error"
)

// countRepeats tallies the entries whose cell had one already.
const countRepeats = "repeated_cells"

// repeats finds the cells that occur more than once in a row.
type repeats struct {
	policy string
	latest []int64 // per column, 1 + the number of its latest entry
	seen   int64   // entries in earlier blocks
	count  int64
}

// apply leaves a block's entries to be summed: where the last one counts, it
// zeroes the others.
func (r *repeats) apply(block *input.Block, labels []string, keyed bool) error {
	r.latest = append(r.latest, make([]int64, len(labels)-len(r.latest))...)
	for i := range block.Rows {
		first := r.seen + int64(block.Start[i])
		for at := block.Start[i]; at < block.Start[i+1]; at++ {
			column := block.Index[at]
			earlier := r.latest[column]
			r.latest[column] = r.seen + int64(at) + 1
			if earlier <= first {
				continue
			}
			r.count++
			switch r.policy {
			case DuplicatesLast:
				block.Value[earlier-1-r.seen] = 0
			case DuplicatesError:
				row := "a row"
				if keyed {
					row = fmt.Sprintf("row %q", block.ID(i))
				}
				return fmt.Errorf("%s has column %q twice, as %g and %g; choose --duplicates sum or last",
					row, labels[column], block.Value[earlier-1-r.seen], block.Value[at])
			}
		}
	}
	r.seen += int64(len(block.Index))
	return nil
}

// reportRepeats adds what became of repeated cells to a summary.
func (p *Plan) reportRepeats(count int64, summary *Summary) {
	if count == 0 {
		return
	}
	entries := english.Plural(int(count), "entry repeats", "entries repeat") + " a cell"
	switch {
	case p.Spec.Duplicates == DuplicatesLast:
		summary.Notices = append(summary.Notices, entries+"; the last of each was kept")
	case p.Spec.Duplicates == "" && p.Dataset.Layout.Keyed() && p.Dataset.Layout.Width == 0:
		summary.Warnings = append(summary.Warnings, entries+
			", and the values were summed; --duplicates last keeps the last of each, and --duplicates sum silences this")
	default:
		summary.Notices = append(summary.Notices, entries+"; the values were summed")
	}
}
