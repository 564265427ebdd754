package input

import (
	"context"

	"github.com/bkifd/bkifd/internal/input/dense"
	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/libsvm"
	"github.com/bkifd/bkifd/internal/input/text"
	"github.com/bkifd/bkifd/internal/input/triplets"
)

// planText decides how to read text: as a table, as triplets or as LIBSVM.
func planText(_ context.Context, _ format.Opener, samples []format.Sample, opts format.Options) (*format.Plan, error) {
	if sure, _ := libsvm.Recognize(samples[0]); opts.Format == format.LIBSVM || sure && opts.Format == "" {
		return libsvm.Plan(), nil
	}
	d, err := text.ParseDelimited(samples)
	if err != nil {
		return nil, err
	}
	keyed := opts.Format == format.Triplets
	if opts.Format == "" {
		if keyed, err = triplets.Recognize(d); err != nil {
			return nil, err
		}
	}
	if keyed {
		return triplets.Plan(d)
	}
	return dense.Plan(d)
}

// decodeText appends to out the rows of a part of any text format.
func decodeText(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) error {
	switch layout.Format {
	case format.Triplets:
		return triplets.Decode(ctx, st, layout, part, out)
	case format.LIBSVM:
		return libsvm.Decode(ctx, st, layout, part, out)
	}
	return dense.Decode(ctx, st, layout, part, out)
}
