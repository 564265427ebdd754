package linalg

// computeBlock computes a product small enough for one core's cache. B is
// packed, a slab of the inner dimension at a time; A is read where it lies,
// because in these tall or flat shapes it is used too few times to repay a copy.
func (p *product[T]) computeBlock() {
	rows, cols, depth := p.c.Rows, p.wanted(p.c.Rows-1), p.depth()
	if cols == 0 {
		return
	}
	slab := evenly(depth, blockDepth, 4)
	packed := borrow[T](&p.packs, slab*roundUp(cols, p.panelWidth()))
	defer packed.release()
	beta := p.beta
	for from := 0; from < depth; from += slab {
		to := min(from+slab, depth)
		p.pack(packed.data, p.b.view(from, to, 0, cols))
		next := p.b.view(to, min(to+slab, depth), 0, cols)
		p.sweep(p.a.view(0, rows, from, to), packed.data, cols, beta, next.stored)
		beta = 1
	}
}

// sweep multiplies a by the packed slab, tile by tile. Meanwhile the kernels
// prefetch the next tile of a, and nextB, which is packed next.
func (p *product[T]) sweep(a operand[T], packed []T, cols int, beta T, nextB Matrix[T]) {
	rows, depth := a.shape()
	aRow, aStep := a.steps()
	width := p.panelWidth()
	upcoming := walkerOver(nextB)
	for i := 0; i < rows; i += tileRows {
		height := min(tileRows, rows-i)
		wanted := p.wanted(i + height - 1)
		tileA := a.stored.Data[i*aRow:]
		for j := 0; j < wanted; j += width {
			ahead := prefetch{from: address(packed)}
			switch {
			case j > 0:
				upcoming.take(&ahead, depth)
			case !p.lower: // Otherwise packing B has just read the same memory.
				ahead = nextTile(tileA, aRow, aStep)
			}
			n := min(width, wanted-j)
			p.tile[ceilDiv(n, p.lanes)-1](depth, tileA, aRow, aStep, packed[j*depth:], p.panelStride(cols-j),
				p.c.Data[i*p.c.Stride+j:], p.c.Stride, height, n, p.alpha, beta, ahead.from, ahead.step, ahead.jump)
		}
	}
}

// prefetch is the path along which a tileFunc prefetches, in bytes.
type prefetch struct {
	from       uintptr
	step, jump int
}

// nextTile returns the path over the elements that follow the tile at a.
func nextTile[T Float](a []T, aRow, aStep int) prefetch {
	size := sizeOf[T]()
	if aRow == 1 {
		return prefetch{from: address(a) + 2*cacheLine, step: aStep * size}
	}
	return prefetch{
		from: address(a[min(tileRows*aRow, len(a)-1):]),
		step: aRow * size,
		jump: tileRows * (aStep - aRow) * size,
	}
}

// walker deals out prefetch paths that together cover a matrix.
type walker struct {
	at                     uintptr
	rows, rowBytes, stride int
}

func walkerOver[T Float](m Matrix[T]) walker {
	size := sizeOf[T]()
	return walker{at: address(m.Data), rows: m.Rows, rowBytes: m.Cols * size, stride: m.Stride * size}
}

// take sets path to cover the next row in the given number of steps, or several
// rows if they are contiguous. It leaves path alone once the matrix is covered.
func (w *walker) take(path *prefetch, steps int) {
	if w.rows <= 0 || w.rowBytes == 0 {
		return
	}
	rows := 1
	if w.stride-w.rowBytes < cacheLine {
		rows = max(1, steps*cacheLine/2/w.stride)
	}
	*path = prefetch{from: w.at, step: ceilDiv((rows-1)*w.stride+w.rowBytes, steps)}
	w.at += uintptr(rows * w.stride) //nolint:gosec // Both are positive.
	w.rows -= rows
}
