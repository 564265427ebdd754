package input

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/mtx"
)

// Review takes the sum of Reader.Counts over one reading of every shard. It returns
// what the user should hear of, and an error for faults that no single shard shows.
func (d *Dataset) Review(total Counts) (notices []string, err error) {
	if d.Layout.Format == format.MTX {
		if err := mtx.Review(d.Sources, total); err != nil {
			return nil, err
		}
	}
	repeated := ""
	for tally, count := range total {
		if count > 1 && strings.HasPrefix(tally, nameTally) && (repeated == "" || tally < repeated) {
			repeated = tally
		}
	}
	if repeated != "" {
		return nil, repeatedName(strings.TrimPrefix(repeated, nameTally))
	}
	for _, tally := range []struct{ name, one, many, sentence string }{
		{format.DroppedRows, "row", "rows", "dropped %s %s with missing values"},
		{format.DroppedEntries, "entry", "entries", "dropped %s %s with a missing value"},
		{format.ZeroedValues, "missing value", "missing values", "read %s %s as 0"},
	} {
		if n := total[tally.name]; n > 0 {
			notices = append(notices, fmt.Sprintf(tally.sentence, humanize.Comma(n), english.PluralWord(int(n), tally.one, tally.many)))
		}
	}
	return notices, nil
}
