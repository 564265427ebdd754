package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/store"
)

const standardInput = "standard input"

// streamCopies maps the URL of each copied stream to the stream's name.
type streamCopies map[string]string

// spool copies standard input and pipes into work, and puts the copies in their
// place in inputs. Tasks read byte ranges, and some read them twice.
func spool(ctx context.Context, st store.Store, work string, stdin io.Reader, inputs []string) (streamCopies, error) {
	copies, stdinTaken := streamCopies{}, false
	for i, name := range inputs {
		open := func() (io.ReadCloser, error) { return os.Open(name) }
		if name == "-" {
			if stdinTaken {
				return copies, usageError(errors.New("- is named twice, and standard input can be read only once"))
			}
			name, stdinTaken = standardInput, true
			open = func() (io.ReadCloser, error) { return io.NopCloser(stdin), nil }
		} else if info, err := os.Stat(name); err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
			continue
		}
		inputs[i] = store.Join(work, fmt.Sprintf("stream-%d.copy", i))
		copies[inputs[i]] = name
		if err := copyStream(ctx, st, inputs[i], open); err != nil {
			return copies, fmt.Errorf("copying %s: %w", name, err)
		}
	}
	return copies, nil
}

func copyStream(ctx context.Context, st store.Store, url string, open func() (io.ReadCloser, error)) error {
	out, err := st.Create(ctx, url)
	if err != nil {
		return err
	}
	defer out.Abort()
	// A read that waits for its writer cannot be interrupted, so it is left behind.
	from, to := io.Pipe()
	defer context.AfterFunc(ctx, func() { from.CloseWithError(ctx.Err()) })()
	go func() {
		source, err := open()
		if err == nil {
			_, err = io.Copy(to, source)
			err = errors.Join(err, source.Close())
		}
		to.CloseWithError(err)
	}()
	if _, err := io.Copy(out, from); err != nil {
		return err
	}
	return out.Commit()
}

func (c streamCopies) replace(text string) string {
	for url, name := range c {
		text = strings.ReplaceAll(text, url, name)
	}
	return text
}

// describe makes a plan speak of the streams and not of their copies.
func (c streamCopies) describe(plan *job.Plan) {
	plan.Streams = c
	for i, notice := range plan.Dataset.Notices {
		plan.Dataset.Notices[i] = c.replace(notice)
	}
}

// rename makes an error speak of the streams and not of their copies.
func (c streamCopies) rename(err error) error {
	if err == nil || c.replace(err.Error()) == err.Error() {
		return err
	}
	return errors.New(c.replace(err.Error()))
}
