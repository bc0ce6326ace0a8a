import gzip
import json
import subprocess

import pytest

import slingdb
from tests.graphs import ROOT, random_edges
from tests.processes import COMMAND, on_terminal, run, run_python

ESCAPE = "\x1b]0;title\x07\x9b2J"


@pytest.fixture
def index(command, tmp_path):
    (tmp_path / "edges").write_text("".join(f"{u - 1} {v - 1}\n" for u, v in random_edges(0, 30, 80)))
    built = command("build", "edges", "index", "--eps", "0.005")
    assert (built.status, built.out) == (0, "")
    assert "every score is within 0.005" in built.err
    return slingdb.open(tmp_path / "index")


def as_text(rows):
    return [list(map(str, row)) for row in rows]


def test_each_query_prints_what_python_returns(command, index, tmp_path):
    (tmp_path / "pairs").write_text("from,to\n1,2\n-1,3\n1,2\n")
    assert float(command("pair", "index", -1, 2).out) == pytest.approx(index.pair(-1, 2), abs=1e-12)
    top = index.top_k(1, 3)
    assert command("top", "index", 1, "-k", 3).rows == as_text(zip(*top, strict=True))
    assert command("source", "index", 1).rows == as_text(zip(index.nodes, index.source(1), strict=True))
    assert command("explain", "index", 1, 2, "-k", 4).rows == as_text(index.explain(1, 2, 4).meetings)
    pairs = [(1, 2), (-1, 3), (1, 2)]
    assert command("pairs", "index", "pairs").rows == as_text((*pair, index.pair(*pair)) for pair in pairs)
    assert command("matrix", "index", "--us", 1, "--vs", 1, 2).rows == as_text(
        [(1, *index.matrix([1], [1, 2])[0])]
    )
    assert ["entries", str(index.info.entries)] in command("info", "index").rows
    assert command("verify", "index").out.startswith("OK")


def test_json_has_the_names_of_python(command, index):
    def document(*arguments):
        return json.loads(command(*arguments, "--json").out)

    top = index.top_k(1)
    assert document("pair", "index", 1, 1) == {"score": 1}
    assert document("top", "index", 1) == {"nodes": top.nodes, "scores": list(top.scores)}
    assert document("top", "index", 1, "-k", 0) == {"nodes": [], "scores": []}
    assert document("source", "index", 1, "--refine")["scores"] == list(index.source(1, refine=True))
    assert document("explain", "index", 1, 2)["meetings"][0] == index.explain(1, 2).meetings[0]._asdict()
    assert document("matrix", "index", "--us", 1, 2) == {"scores": index.matrix([1, 2], [1, 2]).tolist()}
    facts = dict(vars(index.info))
    assert facts.pop("names") is None
    assert document("info", "index") == facts
    assert document("verify", "index") == slingdb.verify("index")._asdict()


def test_filters_have_flags(command, index, tmp_path):
    (tmp_path / "among").write_bytes("".join(f"{node}\r\n" for node in range(20)).encode("utf-16"))
    flags = [
        "--among-file",
        "among",
        "--exclude",
        4,
        5,
        "--exclude-neighbors",
        "--min-score",
        0.03,
        "--refine",
    ]
    expected = index.top_k(1, 10, range(20), [4, 5], exclude_neighbors=True, min_score=0.03, refine=True)
    assert command("top", "index", 1, *flags).rows == as_text(zip(*expected, strict=True)) != []


@pytest.mark.parametrize(
    "text", ["1 2\n", "1.0,2.0\n", "u,v\n1,2\n", "1\t2\t0.5\n", "1.000000e+00 2.000000e+00"]
)
def test_pairs_reads_files_as_build_does(command, index, tmp_path, text):
    (tmp_path / "pairs").write_text(text)
    assert json.loads(command("pairs", "index", "pairs", "--json").out) == {
        "scores": list(index.pairs([1], [2]))
    }


def test_pairs_is_not_taken_for_another_kind_of_graph_file(command, index, tmp_path):
    (tmp_path / "pairs").write_text("3 3\n2 3\n1 3\n1 2\n")
    assert len(command("pairs", "index", "pairs").rows) == 4


def test_settings_come_from_a_config_file_with_flags_on_top(command, tmp_path):
    (tmp_path / "edges").write_text("1:2\n")
    (tmp_path / "my.toml").write_text(
        'c = 0.4\neps = 0.2\ncompact = true\nundirected = true\ndelimiter = ":"\n'
    )
    info = json.loads(
        command("build", "edges", "i", "--config", "my.toml", "--c", 0.5, "--no-compact", "--json").out
    )
    assert (info["c"], info["eps"], info["compact"], info["edges"]) == (0.5, 0.2, False, 2)
    for text, cause in (
        ("epsilon = 0.1", "unknown key 'epsilon'"),
        ("eps = ", "not valid TOML"),
        ("c = [1]", "c must"),
    ):
        (tmp_path / "my.toml").write_text(text)
        assert cause in command("build", "edges", "other", "--config", "my.toml").err


@pytest.mark.parametrize(("preset", "eps"), [("paper", 0.025), ("small", 0.05), ("accurate", 0.001)])
def test_the_presets_build(command, index, preset, eps):
    assert command("build", "edges", preset, "--config", ROOT / "configs" / f"{preset}.toml").status == 0
    assert slingdb.open(preset).info.eps == eps


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("build absent new", "does not exist"),
        ("build . new", "is a folder"),
        ("build edges index", "--overwrite"),
        ("build edges new --c 1", "c must be"),
        ("build edges new --eps 0", "eps must be"),
        ("build edges new --eps small", "--eps"),
        ("build edges new --memory lots", "memory must be"),
        ("build edges new --weight", "no column that looks like weights"),
        ("build edges new --format excel", "format must be one of"),
        ("build edges edges/new", "cannot build"),
        ("pair index 1 99", "no node is labelled '99'"),
        ("pair absent 1 2", "there is no index at absent"),
        ("pair index 1", "required"),
        ("top index 1 -k -1", "k must be"),
        ("matrix index", "--us"),
        ("export index out.xlsx --top 1", ".parquet"),
        ("export index out.csv", "--top"),
        ("export index absent/out.csv --top 1", "a folder that exists"),
        ("serve index --port 70000", "port must be"),
        ("search", "invalid choice"),
    ],
)
def test_a_mistake_gives_one_message(command, index, arguments, cause):
    status, out, err = command(*arguments.split())
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert err.startswith("slingdb: error: ")
    assert cause in err


@pytest.mark.slow
def test_edges_come_from_standard_input(tmp_path):
    assert (
        run(*COMMAND, "build", "-", tmp_path, input=gzip.compress(b"a b\na c\n"), text=False).returncode == 0
    )
    assert slingdb.open(tmp_path).top_k("b").nodes == ["c"]


@pytest.mark.slow
def test_a_closed_pipe_is_no_error(build, tmp_path):
    build([(0, leaf) for leaf in range(50_000)])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "source", tmp_path / "index-0", "1"], **pipes) as process:
        process.stdout.close()
        assert b"rror" not in process.stderr.read()


@pytest.mark.slow
def test_a_terminal_gets_bars_and_tables_but_no_raw_control_characters(command, tmp_path):
    (tmp_path / "edges").write_text(f"title{ESCAPE}\nsource,target\nhub,a\nhub,b{ESCAPE}\n")
    screen = on_terminal("build", "edges", "index")
    for stage in ("Reading", "Arranging", "Planning", "Pushing", "Sorting", "Solving", "Loading"):
        assert f"\r{stage}" in screen
    table = on_terminal("top", "index", "a").split()[-4:]  # a notice about compiling may come first
    assert table[:3] == ["node", "score", r"b\x1b]0;title\x07\x9b2J"]
    screen += on_terminal("export", "index", "out.tsv", "--top", 1)
    assert "\rSearching" in screen
    for arguments in (
        ["source", "index", "a"],
        ["info", "index"],
        ["top", "index", ESCAPE],
        ["info", ESCAPE],
        [ESCAPE],
    ):
        screen += "".join(command(*arguments)[1:] + command(*arguments, "--json")[1:])
    assert not {"\x1b", "\x07", "\x9b"} & set(screen)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("networkx", "networkx", "build graph.gml new"),
        ("starlette", "server", "serve index"),
        ("distributed", "dask", "build edges new --scheduler 127.0.0.1:1"),
    ],
)
def test_a_missing_extra_names_its_install_command(index, tmp_path, module, extra, arguments):
    (tmp_path / "graph.gml").write_text("graph [ node [ id 1 ] ]")
    code = f"import sys; sys.modules['{module}'] = None; sys.stderr = sys.stdout\n"
    code += "from slingdb.cli.main import main; assert main(sys.argv[1:]) == 1"
    assert f'pip install "slingdb[{extra}]"' in run_python(code, *arguments.split(), cwd=tmp_path)
