package input

import (
	"context"
	"fmt"

	"github.com/bkifd/bkifd/internal/input/dense"
	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/libsvm"
	"github.com/bkifd/bkifd/internal/input/npy"
	"github.com/bkifd/bkifd/internal/input/text"
	"github.com/bkifd/bkifd/internal/input/triplets"
)

// codec is the reading side of a format.
type codec struct {
	// decode appends the rows of a part to out, flushing it as blocks fill.
	decode func(ctx context.Context, st format.Opener, layout Layout, part Part, out *format.Output) error
	// family is what the format's objects look like.
	family family
}

var codecs = map[string]codec{
	format.Triplets: {triplets.Decode, delimitedText},
	format.Dense:    {dense.Decode, delimitedText},
	format.LIBSVM:   {libsvm.Decode, libsvmText},
	format.NPY:      {npy.Decode, numpyArray},
}

// family is as much of a format as one object shows. Its text is for messages.
type family string

const (
	delimitedText family = "delimited text"
	libsvmText    family = "LIBSVM text"
	numpyArray    family = "a .npy file"
)

func familyOf(sample format.Sample) family {
	if npy.Recognize(sample) {
		return numpyArray
	}
	if sure, _ := libsvm.Recognize(sample); sure {
		return libsvmText
	}
	return delimitedText
}

// planner holds a job to one format.
type planner struct {
	*format.Plan
	family family
	// reason says where the family comes from, for messages.
	reason string
	forced bool
}

// newPlanner decides the format from samples, none of them blank, unless the
// user has named it.
func newPlanner(samples []format.Sample, name string) (*planner, error) {
	p := &planner{family: codecs[name].family, reason: "--format is " + name, forced: name != ""}
	if !p.forced {
		// A LIBSVM file of bare labels looks like a table, so that is the last resort.
		witness := samples[0]
		for _, sample := range samples {
			if familyOf(witness) == delimitedText && familyOf(sample) != delimitedText {
				witness = sample
			}
		}
		p.family = familyOf(witness)
		p.reason = fmt.Sprintf("%s is %s", witness.Object.URL, p.family)
	}
	for _, sample := range samples {
		if err := p.admit(sample); err != nil {
			return nil, err
		}
	}
	var err error
	switch p.family {
	case numpyArray:
		p.Plan, err = npy.Plan(samples[0])
	case libsvmText:
		p.Plan = libsvm.Plan()
	case delimitedText:
		p.Plan, err = planDelimited(samples, name)
	}
	return p, err
}

// admit refuses a sample of another family than the job's.
func (p *planner) admit(sample format.Sample) error {
	got := familyOf(sample)
	switch {
	case got == p.family:
		return nil
	case p.forced && got != numpyArray && p.family != numpyArray:
		return nil // between kinds of text, the user knows best
	case p.family == libsvmText && got == delimitedText && onlyLabels(sample):
		return nil
	}
	return fmt.Errorf("%s is %s, but %s; all inputs of a job must have one format", sample.Object.URL, got, p.reason)
}

// onlyLabels reports whether a sample is LIBSVM rows without a pair. Lists of
// labels do not count: far more likely they are a comma-separated table.
func onlyLabels(sample format.Sample) bool {
	_, possible := libsvm.Recognize(sample)
	table, err := text.ParseTable(sample, ",", 1)
	return possible && err == nil && (len(table.Rows[0]) == 1 || table.First.Text[0] == '#')
}

func planDelimited(samples []format.Sample, name string) (*format.Plan, error) {
	d, err := text.ParseDelimited(samples)
	if err != nil {
		return nil, err
	}
	keyed := name == format.Triplets
	if name == "" {
		if keyed, err = triplets.Recognize(d); err != nil {
			return nil, err
		}
	}
	if keyed {
		return triplets.Plan(d)
	}
	return dense.Plan(d)
}
