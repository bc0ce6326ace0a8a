"""Make the README's picture of the explorer, from the imports of Python's standard library."""

import argparse
import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

import slingdb
from tools.browser import chromium
from tools.stdlib_imports import import_edges

_VIEW = "#node=gzip&k=4&why=bz2"
_COLOURS = 128


@contextlib.contextmanager
def _served(index: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "slingdb", "serve", str(index), "--port", "0"]
    environment = os.environ | {"SLINGDB_TOKEN": ""}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        try:
            assert server.stderr is not None
            line = server.stderr.readline()
            address = re.search(r"http://\S+", line)
            if address is None:
                raise SystemExit(f"The server did not start: {line}")
            yield address[0]
        finally:
            server.terminate()


def _photograph(address: str) -> bytes:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 980, "height": 600})
        page.goto(f"{address}/{_VIEW}")
        page.get_by_text("Where the score comes from").click()
        page.locator(".picture").evaluate("image => image.decode()")
        return page.screenshot(full_page=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, nargs="?", default=Path("docs/explorer.png"), help="the PNG file")
    out = parser.parse_args().out
    with tempfile.TemporaryDirectory() as folder:
        index = Path(folder) / "imports.sling"
        slingdb.build(import_edges(), index, reverse=True).close()
        with _served(index) as address:
            picture = Image.open(io.BytesIO(_photograph(address)))
    picture.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(out, optimize=True)
    print(f"Wrote {out}: {out.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
