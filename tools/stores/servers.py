"""MinIO and a static web server, each for the length of a `with` block."""

import contextlib
import http.client
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

KEY = "loopback-key"
SECRET = "loopback-secret"
BUCKET = "indexes"
_SECONDS_TO_START = 60
_STATIC_FILES = """
import sys, uvicorn
from starlette.applications import Starlette
from starlette.staticfiles import StaticFiles
app = Starlette()
app.mount("/", StaticFiles(directory=sys.argv[1]))
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[2]))
"""


def s3_options(port: int) -> dict[str, Any]:
    return {"key": KEY, "secret": SECRET, "endpoint_url": f"http://127.0.0.1:{port}"}


def s3_variables(port: int) -> dict[str, str]:
    endpoint = s3_options(port)["endpoint_url"]
    return {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_ENDPOINT_URL": endpoint}


def s3_client(port: int) -> Any:
    import s3fs

    return s3fs.S3FileSystem(**s3_options(port), use_listings_cache=False)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _answers(port: int, path: str) -> bool:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
        try:
            connection.request("GET", path)
            return connection.getresponse().status < 500
        except OSError:
            return False


@contextlib.contextmanager
def _running(command: Sequence[object], variables: dict[str, str], port: int, probe: str) -> Iterator[None]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        list(map(str, command)), env=os.environ | variables, stdout=quiet, stderr=quiet
    ) as process:
        try:
            deadline = time.monotonic() + _SECONDS_TO_START
            while not _answers(port, probe):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{command[0]} did not start")
                time.sleep(0.05)
            yield
        finally:
            process.kill()


@contextlib.contextmanager
def minio(folder: Path) -> Iterator[int]:
    """Its port. It has one empty bucket."""
    if shutil.which("minio") is None:
        raise SystemExit("This needs `minio` on PATH. conda-forge has it as minio-server")
    port = _free_port()
    variables = {
        "MINIO_ROOT_USER": KEY,
        "MINIO_ROOT_PASSWORD": SECRET,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }
    command = ["minio", "server", folder / "data", "--address", f"127.0.0.1:{port}"]
    with _running([*command, "--certs-dir", folder / "certs"], variables, port, "/minio/health/cluster"):
        s3_client(port).mkdir(BUCKET)
        yield port


@contextlib.contextmanager
def web_server(folder: Path) -> Iterator[int]:
    """Its port."""
    port = _free_port()
    with _running([sys.executable, "-c", _STATIC_FILES, folder, port], {}, port, "/"):
        yield port
