package gossip

import (
	"cmp"
	"log/slog"
	"net"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
)

const patience = time.Minute

var (
	leader = Meta{Role: Coordinator, Protocol: 1, Address: ":7400", Term: 1}
	worker = Meta{Role: Worker, Protocol: 1, Cores: 4, Memory: 1 << 33}
)

// start gives each test its own key, so that a reused port cannot join two of them.
func start(t *testing.T, c Config) *Node {
	t.Helper()
	c.Bind, c.Logger = cmp.Or(c.Bind, "127.0.0.1:0"), cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Key == nil {
		c.Key = make([]byte, 32)
		copy(c.Key, t.Name())
	}
	n, err := Start(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Close)
	return n
}

// crash stops n without telling anyone.
func crash(t *testing.T, n *Node) {
	t.Helper()
	n.cancel()
	if err := n.list.Shutdown(); err != nil {
		t.Fatal(err)
	}
}

func awaitNames(t *testing.T, n *Node, list func(*Node) []Member, want string) {
	t.Helper()
	for timeout := time.After(patience); ; {
		changed := n.Changed()
		var names []string
		for _, member := range list(n) {
			names = append(names, member.Name)
		}
		if strings.Join(names, " ") == want {
			return
		}
		select {
		case <-changed:
		case <-timeout:
			t.Fatalf("%s knows %v, want %s", n.name, names, want)
		}
	}
}

type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func (l lines) await(t *testing.T, text string) {
	t.Helper()
	for timeout := time.After(patience); ; {
		select {
		case line := <-l:
			if strings.Contains(line, text) {
				return
			}
		case <-timeout:
			t.Fatalf("never heard %q", text)
		}
	}
}

func TestJoinThroughAnyMemberOrName(t *testing.T) {
	t.Parallel()
	a := start(t, Config{Name: "a", Meta: leader})
	b := start(t, Config{Name: "b", Meta: worker, Seeds: []string{a.Address()}})
	c := start(t, Config{Name: "c", Meta: worker, Seeds: []string{strings.Replace(b.Address(), "127.0.0.1", "localhost", 1)}})
	awaitNames(t, c, (*Node).Members, "a b c")
	resolved := leader
	resolved.Address = "127.0.0.1:7400"
	want := []Member{{"a", a.Address(), resolved}, {"b", b.Address(), worker}, {"c", c.Address(), worker}}
	if got := c.Members(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLeadersComeFirst(t *testing.T) {
	t.Parallel()
	a := start(t, Config{Name: "a", Meta: leader})
	b := start(t, Config{Name: "b", Meta: Meta{Role: Coordinator}})
	b.AddSeed(a.Address())
	awaitNames(t, a, (*Node).Coordinators, "a b")
	b.SetMeta(Meta{Role: Coordinator, Term: 2})
	awaitNames(t, a, (*Node).Coordinators, "b a")
}

func TestWrongKeyIsRefusedAndExplained(t *testing.T) {
	t.Parallel()
	for _, key := range [][]byte{make([]byte, 16), {}} {
		a := start(t, Config{Name: "a", Meta: leader})
		log := make(lines, 100)
		b := start(t, Config{Name: "b", Meta: worker, Key: key, Seeds: []string{a.Address()}, Logger: slog.New(slog.NewTextHandler(log, nil))})
		log.await(t, "gossip key")
		if len(a.Members()) != 1 || len(b.Members()) != 1 {
			t.Errorf("they joined: %v, %v", a.Members(), b.Members())
		}
	}
}

func TestLeavingAndDying(t *testing.T) {
	t.Parallel()
	gone := make(lines, 100)
	a := start(t, Config{Name: "a", Meta: leader, OnLeave: func(name string) { gone <- name }})
	b := start(t, Config{Name: "b", Meta: worker, Seeds: []string{a.Address()}})
	c := start(t, Config{Name: "c", Meta: worker, Seeds: []string{a.Address()}})
	awaitNames(t, a, (*Node).Members, "a b c")
	awaitNames(t, b, (*Node).Members, "a b c") // b can only say goodbye to those it knows.
	began := time.Now()
	b.Close()
	gone.await(t, "b")
	t.Log("leaving took", time.Since(began))
	began = time.Now()
	crash(t, c)
	gone.await(t, "c")
	t.Log("noticing a death took", time.Since(began))
	awaitNames(t, a, (*Node).Members, "a")
}

func TestRestartedCoordinatorIsFoundWithoutTheSeed(t *testing.T) {
	t.Parallel()
	old := start(t, Config{Name: "old", Meta: leader})
	seed := start(t, Config{Name: "seed", Meta: worker, Seeds: []string{old.Address()}})
	w := start(t, Config{Name: "w", Meta: worker, Seeds: []string{seed.Address()}})
	awaitNames(t, w, (*Node).Members, "old seed w")
	seed.Close()
	crash(t, old)
	start(t, Config{Name: "new", Bind: old.Address(), Meta: leader})
	awaitNames(t, w, (*Node).Members, "new w")
}

func TestMetadataFormat(t *testing.T) {
	const golden = "\x01" + `{"role":"coordinator","protocol":1,"cores":2,"memory":3,"address":"[::]:4","term":5}`
	meta := Meta{Coordinator, 1, 2, 3, "[::]:4", 5}
	if encoded, err := meta.encode(); err != nil || string(encoded) != golden {
		t.Errorf("encoded as %q, %v", encoded, err)
	}
	meta.Address = "192.0.2.1:4"
	for text, readable := range map[string]bool{golden: true, "": false, "\x02" + golden[1:]: false, golden[:9]: false} {
		member, ok := decodeMember(&memberlist.Node{Addr: net.IPv4(192, 0, 2, 1), Meta: []byte(text)})
		if ok != readable || ok && member.Meta != meta {
			t.Errorf("%q decoded as %v, %v", text, member, ok)
		}
	}
}

func TestBadConfig(t *testing.T) {
	taken := start(t, Config{Name: "a"}).Address()
	for text, c := range map[string]Config{
		"HOST:PORT": {Name: "b", Bind: "127.0.0.1:0", Seeds: []string{"localhost"}},
		"512":       {Name: "b", Bind: "127.0.0.1:0", Meta: Meta{Address: strings.Repeat("x", 512)}},
		"key size":  {Name: "b", Bind: "127.0.0.1:0", Key: []byte("short")},
		"in use":    {Name: "b", Bind: taken},
	} {
		if _, err := Start(c); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}
