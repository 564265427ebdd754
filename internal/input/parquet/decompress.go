package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	meta "github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

var errPageSize = errors.New("its size is not what its header says")

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxPageBytes), zstd.WithDecoderConcurrency(0))
})

// decompress fills dst from src. Unlike parquet-go's codecs, it never lets the
// data choose the size of the result.
func decompress(codec meta.CompressionCodec, dst, src []byte) error {
	switch codec {
	case meta.Snappy:
		if n, err := s2.DecodedLen(src); err != nil || n != len(dst) {
			return errPageSize
		}
		_, err := s2.Decode(dst, src)
		return err
	case meta.Zstd:
		decoder, err := zstdDecoder()
		if err != nil {
			return err
		}
		got, err := decoder.DecodeAll(src, dst[:0:len(dst)])
		copy(dst, got)
		return expect(len(got), len(dst), err)
	case meta.Gzip:
		r, err := gzip.NewReader(bytes.NewReader(src))
		if err != nil {
			return err
		}
		return drain(dst, r)
	case meta.Brotli:
		return drain(dst, brotli.NewReader(bytes.NewReader(src)))
	case meta.Lz4, meta.Lz4Raw:
		if codec == meta.Lz4 && hadoopLZ4(dst, src) {
			return nil
		}
		n, err := lz4.UncompressBlock(src, dst)
		return expect(n, len(dst), err)
	default:
		return fmt.Errorf("its compression, %v, is not supported (snappy, zstd, gzip, lz4 and brotli are)", codec)
	}
}

func expect(got, want int, err error) error {
	if err == nil && got != want {
		return errPageSize
	}
	return err
}

// drain reads r to its end, where any checksum is.
func drain(dst []byte, r io.Reader) error {
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	extra, err := io.Copy(io.Discard, io.LimitReader(r, 1))
	return expect(int(extra), 0, err)
}

// hadoopLZ4 decodes blocks that each follow their two sizes, if src is that. The
// old LZ4 codec means this to some writers, and one bare block to others.
func hadoopLZ4(dst, src []byte) bool {
	for len(src) >= 8 {
		decoded, stored := int(binary.BigEndian.Uint32(src)), int(binary.BigEndian.Uint32(src[4:]))
		if src = src[8:]; decoded > len(dst) || stored > len(src) {
			return false
		}
		if n, err := lz4.UncompressBlock(src[:stored], dst[:decoded]); err != nil || n != decoded {
			return false
		}
		dst, src = dst[decoded:], src[stored:]
	}
	return len(dst) == 0 && len(src) == 0
}
