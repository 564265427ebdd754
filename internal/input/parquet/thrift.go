package parquet

import (
	"errors"
	"fmt"

	"github.com/parquet-go/parquet-go/encoding/thrift"
)

const (
	maxThriftDepth = 32
	maxThriftList  = 1 << 21
)

var compact thrift.CompactProtocol

// unmarshal decodes the structure at the start of data and returns its length.
// The decoder allocates and recurses as far as the data tells it to, so the data
// is walked first.
func unmarshal(data []byte, v any) (int, error) {
	walker := compact.NewReaderFromBytes(data)
	if err := walk(walker, thrift.STRUCT, 0); err != nil {
		return 0, err
	}
	return walker.BytesRead(), thrift.NewDecoder(compact.NewReaderFromBytes(data)).Decode(v)
}

// walk passes over one value. It refuses what no footer or page header holds:
// maps, sets and lists of booleans.
func walk(r thrift.Reader, kind thrift.Type, depth int) (err error) {
	if depth > maxThriftDepth {
		return errors.New("it is nested too deeply")
	}
	switch kind {
	case thrift.I8:
		_, err = r.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = r.ReadInt64()
	case thrift.DOUBLE:
		_, err = r.ReadFloat64()
	case thrift.BINARY:
		_, err = r.ReadBytes()
	case thrift.LIST:
		err = walkList(r, depth)
	case thrift.STRUCT:
		err = walkStruct(r, depth)
	default:
		err = fmt.Errorf("it holds a value of unknown type %d", kind)
	}
	return err
}

func walkList(r thrift.Reader, depth int) error {
	list, err := r.ReadList()
	if err == nil && list.Size > maxThriftList {
		return fmt.Errorf("it lists %d items, and the limit is %d", list.Size, maxThriftList)
	}
	for i := int32(0); i < list.Size && err == nil; i++ {
		err = walk(r, list.Type, depth+1)
	}
	return err
}

func walkStruct(r thrift.Reader, depth int) error {
	for {
		field, err := r.ReadField()
		if err != nil || field.Type == thrift.STOP {
			return err
		}
		if field.Type == thrift.TRUE || field.Type == thrift.FALSE {
			continue
		}
		if err := walk(r, field.Type, depth+1); err != nil {
			return err
		}
	}
}
