import bz2
import gzip
import io
import lzma
import re
import zipfile

import pytest

import slingdb

NUMBERS = [(1, 2), (1, 3), (2, 3), (30, 1), (2, 30)]
NAMES = [("Zoë Hall", "Bob"), ("Bob", "NA"), ("null", "007"), ("Bob", "Zoë Hall"), ("007", "Renée")]


def lines(template, edges=NUMBERS):
    return "".join(template.format(u, v, i=i) + "\n" for i, (u, v) in enumerate(edges))


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


LAYOUTS = {
    "tabs": ("", "{}\t{}"),
    "commas": ("", "{},{}"),
    "semicolons": ("", "{};{}"),
    "colons": ("source::target\n", "{}::{}"),
    "words in the header": ("DEST_CITY_NAME,ORIGIN_CITY_NAME\n", "{1},{0}"),
    "head and tail": ("head,relation,tail\n", "{},7,{}"),
    "bars": ("", "{}|{}"),
    "padded": ("", " {} , {} "),
    "quoted": ("", '"{}","{}"'),
    "blank rows": ("\n", "{},{}\n"),
    "empty spreadsheet rows": ("Source,Target\n,\n", "{},{}\n,"),
    "comments": ("# a graph\n% of things\n", "{}\t{}\n# more"),
    "header": ("from,to\n", "{},{}"),
    "header in another order": ("TARGET,Source\n", "{1},{0}"),
    "neo4j header": (":START_ID,since,:END_ID,:TYPE\n", "{},2020,{},KNOWS"),
    "title": ("My friends, 2020\n\nSource,Target\n", "{},{}"),
    "header of two rows": ("Details,,Values\nsource,target,weight\n", "{},{},1"),
    "names of ids": ("user_id,friend_id\n", "{},{}"),
    "default names": ('"V1","V2"\n', "{},{}"),
    "time first": ("timestamp,user,page\n", "17,{},{}"),
    "times that look like ends": ("start,end,user_id,item_id\n", "17,18,{},{}"),
    "triples": ("subject,predicate,object\n", "{},likes,{}"),
    "a comment that declares nothing": ("# Undirected: no\n# symmetric edges were removed\n", "{},{}"),
    "extra columns": ("source,target,weight,note\n", '{},{},2.5,"a, b"'),
    "a column of braces": ("source,target,attributes\n", "{},{},{{}}\n# a comment"),
    "pandas index": (",source,target\n", "{i},{},{}"),
    "pandas index and unknown names": (",a,b\n", "{i},{},{}"),
    "trailing delimiter": ("", "{},{},"),
    "excel hint": ("sep=;\nsrc;dst\n", "{};{}"),
}
NUMERIC_LAYOUTS = {
    "movielens": ("", "{}::{}::5::978300760"),
    "spaces": ("", "{} {}"),
    "runs of spaces": ("", "  {}   {}\t"),
    "snap": ("# Directed graph\n# FromNodeId\tToNodeId\n", "{}\t{}"),
    "konect": ("% asym posweighted\n% 5 4 4\n", "{} {} 1 1300000000"),
    "text above numbers": ("paper,cites\n", "{},{}"),
    "title without a header": ("Citations\n", "{} {}"),
    "networkx tail": ("", "{} {} {{'weight': 3, 'kind': 'a b'}}"),
    "empty networkx tail": ("", "{} {} {{}}"),
    "decimals": ("", "{:.1f},{:.1f}"),
    "savetxt": ("", "{:.18e} {:.18e}"),
    "exponents": ("", "{:.0E},{}"),
    "trailing comments": ("", "{} {} # an edge"),
}
SAVINGS = {
    "utf-8": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: zipped(edges=text),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS | NUMERIC_LAYOUTS)
def test_every_layout_gives_the_same_graph(read, layout):
    top, template = (LAYOUTS | NUMERIC_LAYOUTS)[layout]
    for edges in (NUMBERS, NAMES) if layout in LAYOUTS else (NUMBERS,):
        for copies in (1, 300):  # within the lines that are sampled, and beyond them
            assert read(top + lines(template, edges * copies)).edges == set(edges)


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_graph(read, saving):
    assert read(SAVINGS[saving]("Source,Target\n" + lines("{},{}", NAMES))).edges == set(NAMES)
    assert read(SAVINGS[saving](lines("{} {}"))).edges == set(NUMBERS)


def test_names_in_the_first_row_are_data(read):
    assert read("Alice,Bob\nCarol,Dan\n").edges == {("Alice", "Bob"), ("Carol", "Dan")}


def test_quotes_keep_delimiters_newlines_and_marks(read):
    text = 'source,target\n"Lee, Ann","a ""b""\nc"\n"#x", y\n#python,z\n'
    assert read(text).edges == {("Lee, Ann", 'a "b"\nc'), ("#x", "y"), ("#python", "z")}


def test_a_header_settles_the_delimiter_when_labels_span_lines(read):
    assert read('source,target\n"a\nb c\nd e\nf",g\n').edges == {("a\nb c\nd e\nf", "g")}


def test_a_text_label_a_million_rows_in(read):
    result = read("1 2\n2 3\n" * 500_000 + "3 end\n")
    assert result.edges == {("1", "2"), ("2", "3"), ("3", "end")}
    assert result.report["duplicates"] == 999_998


def test_r_writes_round_ids_with_an_exponent(read):
    assert read("99999,1e+05\n100000,2e+05\n").edges == {(99_999, 100_000), (100_000, 200_000)}


def test_a_spreadsheet_error_is_not_a_comment(read):
    result = read("1,2\n#N/A,2\n2,5\n2,6\n")
    assert result.edges == {("1", "2"), ("#N/A", "2"), ("2", "5"), ("2", "6")}
    assert "such as '#N/A'" in result.report["notes"][0]


@pytest.mark.parametrize("twin", ["ZOË H", "Zoe\u0308 H", "Zoë\xa0H"])
def test_labels_that_look_alike_stay_apart_with_a_notice(read, twin):
    result = read(f"source,target\nZoë H,Bob\nBob,{twin}\n")
    assert len(result.nodes) == 3
    assert "differ only in case or Unicode form" in result.report["notes"][0]


def test_a_weight_that_may_have_a_thousands_separator_is_refused(read):
    with pytest.raises(slingdb.InputError, match="line 3: the weights have both points and commas"):
        read("source;target;weight\na;b;1,5\nb;c;1.200\n", weight=True)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("person,food\nann,tea\nbob,tea\n", "--header"),
        ("4 3\n1 2\n2 3\n3 0\n", "--header"),
        ("0,7,8\n1,8,9\n2,7,9\n3,5,7\n", "--columns 1,2"),
        ("userId,movieId\n1,1\n2,1\n", "--bipartite"),
    ],
)
def test_a_file_with_a_second_reading_names_the_option_for_it(read, text, option):
    assert option in " ".join(read(text).report["notes"])


def test_users_and_items_keep_the_order_of_their_columns(read):
    assert read("movie,user\nUp,ann\n").edges == {("Up", "ann")}


def test_options_override_every_guess(read):
    assert ("source", "target") in read("source,target\na,b\n", header=False).edges
    assert read("Alice,Bob\na,b\n", header=True).edges == {("a", "b")}
    assert read("a,b:c\n", delimiter=":").edges == {("a,b", "c")}
    assert read("source,target,via\na,b,c\n", columns=("via", "source")).edges == {("c", "a")}
    assert read("1 2 3\n", columns=(2, 0)).edges == {(3, 1)}
    assert read("Иван,Пётр\n".encode("cp1251"), encoding="cp1251").edges == {("Иван", "Пётр")}
    assert read("1 2 3\n2 3\n", format="adjlist").edges == {(1, 2), (1, 3), (2, 3)}
    assert read("% sym\n1 2\n", undirected=False).edges == {(1, 2)}
    assert read("1 2\n", undirected=True).edges == {(1, 2), (2, 1)}
    assert read("1 2\n", reverse=True).edges == {(2, 1)}


@pytest.mark.parametrize(
    "text",
    ["# Undirected graph: x.txt\n1 2\n", "% sym unweighted\n1 2\n", "Source,Target,Type\n1,2,Undirected\n"],
)
def test_a_declared_direction_is_honoured(read, text):
    assert read(text).edges == {(1, 2), (2, 1)}


def test_each_row_may_have_its_own_direction(read):
    assert read("Source,Target,Type\n1,2,Undirected\n2,3,Directed\n").edges == {(1, 2), (2, 1), (2, 3)}


def test_bipartite_keeps_the_sides_apart(read):
    one_way = {("left:1", "right:1"), ("left:2", "right:1")}
    for result in (read("1 1\n2 1\n", bipartite=True), read("% bip unweighted\n1 1\n2 1\n")):
        assert result.edges == one_way | {(v, u) for u, v in one_way}


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("1 3 1\n2 3 1\n2 3 2\n4 3 0\n", True),
        ("source,target,year,Weight\n1,3,1999,.5\n2,3,2000,1.5\n", True),
        ("source,target,weight,cost\n1,3,9,1\n2,3,9,3e0\n", "cost"),
        ("1 3 9 1\n2 3 9 3\n", 3),
        ("source;target;weight\n1;3;0,5\n2;3;1,5\n", True),
        ("1 3 {'weight': 1}\n2 3 {'weight': np.float64(3.0)}\n", True),
    ],
)
def test_weights_give_the_chances_of_a_walk(read, text, weight):
    assert read(text, weight=weight).chances == {(1, 3): 0.25, (2, 3): 0.75}
    assert read(text).chances[1, 3] == read(text).chances[2, 3]


@pytest.mark.parametrize("value", ["-1", "heavy", "nan", "inf", ""])
def test_a_bad_weight_is_an_error_with_its_place(read, value):
    with pytest.raises(slingdb.InputError, match=f"line 3: the weight '{value}' is"):
        read(f"source,target,weight\n1,2,1\n2,3,{value}\n", weight=True)


@pytest.mark.slow
@pytest.mark.parametrize("good_rows", [3, 300_000])
@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("1 2", "7"),
        ("1,2", "7,"),
        ("1,2", ",7"),
        ("1,2", '7,"8'),
        ("1\t2", "7\t8\t9"),
        ("a,b", "c"),
        ("1,2", "7 8"),
    ],
)
def test_a_broken_row_is_an_error_with_its_line(read, good, bad, good_rows):
    with pytest.raises(slingdb.InputError, match=f"line {good_rows + 2}: .*{re.escape(bad)}"):
        read("# edges\r\n" + f"{good}\r\n" * good_rows + f"{bad}\r\n" + f"{good}\r\n" * 3)


REFUSED = {
    "is empty": ["", "\n\n", "# nothing\n", "source,target\n"],
    "adjacency list": ["1 2 3 4\n2 1\n3 1 4\n4 1 3\n"],
    "METIS": ["4 4\n2 3\n1 3\n1 2 4\n3\n"],
    "adjacency matrix": [
        "0 1 0\n1 0 1\n0 1 0\n",
        "0 2.5 0\n2.5 0 4\n0 4 0\n",
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
    ],
    "bracket": ["(1, 2)\n(2, 3)\n"],
    "workbook": [
        zipped(**{"[Content_Types].xml": "", "xl/workbook.xml": ""}),
        b"\xd0\xcf\x11\xe0" + bytes(99),
    ],
    "binary": [bytes(range(256)) * 9, b"\x89PNG\r\n"],
    "zip of 2 files": [zipped(a="1 2", b="3 4")],
    "cut short": [gzip.compress(b"1 2\n" * 9999)[:-9], lzma.compress(b"1 2\n")[:-9]],
    "JSON": ['{"a": ["b", "c"]}', '{"links": [', '// saved\n{"links": [[1, 2]]}'],
    "DOT": ["digraph G {\n a -> b\n}"],
    "encoding=": ["Иван,Пётр\n".encode("cp1251"), "東京,大阪\n".encode("shift_jis")],
    "columns=": ["a -> b\nb -> c\n", "id,left,right\n1,2,3\n", "a likes b\nb likes c\n"],
    "delimiter=": ["a;b|c\nd;e|f\n"],
    "limit of 16 MiB": ["x" * 20_000_000],
    "limit of 64 KiB": ["a,b\nc," + "x" * 70_000],
    "floating-point": ["1.234567890123456768e+18 1.000000000000000000e+00\n"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(read, cause):
    for content in REFUSED[cause]:
        with pytest.raises(slingdb.InputError, match=cause):
            read(content)


def test_the_report_says_how_the_file_was_read(read, capsys):
    read(gzip.compress("to;from;weight\n1;2;5\n1;2;5\n3;3;1\n1;4;1\n".encode("utf-16")), progress=True)
    assert capsys.readouterr().err.splitlines()[:5] == [
        "Input: format edgelist, compressed with gzip, encoding utf-16, separated by semicolons, a header, "
        "columns 'from' -> 'to'.",
        "Graph: directed; 4 nodes, 3 directed edges, 1 self-loop, 1 duplicate merged.",
        "Column 'weight' looks like weights. It is unused without --weight.",
        "Nodes with no in-edges, which score 0 with everything: 2 (50.0%).",
        "No edge has its reverse. If edges go both ways, build with --undirected.",
    ]
    assert read("1 2\n2 3\n3 2\n").report["notes"] == []


@pytest.mark.parametrize(("first", "last"), [("1.234", "1,5"), ("1,5", "1.234")])
def test_points_and_commas_in_weights_are_refused_however_far_apart(read, monkeypatch, first, last):
    monkeypatch.setattr("slingdb.reading.lines.BLOCK_BYTES", 4096)
    filler = "".join(f"a{i};b{i};2\n" for i in range(20_000))
    with pytest.raises(slingdb.InputError, match=r"line 40,?002.*both points and commas"):
        read(f"{filler}x;y;{first}\n{filler}y;z;{last}\n", weight=True)
