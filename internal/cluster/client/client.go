// Package client calls a cluster's coordinator, and rides out restarts and takeovers.
package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/bkifd/bkifd/internal/cluster"
	"github.com/bkifd/bkifd/internal/cluster/bkifdv1"
	"github.com/bkifd/bkifd/internal/cluster/secure"
)

const (
	firstPause = 50 * time.Millisecond
	longPause  = time.Second
	// quietTime is how long an outage lasts before the user hears of it. Reaching
	// the standby first is no news.
	quietTime = time.Second
	// watchTimeout is the least that Watch waits for a coordinator to come back:
	// the job is safe meanwhile.
	watchTimeout = 10 * time.Minute
)

// ErrUnreachable means that no leading coordinator answered in time.
var ErrUnreachable = errors.New("no coordinator answered")

// Client holds no connection between calls.
type Client struct {
	// Servers are tried in turn.
	Servers  []string
	Security secure.Settings
	// Timeout is how long a call keeps trying to reach the leader.
	Timeout time.Duration
	// Warn hears once of each outage.
	Warn func(string)
}

// Call runs call until the leader has answered it. It may run more than once.
func Call[T any](ctx context.Context, c *Client, call func(bkifdv1.JobServiceClient) (T, error)) (answer T, err error) {
	err = c.persist(ctx, c.Timeout, func(service bkifdv1.JobServiceClient, _ func()) (err error) {
		answer, err = call(service)
		return err
	})
	return answer, err
}

// Watch passes the job to visit as it changes, and returns it once it has ended.
func (c *Client) Watch(ctx context.Context, id string, visit func(*bkifdv1.Job)) (last *bkifdv1.Job, err error) {
	err = c.persist(ctx, max(c.Timeout, watchTimeout), func(service bkifdv1.JobServiceClient, reached func()) error {
		stream, err := service.WatchJob(ctx, &bkifdv1.WatchJobRequest{Id: id})
		for err == nil && !cluster.Ended(last) {
			var update *bkifdv1.WatchJobResponse
			if update, err = stream.Recv(); err == nil {
				reached()
				last = update.GetJob()
				visit(last)
			}
		}
		return err
	})
	return last, err
}

// persist repeats attempt while the coordinator is unavailable, for up to timeout
// since attempt last called reached.
func (c *Client) persist(ctx context.Context, timeout time.Duration, attempt func(service bkifdv1.JobServiceClient, reached func()) error) error {
	since, warned, pause := time.Now(), false, firstPause
	for turn := 0; ; turn++ {
		// A new connection each time lets a load balancer pick another coordinator.
		address := c.Servers[turn%len(c.Servers)]
		connection, err := c.Security.Dial(address)
		if err != nil {
			return err
		}
		reached := false
		err = attempt(bkifdv1.NewJobServiceClient(connection), func() { reached = true })
		_ = connection.Close() // the call's own outcome is what counts
		if err == nil || ctx.Err() != nil {
			return ctx.Err()
		}
		if reached {
			since, warned, pause = time.Now(), false, firstPause
		}
		message := status.Convert(err).Message()
		switch outage := time.Since(since); {
		case status.Code(err) != codes.Unavailable:
			return errors.New(message)
		case strings.Contains(message, "tls: "): // gRPC reports a failed handshake as an outage
			return fmt.Errorf("%s: %s; check the --tls flags", address, message)
		case outage > timeout:
			return fmt.Errorf("%w within %s; check --server and the --tls flags: %s: %s", ErrUnreachable, timeout, address, message)
		case outage > quietTime && !warned:
			warned = true
			c.Warn(fmt.Sprintf("%s: %s; still trying", address, message))
		}
		if (turn+1)%len(c.Servers) == 0 {
			cluster.Sleep(ctx, pause)
			pause = min(2*pause, longPause)
		}
	}
}
