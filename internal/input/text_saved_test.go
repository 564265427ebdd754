package input_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/bkifd/bkifd/internal/input"
)

// saver writes records, whose cells are strings or float64s, in one random dialect.
type saver struct {
	t            *testing.T
	rng          *rand.Rand
	separator    string
	decimalComma bool
}

func newSaver(t *testing.T, rng *rand.Rand) saver {
	return saver{t, rng, pick(rng, ",", ";", "\t", "|", " "), rng.IntN(3) == 0}
}

func (w saver) chance(n int) bool { return w.rng.IntN(n) == 0 }

func (w saver) line(cells []any, quoteText bool) string {
	fields := make([]string, len(cells))
	for i, cell := range cells {
		field, isText := cell.(string)
		if value, ok := cell.(float64); ok {
			if field = strconv.FormatFloat(value, 'f', -1, 64); w.decimalComma {
				field = strings.Replace(field, ".", ",", 1)
			}
		}
		if isText && quoteText || strings.ContainsAny(field, w.separator+"\"\n") || field == "" && w.separator == " " {
			field = `"` + strings.ReplaceAll(field, `"`, `""`) + `"`
		}
		if fields[i] = field; w.separator == " " {
			fields[i] = pick(w.rng, "", "", "  ") + field
		}
	}
	return strings.Join(fields, w.separator)
}

// file saves a header, if it is not nil, and records.
func (w saver) file(header []any, records [][]any) string {
	quoteText, tail := w.chance(3), pick(w.rng, "", "", w.separator)
	var lines []string
	if w.separator != " " && w.chance(6) {
		lines = append(lines, "sep="+w.separator)
	}
	if w.chance(4) {
		lines = append(lines, `# saved on "Monday, at 9`)
	}
	if header != nil {
		if w.chance(3) {
			lines = append(lines, pick(w.rng, "Results", "The results of our survey in the year 2020, final", "Results"+strings.Repeat(w.separator, len(header)-1)), "")
		}
		lines = append(lines, w.line(header, quoteText)+tail)
	}
	for _, record := range records {
		if lines = append(lines, w.line(record, quoteText)+tail); w.chance(12) {
			lines = append(lines, pick(w.rng, "", " ", "# 1,2,3", "#note", strings.Repeat(w.separator, len(record)-1)))
		}
	}
	body := strings.Join(lines, "\n") + pick(w.rng, "\n", "")
	return w.encode(strings.ReplaceAll(body, "\n", pick(w.rng, "\n", "\r\n", "\r")))
}

func (w saver) encode(body string) string {
	body, err := pick[encoding.Encoding](w.rng, unicode.UTF8, unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(pick(w.rng, unicode.LittleEndian, unicode.BigEndian), pick(w.rng, unicode.UseBOM, unicode.IgnoreBOM)),
	).NewEncoder().String(body)
	if err != nil {
		w.t.Fatal(err)
	}
	if w.chance(8) {
		return gzipText(w.t, body)
	}
	return body
}

func gzipText(t testing.TB, body string) string {
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	if _, err := zipper.Write([]byte(body)); err != nil {
		t.Fatal(err)
	}
	if err := zipper.Close(); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

// files cuts records into files. Those after the first have no header, or one in
// another order and case. The first fixed columns stay where they are.
func (w saver) files(header []any, records [][]any, fixed int, shortHeader bool) (files []string) {
	onlyFirst := w.chance(2)
	for part := range slices.Chunk(records, len(records)/(1+w.rng.IntN(3))) {
		names := slices.Clone(header)
		if len(files) > 0 && !onlyFirst {
			order := w.rng.Perm(len(header) - fixed)
			part = slices.Clone(part)
			for i, record := range part {
				part[i] = slices.Clone(record)
				for to, from := range order {
					part[i][fixed+to], names[fixed+to] = record[fixed+from], strings.ToUpper(fmt.Sprint(header[fixed+from]))
				}
			}
		}
		if len(files) > 0 && onlyFirst {
			names = nil
		} else if shortHeader {
			names = names[1:]
		}
		files = append(files, w.file(names, part))
	}
	return files
}

func (w saver) expect(files []string, want []row, columns []string) {
	w.t.Helper()
	for _, shards := range []int{1, 2 + w.rng.IntN(40)} {
		got, err := readText(w.t, files, input.Options{}, shards)
		if err != nil {
			w.t.Fatalf("%d shards: %v\n%.400q", shards, err, files)
		}
		if !reflect.DeepEqual(got.rows, want) || !slices.Equal(got.Columns, columns) {
			w.t.Fatalf("%d shards, %s: read %q and %v\nfrom %.400q", shards, got.Layout.Description, got.Columns, got.rows, files)
		}
	}
}

func TestATableSavedInAnyWay(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 300 {
		w, style := newSaver(t, rng), pick(rng, "plain", "short", "", "Unnamed: 0")
		header, records, want := []any{"größe", "Width, cm", "note", "n"}, [][]any(nil), []row(nil)
		for i := range 24 {
			r := row{Values: f{float64(i*i)/4 - 30.25, float64(i%5) + 0.5, float64(1000 - 7*i)}}
			note := pick(rng, "café", "a, b; c", `5" or "6`, "two\nlines", "x\n1,2,y,3\n", "plain")
			record := []any{r.Values[0], r.Values[1], note, r.Values[2]}
			if style != "plain" {
				r.ID = fmt.Sprint("é", i)
				record = slices.Insert(record, 0, any(r.ID))
			}
			records, want = append(records, record), append(want, r)
		}
		if style != "plain" {
			header = slices.Insert(header, 0, any(style))
		}
		w.expect(w.files(header, records, len(header)-4, style == "short"), want, s{"größe", "Width, cm", "n"})
	}
}

func TestRatingsSavedInAnyWay(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 300 {
		w, header := newSaver(t, rng), []any{pick(rng, "userId", "USER_ID"), "Movie ID", "rating", "timestamp"}
		var records [][]any
		var want []row
		for i := range 12 {
			r := row{ID: pick(rng, "", "", "zoë ") + strconv.Itoa(i)}
			for j := range 2 {
				label, value := pick(rng, "1", "2", "007", "Léon, the \"pro\"", "two\nlines"), float64(i%5)+0.5*float64(j)
				r.Labels, r.Values = append(r.Labels, label), append(r.Values, value)
				records = append(records, []any{r.ID, label, value, 964982703.0})
			}
			want = append(want, r)
		}
		w.expect(w.files(header, records, 0, false), want, nil)
	}
}

func TestCutsInsideQuotes(t *testing.T) {
	plain := strings.Repeat("1,x\n", 80000)
	for name, c := range map[string]struct {
		file    string
		rows    int
		restart bool
	}{
		"seen in the sample": {"a,b\n" + strings.Repeat("1,\"x\n2,y\n3,z\"\n", 500), 500, false},
		"only late":          {"a,b\n" + plain + "1,\"" + strings.Repeat("no, number\n", 40000) + "\"\n", 80001, true},
		"late and like rows": {"a,b\n" + plain + "1,\"" + plain + "1,x\"\n", 80001, true},
	} {
		got, err := readText(t, s{c.file}, input.Options{}, 7)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if !reflect.DeepEqual(got.rows, slices.Repeat(denseRows(f{1}), c.rows)) || got.restarted != c.restart {
			t.Errorf("%s: %d rows, restarted: %v", name, len(got.rows), got.restarted)
		}
	}
}

func TestWindows1252ThatComesLate(t *testing.T) {
	got, err := readText(t, s{"user,item,rating\n" + strings.Repeat("1,2,3\n", 60000) + "zo\xeb,caf\xe9 \x80,4\n"}, input.Options{}, 3)
	if err != nil {
		t.Fatal(err)
	}
	if last := got.rows[len(got.rows)-1]; !reflect.DeepEqual(last, row{"zoë", s{"café €"}, f{4}}) {
		t.Errorf("the last row is %v", last)
	}
}
