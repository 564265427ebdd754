package gossip

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

const (
	// searchInterval separates the rounds of a member that knows no leader, or nobody.
	searchInterval = 500 * time.Millisecond
	// mergeInterval separates the other rounds. Each exchanges the whole member
	// list, so it grows by as much again for every membersPerInterval members.
	mergeInterval      = 5 * time.Second
	membersPerInterval = 16
	// fanOut is how many addresses a round takes from each name, and from each role of the departed.
	fanOut = 3
	// The departed are forgotten in the end, as their addresses get reused.
	maxDeparted  = 64 // of each role
	rememberFor  = time.Hour
	warnInterval = 30 * time.Second
)

// departure is a member that is gone, or perhaps only behind a partition.
type departure struct {
	Member
	at time.Time
}

// remember needs n.mu.
func (n *Node) remember(member Member) {
	n.forget(member.Gossip)
	if len(n.departedAs(member.Role)) >= maxDeparted {
		n.forget(n.departedAs(member.Role)[0])
	}
	n.departed = append(n.departed, departure{member, time.Now()})
}

// forget needs n.mu.
func (n *Node) forget(address string) {
	n.departed = slices.DeleteFunc(n.departed, func(d departure) bool {
		return d.Gossip == address || time.Since(d.at) > rememberFor
	})
}

// departedAs needs n.mu.
func (n *Node) departedAs(role string) (addresses []string) {
	for _, d := range n.departed {
		if d.Role == role && time.Since(d.at) <= rememberFor {
			addresses = append(addresses, d.Gossip)
		}
	}
	return addresses
}

func (n *Node) joinSoon() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

func (n *Node) keepJoining() {
	var nextMerge time.Time
	for {
		members := n.Members()
		lost := len(members) < 2 || !slices.ContainsFunc(members, Member.leads)
		if time.Now().After(nextMerge) {
			nextMerge = time.Now().Add(jitter(mergeInterval * time.Duration(1+len(members)/membersPerInterval)))
			n.round(nil, lost)
		} else if lost {
			// Live members would have passed on what they know; asking them all
			// at this rate would swamp a large cluster that has lost its leader.
			n.round(members, lost)
		}
		select {
		case <-n.ctx.Done():
			return
		case <-n.wake:
			nextMerge = time.Time{}
		case <-time.After(jitter(searchInterval)):
		}
	}
}

// round starts joins through the seeds and the departed, except the members to skip.
func (n *Node) round(skip []Member, lost bool) {
	n.mu.Lock()
	seeds := slices.Clone(n.seeds)
	departed := slices.Concat(sample(n.departedAs(Coordinator)), sample(n.departedAs(Worker)))
	n.mu.Unlock()
	for _, seed := range seeds {
		n.once("resolve "+seed, func() { n.joinSeed(seed, skip, lost) })
	}
	for _, address := range departed {
		if !slices.Contains(seeds, address) && n.worthJoining(address, skip) {
			n.join(address, false)
		}
	}
}

func (n *Node) joinSeed(seed string, skip []Member, lost bool) {
	found, err := resolve(n.ctx, seed)
	if err != nil && lost {
		n.warn("cannot look up "+seed+" to join it; trying again", "error", err)
	}
	var addresses []string
	for _, ip := range found {
		if address := ip.String(); n.worthJoining(address, skip) {
			addresses = append(addresses, address)
		}
	}
	for _, address := range sample(addresses) {
		n.join(address, lost)
	}
}

func (n *Node) worthJoining(address string, skip []Member) bool {
	return address != n.address && !slices.ContainsFunc(skip, func(m Member) bool { return m.Gossip == address })
}

func (n *Node) join(address string, report bool) {
	n.once("join "+address, func() {
		_, err := n.list.Join([]string{address})
		if err == nil || !report {
			return
		}
		detail := strings.Join(strings.Fields(err.Error()), " ")
		n.warn("cannot join the cluster: "+likelyCause(detail)+"; trying again", "address", address, "error", detail)
	})
}

// once runs work in the background unless it is running already, so that an
// address that never answers holds up no other.
func (n *Node) once(name string, work func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.busy[name] || n.ctx.Err() != nil {
		return
	}
	n.busy[name] = true
	go func() {
		work()
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.busy, name)
	}()
}

func likelyCause(detail string) string {
	switch {
	case concernsKey(detail):
		return "the gossip key differs from the member's (--gossip-key-file or BKIFD_GOSSIP_KEY)"
	case strings.Contains(detail, "refused"):
		return "nothing listens at the address"
	case strings.Contains(detail, "dial "):
		return "the address cannot be reached"
	default:
		return "the address may not be a gossip port, or the gossip key may be wrong"
	}
}

// warn logs each message at most once in warnInterval.
func (n *Node) warn(message string, attributes ...any) {
	n.mu.Lock()
	due := time.Since(n.warned[message]) >= warnInterval
	if due {
		n.warned[message] = time.Now()
	}
	n.mu.Unlock()
	if due && n.ctx.Err() == nil {
		n.log.Warn(message, attributes...)
	}
}

// sample reorders addresses, and returns up to fanOut of them.
func sample(addresses []string) []string {
	rand.Shuffle(len(addresses), func(i, j int) { addresses[i], addresses[j] = addresses[j], addresses[i] })
	return addresses[:min(len(addresses), fanOut)]
}

func jitter(d time.Duration) time.Duration { return d/2 + rand.N(d) }
