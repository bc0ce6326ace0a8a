"""What stores and their client libraries do in their own ways, each reproduced on loopback."""

import errno
import fcntl
import gzip
import logging
import os
import shutil
import tempfile
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from fsspec.implementations.memory import MemoryFileSystem

import slingdb
from slingdb.remote.stores import base
from tests.processes import run_python
from tools.robustness.trials import content_of
from tools.stores import servers

EDGES = "".join(f"0 {leaf}\n" for leaf in range(1, 1000)).encode()


def answer(exchange, status, body=b"", **headers):
    exchange.status = status
    exchange.reply = body
    exchange.reply_headers = {name.replace("_", "-"): value for name, value in headers.items()}


def refuse(exchange, status, code):
    answer(exchange, status, f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode())


def is_commit(exchange):
    return exchange.method == "PUT" and exchange.path.endswith("manifest.msgpack")


@pytest.fixture
def ftp(tmp_path):
    """A real server's URL. Nobody may list its folder `edges/private`."""
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()

    def serve():
        while not stopping.is_set():
            server.serve_forever(timeout=0.01, blocking=False, handle_exit=False)
        server.close_all()

    private = tmp_path / "ftp" / "edges" / "private"
    private.mkdir(parents=True)
    for folder in (private, private.parent):
        (folder / "part.txt").write_bytes(EDGES)
    Handler.authorizer.add_user("ann", "hunter2", str(tmp_path / "ftp"), perm="elradfmw")
    Handler.authorizer.override_perm("ann", str(private), "e")
    server = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop())
    stopping = threading.Event()
    thread = threading.Thread(target=serve)
    thread.start()
    yield f"ftp://ann:hunter2@127.0.0.1:{server.address[1]}"
    stopping.set()
    thread.join()


@pytest.mark.slow
def test_ftp_takes_publishes_and_queries_from_many_threads(ftp, small, big):
    for path in (small(5), big):
        slingdb.publish(path, f"{ftp}/graph", keep=0)
    local = slingdb.open(big)
    with ThreadPoolExecutor(4) as pool:
        lists = pool.map(slingdb.open(f"{ftp}/graph").top_k, local.nodes[::1000])
        assert [best.nodes for best in lists] == [local.top_k(node).nodes for node in local.nodes[::1000]]


def test_a_folder_that_ftp_may_not_list_fails_a_build(ftp):
    with pytest.raises(slingdb.ResourceError, match="private cannot be listed"):
        slingdb.build(f"{ftp}/edges/")


@pytest.mark.parametrize("error", [PermissionError, FileNotFoundError, ConnectionError])
@pytest.mark.slow
def test_a_subfolder_that_cannot_be_listed_fails_a_build(tmp_path, monkeypatch, error):
    def ls(system, path, *arguments, real=MemoryFileSystem.ls, **named):
        if path.endswith("day-2"):
            raise error(path)
        return real(system, path, *arguments, **named)

    MemoryFileSystem().pipe({f"{tmp_path}/all/day-{day}/part.txt": EDGES for day in (1, 2)})
    assert slingdb.estimate(f"memory://{tmp_path}/").edges == 999
    monkeypatch.setattr(MemoryFileSystem, "ls", ls)
    with pytest.raises(slingdb.ResourceError, match="day-2"):
        slingdb.build(f"memory://{tmp_path}/")


def test_a_publish_that_stops_inside_the_manifest_leaves_the_old_one(tmp_path, small, monkeypatch):
    def stop_halfway(system, path, data, real=MemoryFileSystem.pipe_file):
        if data.startswith(b"slingdb catalog"):
            real(system, path, data[:100])
            raise KeyboardInterrupt
        real(system, path, data)

    slingdb.publish(small(5), f"memory://{tmp_path}")
    monkeypatch.setattr(MemoryFileSystem, "pipe_file", stop_halfway)
    with pytest.raises(KeyboardInterrupt):
        slingdb.publish(small(6), f"memory://{tmp_path}")
    assert content_of(slingdb.open(f"memory://{tmp_path}")) == content_of(slingdb.open(small(5)))


@pytest.mark.parametrize("prefix", ["filecache", "simplecache", "blockcache"])
def test_a_cache_of_fsspec_is_refused(small, prefix):
    with pytest.raises(slingdb.InputError, match="old manifest"):
        slingdb.open(f"{prefix}::memory://graph")
    with pytest.raises(slingdb.InputError, match="old manifest"):
        slingdb.publish(small(5), f"{prefix}::memory://graph")


@pytest.mark.parametrize(
    ("encoding", "body"),
    [("gzip", gzip.compress(EDGES[:999]) + gzip.compress(EDGES[999:])), ("deflate", zlib.compress(EDGES))],
    ids=["gzip", "deflate"],
)
@pytest.mark.slow
def test_an_encoded_reply_is_read_whole_or_not_at_all(web, encoding, body):
    web.proxy.before = lambda exchange: answer(exchange, 200, body, content_encoding=encoding)
    assert slingdb.build(f"{web.url}/edges.txt").info.edges == 999
    web.proxy.before = lambda exchange: answer(exchange, 200, body[:-300], content_encoding=encoding)
    with pytest.raises(slingdb.ResourceError, match="cut short"):
        slingdb.build(f"{web.url}/edges.txt")


def test_a_redirect_keeps_the_spelling_of_its_signature(web):
    signed = "/a%2Cb.txt?sig=a%2Fb%3A%7E"

    def redirect(exchange):
        if exchange.path.endswith("edges.txt"):
            answer(exchange, 302, location=signed)
        else:
            answer(exchange, 200 if exchange.path == signed else 403, EDGES)

    web.proxy.before = redirect
    assert slingdb.build(f"{web.url}/edges.txt").info.edges == 999


def test_a_stalled_upload_ends(s3, small, monkeypatch):
    monkeypatch.setattr(base, "_SECONDS_TO_PUT", 0.1)
    s3.proxy.before = lambda exchange: time.sleep(2 * (exchange.method == "PUT"))
    with pytest.raises(slingdb.ResourceError, match="timed out"):
        s3.publish(small(5))


@pytest.mark.parametrize(("status", "code"), [(400, "ExpiredToken"), (403, "InvalidAccessKeyId")])
def test_keys_that_were_renewed_are_picked_up(s3, small, monkeypatch, status, code):
    def expire(exchange):
        if "Credential=expired-key" in exchange.headers["authorization"]:
            monkeypatch.setenv("AWS_ACCESS_KEY_ID", servers.KEY)
            refuse(exchange, status, code)

    s3.publish(small(5))
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "expired-key")
    s3.proxy.before = expire
    assert len(slingdb.open(s3.url)) == 5


def test_without_the_right_to_list_a_deleted_generation_is_still_named(s3, small):
    def hide(exchange):
        if exchange.status == 404:
            refuse(exchange, 403, "AccessDenied")

    s3.publish(small(5))
    index = s3.open()
    s3.publish(small(6), keep=0)
    s3.proxy.after = hide
    with pytest.raises(slingdb.IndexNotFoundError, match="was deleted"):
        index.top_k(1)


def test_a_conflict_is_tried_again_and_the_manifest_is_not_to_be_cached(s3, small):
    def conflict_once(exchange):
        if is_commit(exchange):
            commits.append(exchange.headers["cache-control"])
            if len(commits) == 1:
                refuse(exchange, 409, "ConditionalRequestConflict")

    commits = []
    s3.proxy.before = conflict_once
    s3.publish(small(5))
    assert (commits, len(s3.open())) == (["no-cache"] * 2, 5)


def test_a_store_that_refuses_quoted_tags_gets_bare_ones(s3, small, caplog, monkeypatch):
    def as_ceph(exchange):
        if '"' in exchange.headers.get("if-match", ""):
            refuse(exchange, 412, "PreconditionFailed")
        if is_commit(exchange):
            tags.append(exchange.headers.get("if-match", ""))

    tags = []
    monkeypatch.setattr(logging.getLogger("slingdb"), "propagate", True)
    s3.proxy.before = as_ceph
    s3.publish(small(5))
    s3.publish(small(6))
    assert (len(s3.open()), list(map(len, tags)), caplog.text) == (6, [0, 32], "")


def test_locks_work_where_they_need_a_writable_file(tmp_path, small, monkeypatch):
    def as_nfs(descriptor, operation, real=fcntl.flock):
        is_read_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        if operation & fcntl.LOCK_EX and is_read_only:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        real(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", as_nfs)
    url = (tmp_path / "store").as_uri()
    slingdb.publish(small(5), url)
    assert slingdb.verify(url) == slingdb.verify(small(5))


@pytest.mark.skipif(not os.path.ismount("/dev/shm"), reason="there is no tmpfs at /dev/shm")
def test_a_cache_in_memory_takes_its_room_before_any_hole_is_read(web, big, monkeypatch):
    web.publish(big)
    size = next(big.glob("*/data.mdb")).stat().st_size
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        with monkeypatch.context() as nearly_full:
            nearly_full.setattr(shutil, "disk_usage", lambda path: (size, size // 2, size // 2))
            with pytest.raises(slingdb.ResourceError, match="would fill the disk"):
                web.open(cache_dir=folder).pair(3, 4)
        assert web.open(cache_dir=folder).pair(3, 4) == slingdb.open(big).pair(3, 4)
        assert max(file.stat().st_blocks for file in Path(folder).glob("*/*.blocks")) * 512 >= size


@pytest.mark.skipif(not os.path.ismount("/dev/shm"), reason="there is no tmpfs at /dev/shm")
def test_a_cache_in_memory_needs_the_room_for_its_records_only_once(web, big, monkeypatch):
    web.publish(big)
    size = next(big.glob("*/data.mdb")).stat().st_size
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        index = web.open(cache_dir=folder)
        index.pair(3, 4)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: (size, size // 2, size // 2))
        assert (index.neighbor_graph(k=1) != slingdb.open(big).neighbor_graph(k=1)).nnz == 0


@pytest.mark.slow
def test_a_forked_child_that_exits_leaves_the_connections_of_its_parent_working(place, big):
    code = """
import os, sys, slingdb
from slingdb.remote.traffic import traffic
index = slingdb.open(sys.argv[1])
index.pair(3, 4)
if os.fork() == 0:
    sys.exit()
os.wait()
index.pair(3, 5000)
print(traffic.counts()["fetch_failures"])
"""
    place.publish(big)
    assert run_python(code, place.url) == "0\n"
