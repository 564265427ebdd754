package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/store"
)

// modelCommands returns the commands that need models and no data.
func modelCommands() []*cobra.Command {
	return []*cobra.Command{inspectCommand(), reportCommand(), mergeCommand()}
}

// writeSparing writes an object whole or not at all, unless it is one of those to spare.
func writeSparing(ctx context.Context, st store.Store, url string, spare []store.Object, write func(io.Writer) error) error {
	if existing, err := st.Stat(ctx, url); err == nil {
		for _, object := range spare {
			// A local file's ETag tells it under any name.
			if object.URL == existing.URL || !store.IsS3(url) && object.ETag == existing.ETag {
				return fmt.Errorf("%s is an input, and would be overwritten; choose another --out", object.URL)
			}
		}
	}
	w, err := st.Create(ctx, url)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := write(w); err != nil {
		return err
	}
	return w.Commit()
}
