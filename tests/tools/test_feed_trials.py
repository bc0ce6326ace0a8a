"""The trials of a stream, at small counts."""

import re
import sys

import pytest

from tests.graphs import ROOT
from tests.processes import run


@pytest.mark.slow
def test_a_stream_that_is_killed_again_and_again_ends_with_the_graph_of_one_pass():
    counts = "--kills", 6, "--batches", 100, "--workers", 1
    result = run(sys.executable, "-m", "tools.robustness", "--only", "feed", "batches", *counts, cwd=ROOT)
    assert result.returncode == 0, result.stdout + result.stderr
    outcomes = dict(re.findall(r"\| ([\w ]+) \| ([\d,]+) \|", result.stdout))
    assert (outcomes["killed just after a publish"], outcomes["final check passed"]) == ("3", "6")
    assert "0" not in [outcomes[name] for name in ("rebuilt", "names updated", "request answered")]
    assert outcomes["batch published"] == "100"
