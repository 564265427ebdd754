package linalg

// computeBlock computes a product small enough for one core's cache. B is
// packed, a slab of the inner dimension at a time; A is read where it lies,
// because in these tall or flat shapes it is used too few times to repay a copy.
// The piece of B that is likely to be needed afterwards is given as following.
func (p *product[T]) computeBlock(following operand[T]) {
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
		if to == depth {
			_, width := following.shape()
			next = following.view(0, min(slab, depth), 0, width)
		}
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
	upcoming := walkerOver(nextB, p.spareCalls(), depth)
	for i := 0; i < rows; i += tileRows {
		height := min(tileRows, rows-i)
		wanted := p.wanted(i + height - 1)
		tileA := a.stored.Data[i*aRow:]
		for j := 0; j < wanted; j += width {
			ahead := prefetch{from: address(packed)}
			if j == 0 && !p.selfContained() {
				ahead = nextTile(tileA, aRow, aStep)
			} else {
				upcoming.take(&ahead)
			}
			n := min(width, wanted-j)
			p.tile[ceilDiv(n, p.lanes)-1](depth, tileA, aRow, aStep, packed[j*depth:], p.panelStride(cols-j),
				p.c.Data[i*p.c.Stride+j:], p.c.Stride, height, n, p.alpha, beta, ahead.from, ahead.step, ahead.jump)
		}
	}
}

// selfContained reports whether a needs no prefetching, because it is the same
// memory as b, which has just been packed.
func (p *product[T]) selfContained() bool {
	return p.lower && p.diagonal == 0 && p.c.Rows <= p.c.Cols
}

// spareCalls counts the kernel calls of a sweep that are free to prefetch b.
func (p *product[T]) spareCalls() int {
	calls := ceilDiv(p.c.Rows, tileRows) * ceilDiv(p.wanted(p.c.Rows/2), p.panelWidth())
	if p.selfContained() {
		return calls
	}
	return calls - ceilDiv(p.c.Rows, tileRows)
}
