package scheduler

import (
	"math"
	"time"
)

// anySize is a limit that every entry fits.
const anySize = math.MaxInt64

// order is an entry's place in a queue. No two entries of one queue may share it.
type order struct{ major, minor int64 }

func (a order) before(b order) bool {
	return a.major < b.major || a.major == b.major && a.minor < b.minor
}

// queue is an ordered set that finds its first entry within a size limit in
// logarithmic time, which a heap or a plain search tree cannot. It is a treap
// whose nodes know the least size below them. The zero value is empty.
type queue[T any] struct {
	root   *entry[T]
	random uint64
}

// entry lives inside the value that it queues, so that queueing allocates nothing.
type entry[T any] struct {
	value       T
	order       order
	size, least int64
	left, right *entry[T]
	priority    uint32
	queued      bool
}

// put adds e to the queue, or moves it there.
func (q *queue[T]) put(e *entry[T], value T, at order, size int64) {
	if e.queued && e.order == at && e.size == size {
		return
	}
	q.remove(e)
	q.random = q.random*6364136223846793005 + 1442695040888963407 // Knuth's MMIX generator
	*e = entry[T]{value: value, order: at, size: size, priority: uint32(q.random >> 32), queued: true}
	q.root = q.root.with(e)
}

// remove takes out e, which is in this queue or in none.
func (q *queue[T]) remove(e *entry[T]) {
	if e.queued {
		q.root = q.root.without(e)
		*e = entry[T]{}
	}
}

func (q *queue[T]) empty() bool { return q.root == nil }

// least returns the least size in a queue that is not empty.
func (q *queue[T]) least() int64 { return q.root.least }

// first returns the first value whose size is at most limit, or the zero value.
func (q *queue[T]) first(limit int64) (value T) {
	for e := q.root; e != nil && e.least <= limit; {
		switch {
		case e.left != nil && e.left.least <= limit:
			e = e.left
		case e.size <= limit:
			return e.value
		default:
			e = e.right
		}
	}
	return value
}

// due removes and returns the first value of a queue ordered by time, if its
// time has come. Otherwise it returns the zero value.
func (q *queue[T]) due(now time.Duration) (value T) {
	e := q.root
	for e != nil && e.left != nil {
		e = e.left
	}
	if e != nil && e.order.major <= int64(now) {
		value = e.value
		q.remove(e)
	}
	return value
}

func (e *entry[T]) with(added *entry[T]) *entry[T] {
	switch {
	case e == nil || added.priority > e.priority:
		added.left, added.right = e.split(added.order)
		return added.refresh()
	case added.order.before(e.order):
		e.left = e.left.with(added)
	default:
		e.right = e.right.with(added)
	}
	return e.refresh()
}

func (e *entry[T]) without(removed *entry[T]) *entry[T] {
	switch {
	case e == removed:
		return e.left.concat(e.right)
	case removed.order.before(e.order):
		e.left = e.left.without(removed)
	default:
		e.right = e.right.without(removed)
	}
	return e.refresh()
}

func (e *entry[T]) split(at order) (low, high *entry[T]) {
	if e == nil {
		return nil, nil
	}
	if e.order.before(at) {
		e.right, high = e.right.split(at)
		return e.refresh(), high
	}
	low, e.left = e.left.split(at)
	return low, e.refresh()
}

func (e *entry[T]) concat(high *entry[T]) *entry[T] {
	switch {
	case e == nil:
		return high
	case high == nil:
		return e
	case e.priority > high.priority:
		e.right = e.right.concat(high)
		return e.refresh()
	}
	high.left = e.concat(high.left)
	return high.refresh()
}

func (e *entry[T]) refresh() *entry[T] {
	e.least = e.size
	if e.left != nil {
		e.least = min(e.least, e.left.least)
	}
	if e.right != nil {
		e.least = min(e.least, e.right.least)
	}
	return e
}
