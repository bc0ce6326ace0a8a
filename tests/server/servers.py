"""Real servers on loopback, for the tests."""

import contextlib
import http.client
import json
import os
import re
import socket
import subprocess
from urllib.parse import urlencode

from prometheus_client.parser import text_string_to_metric_families

from tests.processes import COMMAND, wait_until


class Server:
    def __init__(self, process):
        self.process = process
        started = None
        while not started:
            line = process.stderr.readline()
            assert line, "the server did not start"
            started = re.search(r"(?:at|on) http://([\d.]+):(\d+)", line)
        self.host, self.port = started[1], int(started[2])
        wait_until(self.is_listening)

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0

    def send(self, path, body=None, headers=None, **parameters):
        """The connection, with the answer still to be read."""
        connection = http.client.HTTPConnection(self.host, self.port, timeout=120)
        target = f"{path}?{urlencode(parameters, doseq=True)}" if parameters else path
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", target, body, headers or {})
        return connection

    def ask(self, *request, **parameters):
        with contextlib.closing(self.send(*request, **parameters)) as connection:
            response = connection.getresponse()
            assert response.headers["Content-Type"] == "application/json"
            return response.status, json.loads(response.read())

    def wait_until_ready(self):
        wait_until(lambda: self.ask("/readyz")[0] == 200)

    def log_line(self, *words):
        """The next line of the log that has all these."""
        assert all(words), "any line would do"
        while line := self.process.stderr.readline():
            if all(word in line for word in words):
                return line
        raise AssertionError(f"the log ended without {words}")

    def samples(self, name):
        """A metric's values, by the values of their labels."""
        with contextlib.closing(self.send("/metrics")) as connection:
            families = text_string_to_metric_families(connection.getresponse().read().decode())
        return {
            tuple(value for _, value in sorted(sample.labels.items())): sample.value
            for family in families
            for sample in family.samples
            if sample.name == name
        }


@contextlib.contextmanager
def serving(*command, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "SLINGDB_TOKEN"} | variables
    with subprocess.Popen(
        list(map(str, command)), stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()


def serve(path, *options, **variables):
    return serving(*COMMAND, "serve", path, "--port", 0, *options, **variables)


def flip_a_byte(file):
    with file.open("r+b") as opened:
        middle = file.stat().st_size // 2
        os.pwrite(opened.fileno(), bytes([os.pread(opened.fileno(), 1, middle)[0] ^ 1]), middle)


@contextlib.contextmanager
def on_one_core():
    """A server started inside has one thread for slow queries."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
