package frame

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Bytes returns values in little-endian order. The result may share their memory.
func Bytes(values []float64) []byte {
	data := memory(values)
	if cpu.IsBigEndian {
		data = slices.Clone(data)
		swap(data)
	}
	return data
}

// Decode sets values from the little-endian bytes that fill supplies.
func Decode(values []float64, fill func(data []byte)) {
	data := memory(values)
	fill(data)
	if cpu.IsBigEndian {
		swap(data)
	}
}

func memory(values []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 8*len(values))
}

func swap(data []byte) {
	for number := range slices.Chunk(data, 8) {
		slices.Reverse(number)
	}
}
