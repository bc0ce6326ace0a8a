"""Messages name options as flags in the command, and as arguments in Python."""

import ast
import pickle
import re

import pytest

import slingdb
from tests.graphs import ROOT


def test_a_word_after_an_option_is_not_its_value(tmp_path, command):
    slingdb.build([(1, 2)], "index").close()
    with pytest.raises(slingdb.InputError, match='so weight="unit cost" does not apply') as caught:
        slingdb.update("index", [(1, 3)], weight="unit cost")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert "so --weight 'unit cost' does not apply" in command("update", "index", "--weight", "unit cost").err


def test_a_flag_in_the_name_of_a_file_stays_as_it_is(tmp_path):
    with pytest.raises(slingdb.InputError, match="my --header file does not exist"):
        slingdb.build(tmp_path / "my --header file")


def test_no_reader_writes_out_a_flag():
    flags = (
        "--(no-)?(header|undirected|bipartite|columns|sides|format|layout|encoding|delimiter|weight|quoting)"
    )
    for folder in ("reading", "graph", "updating", "construction"):
        for path in (ROOT / "slingdb" / folder).rglob("*.py"):
            texts = [
                node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)
            ]
            written = [text for text in texts if isinstance(text, str) and re.search(flags, text)]
            assert [text for text in written if "unused without" not in text] == [], path
