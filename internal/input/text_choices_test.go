package input_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/input/format"
)

type textOptions = input.Options

const birds = `species,island,bill_length_mm,mass,sex
Grey,North,39.1,3750,male
Grey,North,39.5,3800,female
Grey,South,40.3,3250,NA
Grey,South,NA,NA,NA
Blue,South,36.7,3450,female
`

var oneTwo = denseRows(f{1, 2}, f{3, 4})

var textChoices = []struct {
	name    string
	files   s
	opts    textOptions
	columns s
	rows    []row
	counts  input.Counts
	notice  string
}{
	{
		name: "drop rows", files: s{birds}, opts: textOptions{Missing: "drop"}, columns: s{"bill_length_mm", "mass"}, notice: `"island", "sex"`,
		rows: denseRows(f{39.1, 3750}, f{39.5, 3800}, f{40.3, 3250}, f{36.7, 3450}), counts: input.Counts{format.DroppedRows: 1},
	},
	{
		name: "zero values", files: s{"a,b\n1,\nnan,4\n"}, opts: textOptions{Missing: "zero"}, columns: s{"a", "b"},
		rows: denseRows(f{1, 0}, f{0, 4}), counts: input.Counts{format.ZeroedValues: 2},
	},
	{
		name: "drop triplets", files: s{"user,item,rating\n1,2,3\n1,3,NA\n2,2,\n,2,5\n3,2,1\n"}, opts: textOptions{Missing: "drop"},
		rows: []row{{"1", s{"2"}, f{3}}, {"3", s{"2"}, f{1}}}, counts: input.Counts{format.DroppedEntries: 3},
	},
	{
		name: "drop LIBSVM entries", files: s{"1 1:nan 2:3\r1 1:NA\r"}, opts: textOptions{Missing: "drop"},
		rows: []row{{"", s{"2"}, f{3}}, {}}, counts: input.Counts{format.DroppedEntries: 2},
	},
	{name: "Excel's gap is no comment", files: s{"1,2\n#N/A,9\n3,4\n"}, opts: textOptions{Missing: "drop"}, columns: s{"0", "1"}, rows: oneTwo, counts: input.Counts{format.DroppedRows: 1}},
	{name: "an ID is no comment", files: s{"user,item,rating\n#a,1,2\n"}, rows: []row{{"#a", s{"1"}, f{2}}}},
	{name: "header yes", files: s{"0,1,2\n1,2,7\n3,4,7\n"}, opts: textOptions{Header: "yes", Exclude: s{"2"}}, columns: s{"0", "1"}, rows: oneTwo},
	{name: "header no", files: s{"0,1,2\n"}, opts: textOptions{Header: "no"}, columns: s{"0", "1", "2"}, rows: denseRows(f{0, 1, 2})},
	{name: "columns", files: s{"a,B,c\n2,1,x\n", "b,d,a\n3,0,4\n"}, opts: textOptions{Columns: s{"b", "1"}}, columns: s{"B", "a"}, rows: oneTwo},
	{name: "row names", files: s{"a,id\n1,7\n"}, opts: textOptions{RowNames: "ID"}, columns: s{"a"}, rows: []row{{ID: "7", Values: f{1}}}},
	{name: "no row names", files: s{",a\n1,2\n3,4\n"}, opts: textOptions{RowNames: "none"}, columns: s{"0", "a"}, rows: oneTwo},
	{name: "write.table", files: s{"\"a\" \"b\"\n\"1\" 5 6\n\"2\" 7 8\n"}, columns: s{"a", "b"}, rows: []row{{ID: "1", Values: f{5, 6}}, {ID: "2", Values: f{7, 8}}}},
	{name: "savetxt", files: s{"# a b\n1 2\n3 4\n"}, columns: s{"a", "b"}, rows: oneTwo, notice: "took the comment"},
	{name: "title", files: s{"Survey,\n\na,b\n1,2\n3,4\n", "# nothing\n"}, columns: s{"a", "b"}, rows: oneTwo, notice: `the title "Survey,"`},
	{name: "skip lines", files: s{"made,2020\na!b\n1!2\n3!4\n"}, opts: textOptions{SkipLines: 1, Delimiter: "!"}, columns: s{"a", "b"}, rows: oneTwo},
	{name: "an empty column", files: s{"a,b,c\n1,2,\n3,4,\n"}, columns: s{"a", "b"}, rows: oneTwo, notice: `empty in the 2 rows sampled: "c"`},
	{name: "thousands by flag", files: s{"a;b\n1.234;5\n"}, opts: textOptions{Decimal: ","}, columns: s{"a", "b"}, rows: denseRows(f{1234, 5})},
	{name: "a point by flag", files: s{"a;b\n1.234;1,234\n"}, opts: textOptions{Decimal: "."}, columns: s{"a", "b"}, rows: denseRows(f{1.234, 1234})},
	{name: "both marks", files: s{"a;b\n1.234,5;−2 000\n"}, columns: s{"a", "b"}, rows: denseRows(f{1234.5, -2000})},
	{name: "pairs", files: s{"user,item,time\nann,up,9\nann,it,9\n"}, rows: []row{{"ann", s{"up", "it"}, f{1, 1}}}, notice: "counts as 1"},
	{name: "IDs like names", files: s{"user,book,3\nann,pen,4\n"}, opts: textOptions{Format: "triplets"}, rows: []row{{"user", s{"book"}, f{3}}, {"ann", s{"pen"}, f{4}}}},
	{name: "no value", files: s{"1,2,3\n"}, opts: textOptions{ValueField: "none"}, rows: []row{{"1", s{"2"}, f{1}}}},
	{name: "fields", files: s{"n,to,from\n3,b,a\n"}, opts: textOptions{RowField: "from", ColumnField: "2"}, rows: []row{{"a", s{"b"}, f{3}}}},
	{name: "encoding", files: s{"\xc3\xa9,b\n1,2\n3,4\n"}, opts: textOptions{Encoding: "windows-1252"}, columns: s{"Ã©", "b"}, rows: oneTwo},
}

func TestTextChoices(t *testing.T) {
	for _, c := range textChoices {
		t.Run(c.name, func(t *testing.T) {
			for _, shards := range []int{1, 3, 1000} {
				got, err := readText(t, c.files, c.opts, shards)
				if err != nil {
					t.Fatal(err)
				}
				if !reflect.DeepEqual(got.rows, c.rows) || !slices.Equal(got.Columns, c.columns) || !maps.Equal(got.counts, c.counts) {
					t.Fatalf("%d shards: read %q and %v, with the counts %v", shards, got.Columns, got.rows, got.counts)
				}
				if !strings.Contains(strings.Join(got.Notices, "\n"), c.notice) {
					t.Fatalf("the notices are %q", got.Notices)
				}
			}
		})
	}
}

func TestTextDoubtsAndFaults(t *testing.T) {
	for _, c := range []struct {
		files s
		opts  textOptions
		want  s
	}{
		{files: s{birds}, want: s{`f0: line 5, column 3 ("bill_length_mm")`, "--missing"}},
		{files: s{"0,1,2\n5,6,7\n"}, want: s{"--header yes or --header no"}},
		{files: s{"400,410\n" + strings.Repeat("0.5,0.25\n", 5)}, want: s{"--header"}},
		{files: s{"name,a\nx,1\ny,2\nTotal,3\n"}, want: s{"line 4", "is the total"}},
		{files: s{"ann,up\nbob,it\n"}, want: s{"no numeric column", "--format triplets"}},
		{files: s{"3x\n4\n5\n"}, want: s{"--header"}},
		{files: s{"a,b\n1,2x\n3,4\n5,6\n"}, want: s{`line 2, column 2 ("b"): "2x" is not a number`}},
		{files: s{"1,2x\n3,4\n"}, want: s{`line 1, column 2: "2x"`, "--header yes"}},
		{files: s{"a b\nx 1 2\ny 3 4x\nz 5 6\n"}, want: s{`line 3, column 3 ("b")`}},
		{files: s{"a;b\n1.234;5\n"}, want: s{`line 2, column 1 ("a")`, "--decimal"}},
		{files: s{"a;b\n1.234;5,5\n"}, want: s{"thousands", "--decimal"}},
		{files: s{"a,b\n\"1,234\",5\n"}, want: s{"thousands", "--decimal"}},
		{files: s{"a,b\n1,5,2,5\n3,5,4,5\n"}, want: s{"line 1: the line has 2 fields"}},
		{files: s{"x\n1,5\n2,5\n"}, want: s{"line 1: the line has 1 fields"}},
		{files: s{"a,b\n1,2\n3,1e131\n"}, want: s{"line 3", "1e+130"}},
		{files: s{"a,b,c\n1,2,3\n4,5,6\n7,8"}, want: s{"line 4", "cut off"}},
		{files: s{"1 1:2\n1 3:"}, opts: textOptions{Missing: "zero"}, want: s{"line 2", "cut off"}},
		{files: s{"a,b\n1,x\n2,\"y\n"}, want: s{"line 3", "never closed"}},
		{files: s{"\xff\xfe1\x00\n"}, want: s{"cut off"}},
		{files: s{"\ufeffuser,item,rating\n1,\xe9,2\n"}, want: s{"line 2, column 2", "--encoding"}},
		{files: s{"a,b\n1,2\n", "a,c\n1,2\n"}, want: s{`f1: line 1: the header lacks the column "b"`}},
		{files: s{"a,b\n1,2\n", "a,b,c\n1,2,3\n"}, want: s{`has the column "c"`, "--columns"}},
		{files: s{"a,b\n1,2\n", "b,a\n1,2\n", "1,2\n"}, want: s{"f2 has no header"}},
		{files: s{"a,b\n1,2\n"}, opts: textOptions{Columns: s{"c"}}, want: s{`--columns: f0 has no column "c"`, `"a", "b"`}},
		{files: s{"1,2,3\n"}, opts: textOptions{RowField: "1", ColumnField: "1"}, want: s{"the same field"}},
		{files: s{"1,2,3\n"}, opts: textOptions{RowField: "1", Exclude: s{"2"}}, want: s{"--exclude does not apply"}},
		{files: s{"1 2:3\n"}, opts: textOptions{Header: "no"}, want: s{"--header does not apply"}},
		{files: s{"1,2\n"}, opts: textOptions{Encoding: "ebcdic"}, want: s{"--encoding"}},
	} {
		t.Run(c.want[0], func(t *testing.T) {
			_, err := readText(t, c.files, c.opts, 2)
			expectError(t, err, c.want...)
		})
	}
}

func TestLateTyposHaveTrueLinesInAnySaving(t *testing.T) {
	file := "Title\nnote,a,b\n" + strings.Repeat("\"two\nlines\",1,2\n", 20000) + "x,1,2o\nx,1,2\n"
	wide := strings.Join(strings.Split(file, ""), "\x00") + "\x00"
	for _, saved := range (s{file, strings.ReplaceAll(file, "\n", "\r"), gzipText(t, file), wide, gzipText(t, wide)}) {
		_, err := readText(t, s{saved}, textOptions{}, 5)
		expectError(t, err, fmt.Sprintf(`f0: line %d, column 3 ("b"): "2o"`, 40003))
	}
}
