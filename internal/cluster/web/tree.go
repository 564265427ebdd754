package web

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// The measures of a picture, in SVG units.
const (
	labelWidth = 170
	treeWidth  = 896
	rowHeight  = 40
	boxHeight  = 18
	// groupedHeight is that of a row of shared boxes, which has no lines below it.
	groupedHeight = 22
	// maxBoxes is the most boxes in a row. Beyond it, neighbouring tasks share one.
	maxBoxes = 64
)

// states are those of a task, in the order in which they fill a box from below.
var states = [...]string{"done", "running", "ready", "blocked"}

// tally counts tasks by their index in states.
type tally [len(states)]int

func count(nodes []*node) (t tally) {
	for _, n := range nodes {
		if i := slices.Index(states[:], n.State); i >= 0 {
			t[i]++
		}
	}
	return t
}

func (t tally) String() string {
	var parts []string
	for i, n := range t {
		if n > 0 {
			parts = append(parts, humanize.Comma(int64(n))+" "+states[i])
		}
	}
	return strings.Join(parts, ", ")
}

// tree is the picture of a stage, with its root on top.
type tree struct {
	Name          string
	Tally         tally
	Width, Height int
	Rows          []row
	Edges         string // an SVG path
	Grouped       bool
}

type row struct {
	Kind        string
	Done, Tasks int64
	Y           int
	Boxes       []*box
}

// box stands for one task or for several neighbours.
type box struct {
	X, Y, Width float64
	Title       string
	Bands       []band
	grouped     bool
}

// band is the part of a box that is in one state.
type band struct {
	State     string
	Y, Height float64
}

func draw(stage Stage) tree {
	all := layers(stage.Tasks)
	t := tree{Name: stage.Name, Width: labelWidth + treeWidth, Height: rowHeight / 4}
	var nodes []*node
	for _, l := range slices.Backward(all) {
		t.Rows = append(t.Rows, drawRow(l, t.Height+boxHeight/2))
		if len(l.nodes) > maxBoxes {
			t.Height, t.Grouped = t.Height+groupedHeight, true
		} else {
			t.Height += rowHeight
		}
		nodes = append(nodes, l.nodes...)
	}
	t.Tally, t.Edges = count(nodes), drawEdges(nodes)
	return t
}

func drawRow(l *layer, y int) row {
	r := row{Kind: l.kind, Done: int64(count(l.nodes)[0]), Tasks: int64(len(l.nodes)), Y: y}
	n := min(len(l.nodes), maxBoxes)
	width := min(boxHeight, float64(treeWidth/n-3))
	grouped := n < len(l.nodes)
	crowded := grouped
	for i := range n {
		group := l.nodes[i*len(l.nodes)/n : (i+1)*len(l.nodes)/n]
		b := drawBox(group, float64(y-boxHeight/2))
		b.X, b.Width, b.grouped = left(middle(group), width), width, grouped
		crowded = crowded || i > 0 && b.X < r.Boxes[i-1].X+width+1
		r.Boxes = append(r.Boxes, b)
	}
	if crowded {
		for i, b := range r.Boxes {
			b.X = left(evenly(i, n), width)
		}
	}
	return r
}

func left(position, width float64) float64 {
	return math.Round(labelWidth + position*treeWidth - width/2)
}

func drawBox(group []*node, y float64) *box {
	t := count(group)
	b := &box{Y: y, Title: fmt.Sprintf("%s tasks: %s", group[0].Kind, t)}
	if len(group) == 1 {
		b.Title = describe(group[0].Task)
	}
	// Each state present gets some height, so that one straggler among thousands shows.
	const least = 2
	spare := float64(boxHeight)
	for _, n := range t {
		spare -= least * float64(min(n, 1))
	}
	bottom := y + boxHeight
	for i, n := range t {
		if n > 0 {
			height := least + spare*float64(n)/float64(len(group))
			bottom -= height
			b.Bands = append(b.Bands, band{states[i], bottom, height})
		}
	}
	for _, n := range group {
		n.box = b
	}
	return b
}

func describe(task *Task) string {
	text := fmt.Sprintf("%s %.12s: %s", task.Kind, task.Key, task.State)
	if task.State == "running" {
		text += ", " + percent(task.Fraction)
	}
	if len(task.Workers) > 0 {
		text += ", on " + strings.Join(task.Workers, " and ")
	}
	if task.Attempts > 1 {
		text += fmt.Sprintf(", attempt %d", task.Attempts)
	}
	return text
}

func drawEdges(nodes []*node) string {
	var path strings.Builder
	drawn := map[[2]*box]bool{}
	for _, n := range nodes {
		for _, child := range n.children {
			from, to := n.box, child.box
			if edge := [2]*box{from, to}; !drawn[edge] && !from.grouped && from.Y != to.Y {
				drawn[edge] = true
				fmt.Fprintf(&path, "M%g %gL%g %g", from.X+from.Width/2, from.Y+boxHeight, to.X+to.Width/2, to.Y)
			}
		}
	}
	return path.String()
}
