"""Runs the `uagraph` command as a user does."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import httpx

from uagraph.rdf.terms import PREFIXES

UAGRAPH = str(Path(sys.executable).with_name("uagraph"))
PROLOGUE = "".join(f"PREFIX {name}: <{namespace}>\n" for name, namespace in PREFIXES.items())


def variables(settings):
    return {f"UAGRAPH_{name.upper()}": str(value) for name, value in settings.items()}


def _environment(settings):
    return os.environ | variables(settings)


def uagraph(*arguments, cwd=None, **settings):
    command = [UAGRAPH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=_environment(settings), timeout=120)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


class Command:
    """A command that keeps running, once it has printed its URL, or with an empty `scheme` its address."""

    def __init__(self, folder, arguments, scheme, **settings):
        folder.mkdir(exist_ok=True)
        self.log = folder / "log.txt"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [UAGRAPH, *map(str, arguments)], stdout=log, stderr=log, cwd=folder, env=_environment(settings)
            )

        def started():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(rf"{scheme and scheme + '://'}127.0.0.1:\d+", self.log.read_text())

        try:
            self.url = eventually(started, 300)[0]  # the demo takes minutes on a busy machine
        except BaseException:
            self.process.kill()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(30)


@cache
def _default_ssl_context():
    return httpx.create_ssl_context()


def client_of(url):
    """Return an HTTP client. All share one SSL context, as loading the certificates costs more than most tests."""
    return httpx.Client(base_url=url, timeout=120, verify=_default_ssl_context())


class ServiceClient:
    """The requests that many tests send, through the client `self.http`."""

    def transform(self, endpoint, name, **more):
        return succeeded(self.http.post("/transform", json={"endpoint": endpoint, "name": name, **more}))

    def upload(self, content, name, **parameters):
        return succeeded(self.http.post("/transform", content=content, params={"name": name, **parameters}))

    def register(self, name, endpoint, **more):
        """Waits for its first run, which it returns."""
        first = succeeded(self.http.put(f"/sources/{name}", json={"endpoint": endpoint, **more}))["last_run"]
        return eventually(lambda: (run := self.get(f"/runs/{first}"))["finished_at"] and run)

    def get(self, path, **parameters):
        return succeeded(self.http.get(path, params=parameters))

    @contextmanager
    def listening(self, headers=None, **parameters):
        """Yields the server-sent events as (kind, data, id)."""

        def parsed(lines):
            fields = {}
            for line in lines:
                name, _, value = line.partition(": ")
                fields[name] = value
                if not line and "data" in fields:
                    yield fields["event"], json.loads(fields.pop("data")), fields["id"]

        with self.http.stream("GET", "/events", params=parameters, headers=headers, timeout=9) as response:
            lines = response.iter_lines()
            next(lines) if not headers else None
            yield parsed(lines)

    def rows(self, query):
        results = succeeded(self.http.post("/sparql", data={"query": PROLOGUE + query}))
        columns = results["head"]["vars"]
        return [tuple(row.get(name, {}).get("value") for name in columns) for row in results["results"]["bindings"]]

    def column(self, query):
        return [row[0] for row in self.rows(query)]


class Service(Command, ServiceClient):
    """The service in a process of its own, for a test that kills it, limits it or reads its log."""

    def __init__(self, folder, command="serve", **settings):
        self.data_dir = folder / "data"
        super().__init__(folder, [command, "--port", 0, "--data-dir", self.data_dir], "https?", **settings)
        self.http = client_of(self.url)

    def __exit__(self, *_):
        self.http.close()
        super().__exit__()


def succeeded(response):
    assert response.is_success, response.text
    return response.json()
