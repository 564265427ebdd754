package store

import (
	"context"
	"io"
)

// copyStep is how much the kernel copies between two looks at the context.
const copyStep = 8 << 20

// append relies on io.CopyN between two files, which is copy_file_range on Linux.
func (f *fileSink) append(ctx context.Context, from span) error {
	return from.read(ctx, func(r io.Reader) (copied int64, err error) {
		source, ok := r.(*fileReader)
		if !ok {
			return io.Copy(f, r)
		}
		if _, err := source.file.Seek(from.offset, io.SeekStart); err != nil {
			return 0, fileError("read", from.obj.URL, err)
		}
		for copied < from.length {
			if err := ctx.Err(); err != nil {
				return copied, err
			}
			n, err := io.CopyN(f.temp, source.file, min(copyStep, from.length-copied))
			f.grown(n)
			if copied += n; err != nil {
				return copied, fileError("copy "+from.obj.URL+" to", f.url, err)
			}
		}
		return copied, nil
	})
}
