package npz

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/npy"
	"github.com/bkifd/bkifd/internal/store"
)

const (
	// fetchBytes is the least that a request for the directory or a header takes.
	fetchBytes = 64 << 10
	maxMembers = 1 << 10
	// maxPlanBytes bounds what is read to describe an archive.
	maxPlanBytes = 2 * maxMembers * fetchBytes
	// maxInflation is the most that deflate can expand a byte to.
	maxInflation = 1032
)

// rangeReader reads an object anywhere, and keeps the latest range for next time.
type rangeReader struct {
	fetch  func(offset int64, buf []byte) error
	size   int64
	at     int64
	held   []byte
	budget int64
}

func (r *rangeReader) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 || offset >= r.size {
		return 0, io.EOF
	}
	end := min(offset+int64(len(p)), r.size)
	if offset < r.at || end > r.at+int64(len(r.held)) {
		at := min(offset, max(r.size-fetchBytes, 0))
		data := make([]byte, min(max(end, at+fetchBytes), r.size)-at)
		if r.budget -= int64(len(data)); r.budget < 0 {
			return 0, errors.New("the directory or the headers are too long")
		}
		if err := r.fetch(at, data); err != nil {
			return 0, err
		}
		r.at, r.held = at, data
	}
	if n := copy(p, r.held[offset-r.at:end-r.at]); n < len(p) {
		return n, io.EOF
	}
	return len(p), nil
}

// archive is the directory of a .npz file.
type archive struct {
	object  store.Object
	names   []string // of the arrays, without ".npy"
	members map[string]*zip.File
}

func openArchive(ctx context.Context, st format.Opener, sample format.Sample) (*archive, error) {
	obj := sample.Object
	// A directory's entries take several times their length in memory.
	r := &rangeReader{size: obj.Size, held: sample.Data, budget: maxPlanBytes / 32}
	r.fetch = func(offset int64, buf []byte) error { return format.ReadAt(ctx, st, obj, offset, buf) }
	directory, err := zip.NewReader(r, obj.Size)
	if errors.Is(err, zip.ErrFormat) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the zip archive (.npz) has no sound directory at its end, so it is truncated or damaged; copy it again")
	} else if err != nil {
		return nil, err
	}
	r.budget = maxPlanBytes
	a := &archive{object: obj, members: map[string]*zip.File{}}
	for _, member := range directory.File {
		if name, ok := strings.CutSuffix(member.Name, ".npy"); ok {
			a.names, a.members[name] = append(a.names, name), member
		}
	}
	switch {
	case len(a.names) == 0:
		return nil, errors.New("this zip archive holds no .npy array, so it is no .npz file; unpack it, or export a workbook as CSV")
	case len(a.names) > maxMembers:
		return nil, fmt.Errorf("the archive holds %d arrays, and the limit is %d; save the matrix alone", len(a.names), maxMembers)
	}
	return a, nil
}

// head describes a member, and returns the first bytes of its values.
func (a *archive) head(name string) (array format.NPZArray, values []byte, err error) {
	member := a.members[name]
	if member == nil {
		return array, nil, fmt.Errorf("the array %q is missing; save the matrix with scipy.sparse.save_npz", name)
	}
	if member.Flags&1 != 0 || member.Method != zip.Store && member.Method != zip.Deflate {
		return array, nil, fmt.Errorf("array %q is encrypted, or neither stored nor deflated; save it again with NumPy", name)
	}
	array = format.NPZArray{Name: name, Stored: int64(member.CompressedSize64), Deflated: member.Method == zip.Deflate, CRC: member.CRC32}
	if array.Offset, err = member.DataOffset(); err != nil {
		return array, nil, fmt.Errorf("array %q: %w", name, err)
	}
	size := member.UncompressedSize64
	if array.Stored < 0 || array.Stored > a.object.Size-array.Offset || size/maxInflation > member.CompressedSize64 ||
		!array.Deflated && size != member.CompressedSize64 {
		return array, nil, damaged("array %q claims more bytes than there are", name)
	}
	body, err := member.Open()
	if err != nil {
		return array, nil, err
	}
	// Asking for one byte more has the checksum of a small member checked.
	data, err := io.ReadAll(io.LimitReader(body, npy.MaxHeaderBytes+1))
	if err := format.Finish(body, err); err != nil {
		return array, nil, fmt.Errorf("array %q cannot be read: %w; copy or save the archive again", name, err)
	}
	header, err := npy.ParseHeader(data)
	if err != nil {
		return array, nil, fmt.Errorf("array %q: %w", name, err)
	}
	array.HeaderBytes, array.DType, array.Fortran, array.Shape = header.DataStart, header.Descr, header.Fortran, header.Shape
	return array, data[header.DataStart:], nil
}

// numbers is head for an array that must hold real numbers in so many dimensions.
func (a *archive) numbers(name string, dimensions int) (format.NPZArray, []byte, error) {
	array, values, err := a.head(name)
	if err != nil {
		return array, nil, err
	}
	kind, err := npy.ParseDType(array.DType)
	if err != nil {
		return array, nil, fmt.Errorf("array %q: %w", name, err)
	}
	if len(array.Shape) != dimensions {
		return array, nil, fmt.Errorf("array %q is %d-D, but must be %d-D; reshape it", name, len(array.Shape), dimensions)
	}
	size := int64(a.members[name].UncompressedSize64) - array.HeaderBytes
	if item := int64(kind.Size()); size%item != 0 || count(array) != size/item {
		return array, nil, damaged("array %q has the shape %v of %s, but %d bytes", name, array.Shape, kind.Name(), size)
	}
	return array, values, nil
}

// count returns the number of items in an array, or -1 if that overflows.
func count(array format.NPZArray) int64 {
	n := int64(1)
	for _, size := range array.Shape {
		if size < 0 || size > 0 && n > math.MaxInt64/size {
			return -1
		}
		n *= size
	}
	return n
}
