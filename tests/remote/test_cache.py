import json
import os
import shutil
import signal
import stat
import subprocess
import tempfile
import threading

import pytest

import slingdb
from tests.processes import COMMAND, run
from tests.server.servers import flip_a_byte
from tools.robustness.trials import plain


def files_in(cache):
    return {path.name for path in cache.glob("*/*")}


@pytest.mark.slow
def test_another_process_fetches_only_the_manifest(web, big):
    web.publish(big)
    expected = web.open().top_k(300).nodes
    web.proxy.reset()
    assert json.loads(run(*COMMAND, "top", web.url, 300, "--json").stdout)["nodes"] == expected
    assert len(web.proxy.requests) == 1


def test_it_is_private(web, small, cache):
    web.publish(small(5))
    web.open().top_k(1)
    assert {stat.S_IMODE(path.stat().st_mode) for path in (cache, *cache.rglob("*"))} == {0o700, 0o600}


@pytest.mark.slow
def test_a_new_generation_keeps_what_did_not_change(web, big, updated):
    web.publish(big)
    size = web.verify().bytes
    web.publish(updated, keep=0)
    web.proxy.reset()
    list(web.open().similar_pairs(1))
    assert web.proxy.downloaded < 0.1 * size


def test_generations_go_when_nobody_uses_them(web, small, cache):
    web.publish(small(5))
    old = web.open()
    old.top_k(1)
    before = files_in(cache)
    web.publish(small(600))
    web.open().top_k(1)
    assert before < files_in(cache)
    old.close()
    web.open(cache_dir=cache.parent / "fresh").top_k(1)
    assert files_in(cache) == files_in(cache.parent / "fresh")


def test_an_index_that_is_unused_for_a_week_goes(web, small, cache, tmp_path):
    web.publish(small(5))
    web.open().top_k(1)
    [folder] = cache.iterdir()
    (cache / "mine.txt").write_text("mine")
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    slingdb.publish(small(6), (tmp_path / "other").as_uri())
    slingdb.open((tmp_path / "other").as_uri())
    assert not list(folder.iterdir())
    assert (cache / "mine.txt").exists()


def test_damage_in_the_cache_is_mended(web, big, cache):
    web.publish(big)
    web.verify()
    for path in cache.glob("*/*"):
        if path.stat().st_size:
            flip_a_byte(path)
    local = slingdb.open(big)
    remote = web.open()
    labels = list(local.nodes)
    assert plain(remote.pairs(labels[1:], labels[:-1])) == plain(local.pairs(labels[1:], labels[:-1]))
    assert plain(remote.top_k(9)) == plain(local.top_k(9))


def test_it_may_be_deleted_while_in_use(web, big, cache):
    web.publish(big)
    index = web.open()
    index.pair(3, 4)
    shutil.rmtree(cache)
    assert plain(index.top_k(300)) == plain(slingdb.open(big).top_k(300))


@pytest.mark.parametrize("request_number", [2, 6, 12])
@pytest.mark.slow
def test_it_survives_a_kill(web, big, request_number):
    def kill(exchange):
        if len(web.proxy.requests) >= request_number:
            process.kill()

    web.publish(big)
    web.proxy.after = kill
    with subprocess.Popen([*COMMAND, "top", web.url, "300"]) as process:
        assert process.wait() == -signal.SIGKILL
    web.proxy.after = None
    assert plain(web.open().top_k(300)) == plain(slingdb.open(big).top_k(300))


def test_readers_that_start_together_fetch_an_array_once(web, big):
    web.publish(big)
    web.proxy.delay = 0.1
    readers = [threading.Thread(target=lambda: web.open().in_degrees([1])) for _ in range(4)]
    for reader in readers:
        reader.start()
    for reader in readers:
        reader.join()
    objects = [path for _, path in web.proxy.requests if "/objects/" in path]
    assert len(objects) == len(set(objects)) > 5


@pytest.mark.parametrize("home", ["~", "/dev/null"], ids=["no home", "nothing can be written there"])
def test_without_a_home_it_is_a_private_temporary_folder(web, small, tmp_path, monkeypatch, home):
    for name in ("SLINGDB_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    web.publish(small(5))
    monkeypatch.setattr(os.path, "expanduser", lambda path: path.replace("~", home))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert web.open().top_k(1).nodes == [2, 3, 4]
    root = tmp_path / f"slingdb-cache-{os.getuid()}"
    assert (stat.S_IMODE(root.stat().st_mode), bool(files_in(root))) == (0o700, True)
    root.symlink_to(root.rename(tmp_path / "planted"))
    with pytest.raises(slingdb.ResourceError, match="not this user's own"):
        web.open()
