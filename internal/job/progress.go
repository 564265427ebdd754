package job

import "sync"

// Progress is how far one stage of a job has come.
type Progress struct {
	Stage string `json:"stage"`
	// Tasks counts those that had to run, and Reused those whose results existed.
	Tasks  int `json:"tasks"`
	Done   int `json:"done"`
	Reused int `json:"reused"`
	// Fraction weighs each task by its input.
	Fraction float64 `json:"fraction"`
}

// meter sums the progress of a stage's tasks.
type meter struct {
	mu          sync.Mutex
	progress    Progress
	fractions   map[string]float64
	done, total float64
	notify      func(Progress)
}

func newMeter(g *Graph, reused int, notify func(Progress)) *meter {
	m := &meter{
		progress:  Progress{Stage: g.Stage, Tasks: len(g.Tasks), Reused: reused},
		fractions: make(map[string]float64, len(g.Tasks)), notify: notify,
	}
	for _, task := range g.Tasks {
		m.total += float64(task.Weight)
	}
	notify(m.progress)
	return m
}

// report never goes back, though a task may start again.
func (m *meter) report(task *Task, fraction float64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	gain := fraction - m.fractions[task.Key]
	if gain <= 0 {
		return
	}
	m.fractions[task.Key] = fraction
	m.done += gain * float64(task.Weight)
	m.progress.Fraction = min(m.done/m.total, 1)
	if fraction == 1 {
		if m.progress.Done++; m.progress.Done == m.progress.Tasks {
			m.progress.Fraction = 1
		}
	}
	m.notify(m.progress)
}
