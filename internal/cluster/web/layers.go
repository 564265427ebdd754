package web

import (
	"cmp"
	"slices"
)

const (
	// maxFanIn is the most needs that are drawn as lines. A task with more takes
	// part in an all-to-all exchange, whose lines would be a blot.
	maxFanIn = 8
	// maxDepth bounds a picture's height: deeper tasks share its top level.
	maxDepth = 32
)

// node is a task's place in its stage.
type node struct {
	*Task
	depth    int     // the longest path down to a task that needs none listed
	position float64 // from 0 at the left to 1 at the right
	children []*node
	box      *box
}

// layer holds the tasks of one kind at one depth, from left to right.
type layer struct {
	depth int
	kind  string
	nodes []*node
}

// layers arranges tasks from the leaves up, each over the middle of what it needs.
func layers(tasks []Task) []*layer {
	var all []*layer
	byKey := make(map[string]*node, len(tasks))
	for i := range tasks {
		n := link(&tasks[i], byKey)
		byKey[n.Key] = n
		at := slices.IndexFunc(all, func(l *layer) bool { return l.depth == n.depth && l.kind == n.Kind })
		if at < 0 {
			at, all = len(all), append(all, &layer{depth: n.depth, kind: n.Kind})
		}
		all[at].nodes = append(all[at].nodes, n)
	}
	slices.SortStableFunc(all, func(a, b *layer) int { return cmp.Compare(a.depth, b.depth) })
	for _, l := range all {
		l.place()
	}
	return all
}

// link looks at a sample of many needs, so that an exchange does not cost its square.
func link(task *Task, byKey map[string]*node) *node {
	n := &node{Task: task}
	for i := 0; i < len(task.Needs); i += 1 + len(task.Needs)/(4*maxFanIn) {
		if child, listed := byKey[task.Needs[i]]; listed {
			n.depth = min(max(n.depth, child.depth+1), maxDepth)
			if len(task.Needs) <= maxFanIn {
				n.children = append(n.children, child)
			}
		}
	}
	return n
}

func (l *layer) place() {
	for i, n := range l.nodes {
		n.position = evenly(i, len(l.nodes))
		if len(n.children) > 0 {
			n.position = middle(n.children)
		}
	}
	slices.SortStableFunc(l.nodes, func(a, b *node) int { return cmp.Compare(a.position, b.position) })
	// Tasks that need the same ones would lie on top of each other.
	for i := 1; i < len(l.nodes); i++ {
		if l.nodes[i].position == l.nodes[i-1].position {
			for j, n := range l.nodes {
				n.position = evenly(j, len(l.nodes))
			}
			return
		}
	}
}

func evenly(i, n int) float64 { return (float64(i) + 0.5) / float64(n) }

func middle(nodes []*node) float64 {
	var sum float64
	for _, n := range nodes {
		sum += n.position
	}
	return sum / float64(len(nodes))
}
