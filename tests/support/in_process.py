"""Runs the service and the commands in the test's own process, which spares the seconds of a new one's imports."""

import gc
import io
import os
import signal
import sys
import threading
import traceback
from concurrent.futures import Future, wait
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import uvicorn

from tests.support.service import ServiceClient, client_of, variables
from uagraph.api import server
from uagraph.app import open_application
from uagraph.cli.main import main
from uagraph.settings import load_settings


class InProcessService(ServiceClient):
    """The real app over a real data folder, on a loopback port. It takes what `Service` takes.

    It has no `process` and no `log`, and the settings' variables are set only while they are read.
    """

    def __init__(self, folder, **settings):
        folder.mkdir(exist_ok=True)
        self.data_dir = folder / "data"
        with mock.patch.dict(os.environ, variables(settings)), chdir(folder):
            loaded = load_settings(port=0, data_dir=self.data_dir)
        ready, servers = Future(), []
        self._stopped = Future()

        class Stoppable(uvicorn.Server):
            """`server.serve` stops on a signal and hands out no server, so this one makes itself known."""

            def __init__(self, config):
                super().__init__(config)
                servers.append(self)

        with mock.patch.object(uvicorn, "Server", Stoppable):
            threading.Thread(target=self._serve, args=(loaded, ready), name="service", daemon=True).start()
            self.url = _result_of(ready)
        (self._server,) = servers
        self.app = self._server.config.app
        self.http = client_of(self.url)

    def _serve(self, settings, ready):
        try:
            with server.listen(settings) as listener, open_application(settings) as application:
                self.application = application
                application.runtime.restore_sources()
                server.serve(application, listener, lambda: ready.set_result(server.url_of(listener, settings)))
        except BaseException as error:  # noqa: BLE001 - it is raised again in the test's thread
            (self._stopped if ready.done() else ready).set_exception(error)
        else:
            self._stopped.set_result(None)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self._server.should_exit = True
        _result_of(self._stopped)


def _result_of(future):
    """Wait for a start or a stop. If it hangs, fail with every thread's stack, which shows who waits for whom."""
    if not wait([future], 90).done:
        stacks = ("".join(traceback.format_stack(frame)) for frame in sys._current_frames().values())
        raise AssertionError("\n".join(["The service hangs. Its threads are at:", *stacks]))
    return future.result()


@contextmanager
def open_runtime(settings):
    """Open a data folder with all features, and yield its core, for a test that needs no HTTP."""
    with open_application(settings) as application:
        yield application.runtime


class CompletedCommand(NamedTuple):
    returncode: int
    stdout: str
    stderr: str


def run_command(*arguments, cwd=".", **settings):
    """Run `uagraph` by its entry point, and return what `subprocess.run` would. The command must end by itself."""
    stdout, stderr, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with (
        mock.patch.dict(os.environ, variables(settings)),
        mock.patch.object(sys, "argv", ["uagraph", *map(str, arguments)]),
        chdir(cwd),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        _keeping_the_interpreter_as_it_is(),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    stdout.seek(0)
    return CompletedCommand(status, stdout.read(), stderr.getvalue())


@contextmanager
def _keeping_the_interpreter_as_it_is():
    """Undo what a command sets for the rest of its process: the signal handler and the garbage collector."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with mock.patch.object(gc, "freeze"):
            yield
    finally:
        signal.signal(signal.SIGTERM, handler)
        gc.enable()
