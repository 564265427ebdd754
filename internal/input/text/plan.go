package text

import "github.com/bkifd/bkifd/internal/input/format"

// Plan is the plan of a text format, whose files are described by their heads.
type Plan struct {
	format.Plan
	// Describe is Plan.Source for a head that is not blank.
	Describe func(*Head) (format.Source, error)
}
