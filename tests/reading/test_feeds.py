"""A feed with bad rows anywhere, cut and resumed anywhere, against the list that it was made from."""

import json
import os
import random

import pytest

from slingdb import EdgeFile
from slingdb.reading.feeds.feed import Feed
from slingdb.reading.feeds.first_lines import IndexHints
from slingdb.reading.options import ReadOptions

HINTS = IndexHints(lambda _: False, has_numbers=True, delimiter=None)
# A header, how to write a row, and the column of `op`.
STYLES = {
    "csv": ("op,source,target,weight", "{},{},{},{}".format, "op"),
    "spaces": ("", "{} {} {} {}".format, 0),
    "no op": ("", lambda _, *rest: "{}\t{}\t{}".format(*rest), None),
    "json": (
        "",
        lambda *row: json.dumps(dict(zip(("op", "source", "target", "weight"), row, strict=True))),
        "op",
    ),
}


def bad_line(rng, write):
    good = write("add", 5, 6, 7)
    return rng.choice(
        [
            good[:2].strip().encode(),
            write("add", 5, 6, "much").encode(),
            write("add", 5, 6, -1).encode(),
            f"{good} {good},{good}".encode(),
            f'"{good}'.encode(),
            good.encode() + b"\xff",
            b"Traceback (most recent call last):",
            b"<html><body>",
            b"\0\0\0",
        ]
    )


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("seed", range(3 * int(os.environ.get("SLINGDB_FUZZ", "1"))))
def test_each_row_is_read_or_rejected_exactly_once(style, seed):
    rng = random.Random(f"{style}{seed}")
    header, write, op = STYLES[style]
    lines = [header.encode()] if header else []
    expected = {}
    share = rng.choice([0.02, 0.1, 0.3])
    for count in range(rng.choice([8, 40, 150, 1100])):
        u, v, weight = rng.randrange(50), rng.randrange(50), rng.randint(1, 5)
        is_bad = count > 0 and rng.random() < share
        lines.append(bad_line(rng, write) if is_bad else write("add", u, v, weight).encode())
        expected[len(lines)] = [] if is_bad else [(str(u), str(v), weight, False)]
    data = b"\n".join(lines) + b"\n"
    found = []
    position = 0
    for end in (*sorted(rng.sample(range(len(data)), 2)), len(data)):
        feed = Feed(EdgeFile("-"), ReadOptions(weight=True, op=op), HINTS, position, rejects=True)
        cuts = sorted(rng.choices(range(end + 1), k=rng.choice([0, 5, 30])))
        for start, stop in zip([0, *cuts], [*cuts, end], strict=True):
            feed.take(data[start:stop])
            if stop == len(data):
                feed.take(b"", is_last=True, is_whole=True)
            assert feed.fault is None
            found += [(row.first_line, list(row.found)) for row in feed.rows]
            if feed.rows:
                feed.mark_published(len(feed.rows))
            if stop == end:
                break
        position = feed.published_lines
    assert found == list(expected.items())
