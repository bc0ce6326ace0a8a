"""The examples in the manual and in docstrings. `pycon` and `sh` blocks run; `text` blocks do not."""

import doctest
import gzip
import inspect
import os
import re
import sys

import pytest

from tests.graphs import ROOT, SHARED, needs_shared
from tests.processes import run
from tools import reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = reference.public_names()
NEVER_RAISE = {
    *("Index.info", "Index.sides", "Index.close"),
    *("TopK.names", "TopK.ids", "PairBatch.names", "PairBatch.ids"),
    *(f"Explanation.{name}" for name in ("by_step", "shared", "names", "summary", "to_svg")),
}
BLOCK = re.compile(r"^```(pycon|python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC_FILES = {
    "ca-GrQc.txt.gz": "graphs/ca-GrQc.txt.gz",
    "ml-latest-small/ratings.csv": "tasks/movielens/ratings.csv.gz",
    "ml-latest-small/movies.csv": "tasks/movielens/movies.csv.gz",
    "cora/edges.txt": "tasks/cora/edges.txt",
    "cora/classes.txt": "tasks/cora/classes.txt",
}


def examples():
    for page in PAGES:
        if page.name == "python.md":  # its examples are those of the docstrings
            continue
        # A recipe stands alone. On other pages, a section may go on from the one before.
        for part in page.read_text().split("\n## ") if page.name == "recipes.md" else [page.read_text()]:
            if blocks := BLOCK.findall(part):
                uses_public_files = any(name in str(blocks) for name in PUBLIC_FILES)
                marks = [needs_shared] if uses_public_files else []
                yield pytest.param(blocks, id=part.partition("\n")[0], marks=marks)


@pytest.mark.slow
@pytest.mark.parametrize("blocks", list(examples()))
def test_examples_run(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    for name, source in PUBLIC_FILES.items():
        if name in str(blocks):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            data = (SHARED / source).read_bytes()
            (tmp_path / name).write_bytes(data if source.endswith(name[-3:]) else gzip.decompress(data))
    names = {}
    for language, code in blocks:
        if language == "sh":
            result = run("sh", "-ec", code)
            assert result.returncode == 0, result.stderr
        elif language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, "example", None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_example_runs_twice_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
        failed, attempted = doctest.DocTestRunner().run(example)
        assert attempted > failed == 0


def described_in(text, heading):
    section = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    return {word for terms in re.findall(r"^    (\w[\w, ]*):", section, re.M) for word in terms.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_gives_arguments_result_and_errors(name):
    value = PUBLIC[name]
    text = inspect.cleandoc(value.__doc__)
    if inspect.isclass(value):
        described = described_in(text, "Args") | described_in(text, "Attributes")
        assert described == set(inspect.get_annotations(value))
        return
    signature = inspect.signature(value.fget if isinstance(value, property) else value)
    assert described_in(text, "Args") == signature.parameters.keys() - {"self"}
    assert ("\nReturns:\n" in text) == (signature.return_annotation is not None)
    errors = described_in(text, "Raises")
    assert errors or name in NEVER_RAISE
    assert all(f"slingdb.{error}" in PUBLIC for error in errors)


def test_reference_is_up_to_date():
    for path, text in reference.pages().items():
        assert path.read_text() == text, "run `python -m tools.reference`"


def test_reference_has_every_flag():
    sections = (ROOT / "docs" / "commands.md").read_text().split("\n## `slingdb ")[1:]
    written = {section.partition("`")[0]: section for section in sections}
    for command, parser in reference.commands().items():
        for action in parser._actions[1:]:
            assert action.help, (command, action.dest)
            for flag in action.option_strings:
                assert re.search(rf"^\| `(\S+, )?{flag}[`, ]", written[command], re.M), (command, flag)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for name in re.findall(r"`([\w/]+/[\w/]*(?:\.py|\.toml|/))`", page.read_text()):
        assert (ROOT / name).exists() or (ROOT / "slingdb" / name).exists(), name
