package scheduler

import "time"

// Config holds the scheduler's limits. A field that is not positive takes its default.
type Config struct {
	// Silence is how long a worker may go unheard before it is lost. Less finds a
	// frozen worker sooner, and mistakes a busy one more often. Default 15s.
	Silence time.Duration
	// Backoff is the first wait before a retry. It doubles up to MaxBackoff.
	// Defaults 500ms and 30s.
	Backoff, MaxBackoff time.Duration
	// MaxAttempts is how many transient failures of one task fail its job. More
	// outlast a longer outage, and report a lasting one later. Default 8.
	MaxAttempts int
	// MaxLosses is how many workers lost with one task fail its job. After half as
	// many the task runs alone. Default 4.
	MaxLosses int
	// StragglerFactor is how many times longer than its finished siblings a task
	// runs before it gets a second copy. Default 3.
	StragglerFactor float64
	// StragglerFloor is the least time that a task runs before that. Default 10s.
	StragglerFloor time.Duration
	// Patience is how long smaller tasks may overtake one that fits nowhere. Less
	// starts it sooner, and leaves more slots unused. Default 5s.
	Patience time.Duration
}

func (c Config) withDefaults() Config {
	setDefault(&c.Silence, 15*time.Second)
	setDefault(&c.Backoff, 500*time.Millisecond)
	setDefault(&c.MaxBackoff, 30*time.Second)
	setDefault(&c.MaxAttempts, 8)
	setDefault(&c.MaxLosses, 4)
	setDefault(&c.StragglerFactor, 3)
	setDefault(&c.StragglerFloor, 10*time.Second)
	setDefault(&c.Patience, 5*time.Second)
	return c
}

func setDefault[T int | float64 | time.Duration](field *T, value T) {
	if *field <= 0 {
		*field = value
	}
}

// backoff returns the wait after the nth setback, counted from 1.
func (c Config) backoff(n int) time.Duration {
	wait := c.Backoff
	for ; n > 1 && wait < c.MaxBackoff; n-- {
		wait *= 2
	}
	return min(wait, c.MaxBackoff)
}
