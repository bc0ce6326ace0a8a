"""Publishes to MinIO that are killed, or that race: `python -m tools.robustness.publishing`."""

import argparse
import itertools
import multiprocessing
import random
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

import slingdb
from tools.robustness.trials import Tally, content_of, random_edges
from tools.stores.proxy import Exchange, Proxy, proxy_before
from tools.stores.servers import BUCKET, minio, s3_options

_FORK = multiprocessing.get_context("fork")
_LOST_THE_RACE = 3


class Trials:
    def __init__(self, proxy: Proxy, folder: Path, url: str) -> None:
        self._proxy = proxy
        self._url = url
        self._cache = folder / "cache"
        self._random = random.Random(0)
        self._paths = [folder / name for name in ("built", "updated", "other")]
        built, updated, other = self._paths
        rng = np.random.default_rng(0)
        slingdb.build(random_edges(rng, 400, 600), built)
        shutil.copytree(built, updated)
        slingdb.update(updated, [(398, 1000)])
        slingdb.build(random_edges(rng, 300, 500), other)
        self._contents = {path: content_of(slingdb.open(path)) for path in self._paths}
        self._publish(built, proxy.upstream, keep=0)

    def _publish(self, path: Path, port: int, keep: int) -> None:
        slingdb.publish(path, self._url, storage_options=s3_options(port), keep=keep)

    def _published(self) -> Path | None:
        """Which index the store holds, with every byte of it sound."""
        options = s3_options(self._proxy.upstream)
        try:
            slingdb.verify(self._url, storage_options=options, cache_dir=self._cache)
            content = content_of(slingdb.open(self._url, storage_options=options, cache_dir=self._cache))
        except slingdb.SlingError:
            return None
        return next((path for path in self._paths if self._contents[path] == content), None)

    def _others(self, old: Path | None) -> list[Path]:
        return self._random.sample([path for path in self._paths if path != old], 2)

    def _kill_at(self, request: int, path: Path, keep: int) -> bool:
        """The request still reaches the store, or does not. False if the publish needed fewer."""
        child = _FORK.Process(target=self._publish, args=(path, self._proxy.port, keep))
        numbers = itertools.count()
        is_delivered = self._random.random() < 0.5

        def kill(exchange: Exchange) -> None:
            if next(numbers) == request:
                child.kill()
                exchange.status = 0 if is_delivered else 503

        self._proxy.before = kill
        child.start()
        child.join()
        self._proxy.before = None
        time.sleep(0.1)  # for its last requests to land
        return child.exitcode != 0

    def kills(self, count: int) -> Tally:
        tally = Tally(("the old index stood", "the new index stood"), ("lost", "did not resume"))
        old = self._published()
        done = 0
        while done < count:
            new = self._others(old)[0]
            keep = self._random.randrange(2)
            if self._kill_at(self._random.randrange(32), new, keep):
                done += 1
                found = self._published()
                self._publish(new, self._proxy.upstream, keep)
                if found not in (old, new):
                    tally.add("lost", f"kill {done}")
                elif self._published() != new:
                    tally.add("did not resume", f"kill {done}")
                else:
                    tally.add("the old index stood" if found == old else "the new index stood", "")
            old = new
        return tally

    def _compete(self, path: Path, pause: float) -> None:
        time.sleep(pause)
        try:
            self._publish(path, self._proxy.port, keep=0)
        except slingdb.ResourceError as error:
            sys.exit(_LOST_THE_RACE if "someone else published" in str(error) else 1)

    def _meet_at_the_manifest(self) -> None:
        """Hold one publisher's last write until the other's has come, so that only the store can decide."""
        barrier = threading.Barrier(2)

        def wait(exchange: Exchange) -> None:
            if exchange.method == "PUT" and exchange.path.endswith("manifest.msgpack"):
                try:
                    barrier.wait(5)
                except threading.BrokenBarrierError:
                    return

        self._proxy.before = wait

    def races(self, count: int) -> Tally:
        tally = Tally(("one won, and the other was told", "one followed the other"), ("lost", "failed"))
        for race in range(count):
            paths = self._others(self._published())
            pauses = (0.0, self._random.random() / 2)
            if race % 2 == 0:
                self._meet_at_the_manifest()
                pauses = (0.0, 0.0)
            children = [
                _FORK.Process(target=self._compete, args=one) for one in zip(paths, pauses, strict=True)
            ]
            for child in children:
                child.start()
            for child in children:
                child.join()
            self._proxy.before = None
            codes = [child.exitcode for child in children]
            winners = [path for path, code in zip(paths, codes, strict=True) if code == 0]
            if self._published() not in winners:
                tally.add("lost", f"race {race}")
            elif not set(codes) <= {0, _LOST_THE_RACE}:
                tally.add("failed", f"race {race}")
            else:
                tally.add(
                    "one followed the other" if codes == [0, 0] else "one won, and the other was told", ""
                )
        return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--races", type=int, default=20)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, minio(Path(folder)) as port, proxy_before(port) as proxy:
        trials = Trials(proxy, Path(folder), f"s3://{BUCKET}/graph")
        kills = trials.kills(arguments.kills)
        print(kills.table("kills"), end="\n\n", flush=True)
        races = trials.races(arguments.races)
        print(races.table("races"))
    return 1 if kills.failures or races.failures else 0


if __name__ == "__main__":
    sys.exit(main())
