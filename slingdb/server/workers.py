"""A fixed number of worker processes. One is replaced only once it has ended, and every death is logged.

Uvicorn's own supervisor says nothing of deaths, and takes a busy worker for a dead one within seconds.
Workers are forked from a parent that has no threads, so they start with everything imported.
"""

import logging
import multiprocessing
import multiprocessing.connection
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Process managers send these to reload or to resize, and neither should end the server.
_IGNORED_SIGNALS = (signal.SIGHUP, signal.SIGTTIN, signal.SIGTTOU, signal.SIGUSR1, signal.SIGUSR2)
_SECONDS_A_BEAT = 1.0
_MOST_MISSED_BEATS = 60
_SECONDS_BETWEEN_STARTS = 1.0  # or a worker that cannot start would take a core, and flood the log
_FORK = multiprocessing.get_context("fork")
_log = logging.getLogger("slingdb")


def exit_on_stop_signals() -> None:
    """Exit at SIGTERM or SIGINT. Uvicorn lets requests finish, and then passes the signal on."""
    for stop in STOP_SIGNALS:
        signal.signal(stop, lambda *_: sys.exit(0))


def _how_it_ended(exit_code: int) -> str:
    if exit_code >= 0:
        return f"exited with status {exit_code}"
    return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"


class _Worker:
    """The parent's view of one process."""

    def __init__(self, main: Callable[[int], None]) -> None:
        self.started = time.monotonic()
        self._missed_beats = 0
        self._beats, their_end = os.pipe()
        os.set_blocking(self._beats, False)
        self.process = _FORK.Process(target=main, args=(their_end,))
        try:
            self.process.start()
        except OSError:
            os.close(self._beats)
            raise
        finally:
            os.close(their_end)

    def kill_if_stuck(self) -> None:
        """Kill a worker that sends no heartbeats. It counts calls, so pausing the server kills nobody."""
        try:
            os.read(self._beats, 4096)
            self._missed_beats = 0
        except BlockingIOError:
            self._missed_beats += 1
        if self._missed_beats == _MOST_MISSED_BEATS:
            seconds = _MOST_MISSED_BEATS * _SECONDS_A_BEAT
            _log.error("Killing worker %s, which has given no sign for %g s.", self.process.pid, seconds)
            self.process.kill()

    def reap(self) -> None:
        self.process.join()
        pid = self.process.pid
        exit_code = self.process.exitcode or 0
        fields = {"event": "died", "worker": pid, "exit_code": exit_code}
        _log.error("Worker %s %s. Starting another.", pid, _how_it_ended(exit_code), extra={"fields": fields})
        self.process.close()
        os.close(self._beats)


class Supervisor:
    """Keeps `count` workers running `serve`. If the parent is killed they stop, and each runs `tidy`."""

    def __init__(self, count: int, serve: Callable[[], None], tidy: Callable[[], None]) -> None:
        self._count = count
        self._serve = serve
        self._tidy = tidy
        self._workers: list[_Worker] = []
        self._next_start = 0.0
        self._parent = os.getpid()
        # Only the parent holds the second end, so the first reads as closed once the parent has gone.
        self._parent_pipe, self._parents_end = os.pipe()

    def _beat_until_orphaned(self, beats: int) -> None:
        """Send heartbeats, and stop when the parent has gone, since an orphan would hold the port."""
        while not select.select([self._parent_pipe], [], [], _SECONDS_A_BEAT)[0]:
            os.write(beats, b".")
        _log.warning("Stopping, since the parent process has gone.")
        os.kill(os.getpid(), signal.SIGTERM)

    def _work(self, beats: int) -> None:
        os.close(self._parents_end)
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            threading.Thread(target=self._beat_until_orphaned, args=(beats,), daemon=True).start()
            self._serve()
        except Exception as error:
            _log.error("The worker failed: %s", error, exc_info=error)
            sys.exit(1)
        finally:
            if os.getppid() != self._parent:
                self._tidy()

    def _start_missing(self) -> None:
        while len(self._workers) < self._count and time.monotonic() >= self._next_start:
            # A signal between the fork and the list would leave a worker that nobody stops.
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            try:
                self._workers.append(_Worker(self._work))
            except OSError as error:
                _log.error("Cannot start a worker: %s", error)
                self._next_start = time.monotonic() + _SECONDS_BETWEEN_STARTS
            finally:
                signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _watch(self) -> None:
        sentinels = [worker.process.sentinel for worker in self._workers]
        ended = multiprocessing.connection.wait(sentinels, _SECONDS_A_BEAT)
        for worker in list(self._workers):
            if worker.process.sentinel in ended:
                self._workers.remove(worker)
                worker.reap()
                self._next_start = max(self._next_start, worker.started + _SECONDS_BETWEEN_STARTS)
            else:
                worker.kill_if_stuck()

    def run(self) -> None:
        """Start and watch the workers until a signal's handler raises. Call `stop` afterwards."""
        for ignored in _IGNORED_SIGNALS:
            signal.signal(ignored, signal.SIG_IGN)
        while True:
            self._start_missing()
            self._watch()

    def stop(self, seconds: float) -> None:
        """Ask the workers to end, and kill those that have not after `seconds`."""
        for stop in STOP_SIGNALS:
            signal.signal(stop, signal.SIG_IGN)
        for worker in self._workers:
            worker.process.terminate()
        deadline = time.monotonic() + seconds
        for worker in self._workers:
            worker.process.join(max(deadline - time.monotonic(), 0))
            if worker.process.is_alive():
                _log.error("Killing worker %s, which did not stop.", worker.process.pid)
                worker.process.kill()
                worker.process.join()
