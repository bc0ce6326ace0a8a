"""What a server promises about generations, whether its index is in a folder or in a store."""

import itertools
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import slingdb
from slingdb.index import share_scratch
from tests.graphs import random_graph
from tests.inspection import generation_of
from tests.processes import wait_until
from tests.server.servers import flip_a_byte, serve
from tools.robustness.trials import plain

DAMAGED = (503, {"error": "not ready: the index is damaged: see the server's log"})


class Folder:
    def __init__(self, root):
        self.root = root
        self.address = root / "served"

    def prepare(self, path):
        """Put all of an index in place but its manifest. Returns the file that holds its corrections."""
        copy = shutil.copytree(generation_of(path), self.address / generation_of(path).name)
        shutil.copy(path / "manifest.msgpack", self.root / "next")
        return copy / "d.npy"

    def commit(self):
        os.replace(self.root / "next", self.root / "served" / "manifest.msgpack")

    def publish(self, path):
        self.prepare(path)
        self.commit()

    def serve(self, *options):
        return serve(self.address, "--poll", 0.02, *options, SLINGDB_CACHE_DIR=str(self.root / "cache"))


class Store(Folder):
    def __init__(self, root):
        self.root = root
        self.address = (root / "served").as_uri()

    def prepare(self, path):
        slingdb.publish(path, (self.root / "draft").as_uri())
        objects = self.root / "served" / "objects"
        objects.mkdir(parents=True, exist_ok=True)
        for file in (self.root / "draft" / "objects").iterdir():
            if not (objects / file.name).exists():
                shutil.copy(file, objects)
        shutil.copy(self.root / "draft" / "manifest.msgpack", self.root / "next")
        checksum = (generation_of(path) / "d.npy").read_bytes()[-16:]
        return next(objects.glob(f"*-{checksum.hex()}-0"))


@pytest.fixture(params=[Folder, Store])
def place(request, tmp_path):
    return request.param(tmp_path)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexes")
    for seed in range(3):
        slingdb.build(random_graph(seed), folder / str(seed), compact=seed == 2).warm()
    return sorted(folder.iterdir())


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_each_new_generation_is_served_with_no_failed_request(place, paths, workers):
    def keep_asking(route):
        statuses = set()
        while not done.is_set():
            statuses.add(server.ask(route)[0])
        return statuses

    done = threading.Event()
    place.publish(paths[0])
    with place.serve("--workers", workers) as server, ThreadPoolExecutor() as pool:
        clients = [pool.submit(keep_asking, route) for route in ("/pair?u=1&v=2", "/top?node=1")]
        try:
            for path in paths[1:]:
                place.publish(path)
                expected = {(generation_of(path).name,): workers}
                wait_until(lambda expected=expected: server.samples("slingdb_generation") == expected)
                assert server.ask("/top", node=1)[1]["nodes"] == slingdb.open(path).top_k(1).nodes
        finally:
            done.set()
        assert [client.result() for client in clients] == [{200}, {200}]


@pytest.mark.parametrize("is_missing", [False, True])
@pytest.mark.slow
def test_a_bad_generation_is_refused_once_and_taken_when_mended(place, paths, is_missing):
    old, new = (generation_of(path).name for path in paths[:2])
    place.publish(paths[0])
    with place.serve("--log-format", "json") as server:
        assert json.loads(server.log_line("Now serving"))["event"] == "ready"
        file = place.prepare(paths[1])
        intact = shutil.copy(file, place.root / "intact")
        (os.unlink if is_missing else flip_a_byte)(file)
        place.commit()
        refusal = json.loads(server.log_line("Staying on", "is missing" if is_missing else "checksum"))
        assert (refusal["event"], refusal["generation"]) == ("refused", old)
        assert server.ask("/info")[1]["generation"] == old
        assert server.ask("/readyz")[0] == server.ask("/top", node=1)[0] == 200
        os.replace(intact, file)
        move = json.loads(server.process.stderr.readline())
        assert (move["event"], move["generation"], move["previous"]) == ("moved", new, old)
        assert server.samples("slingdb_generation") == {(new,): 1}
        assert server.samples("slingdb_refusals_total") == {(): 1}


@pytest.mark.slow
def test_a_server_on_a_damaged_index_is_up_but_not_ready_until_another_comes(place, paths):
    flip_a_byte(place.prepare(paths[0]))
    place.commit()
    with place.serve() as server:
        server.log_line("not ready", "d.npy", "checksum")
        assert (server.ask("/readyz"), server.ask("/healthz")[0]) == (DAMAGED, 200)
        assert server.samples("slingdb_ready") == {(): 0}
        place.publish(paths[1])
        server.wait_until_ready()


def test_scratch_passes_between_generations_of_any_size(tmp_path):
    sizes = [40, 41, 42, 300, 40]
    for step, size in enumerate(sizes):
        slingdb.build(random_graph(step, size, 3 * size), tmp_path / str(step)).close()
    indexes = [slingdb.open(tmp_path / str(step)) for step in range(len(sizes))]
    for previous, index in itertools.pairwise(indexes):
        previous.top_k(1)
        share_scratch(index, previous)
        assert index._session.engine()._workspace._walkers is previous._session.engine()._workspace._walkers
        for one in (index, previous, index):
            fresh = slingdb.open(one._path)
            for node in (1, one.nodes[-1]):
                assert plain(one.top_k(node, refine=True)) == plain(fresh.top_k(node, refine=True))
                assert plain(one.source(node)) == plain(fresh.source(node))


@pytest.mark.slow
def test_a_server_reads_only_the_new_files_of_an_update(tmp_path):
    path = tmp_path / "index"
    size = slingdb.build(random_graph(0, 2000, 8000), path).info.bytes
    with serve(path) as server:
        server.log_line("Now serving")
        process = psutil.Process(server.process.pid)
        before = process.io_counters().read_chars
        with slingdb.update(path, [(1, 5000)]) as index:
            new_bytes = index.info.bytes - (generation_of(path) / "data.mdb").stat().st_size
            server.log_line("Now serving", index.info.generation)
            assert process.io_counters().read_chars - before < new_bytes + 100_000 < size / 2
            assert server.ask("/top", node=5000)[1]["nodes"] == index.top_k(5000).nodes != []
