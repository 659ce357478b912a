import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from uagraph.support.child import Limits, OutOfMemoryError, OutOfTimeError, ProcessEndedError
from uagraph.support.sandbox import CancelledCallError, Sandbox

GENEROUS = Limits(60, 1000)
GROWING = "held = []\nwhile True: held.append(b'x' * 2**20)"


@pytest.fixture
def sandbox():
    opened = Sandbox()
    yield opened
    opened.close()


def test_a_call_returns_or_raises_and_its_process_serves_the_next(sandbox):
    pid = sandbox.run(os.getpid, limits=GENEROUS)
    with pytest.raises(ValueError, match="invalid literal"):
        sandbox.run(int, "x", limits=GENEROUS)
    assert sandbox.run(os.getpid, limits=GENEROUS) == pid != os.getpid()
    sandbox.close()
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize(
    ("call", "limits", "error"),
    [
        ((time.sleep, 600), Limits(0.1), OutOfTimeError),
        ((exec, GROWING), Limits(60, 50), OutOfMemoryError),
        ((os._exit, 1), GENEROUS, ProcessEndedError),
    ],
)
def test_a_call_that_is_stopped_loses_its_process(sandbox, call, limits, error):
    pid = sandbox.run(os.getpid, limits=GENEROUS)
    with pytest.raises(error):
        sandbox.run(*call, limits=limits)
    assert not psutil.pid_exists(pid)
    assert sandbox.run(abs, -1, limits=GENEROUS) == 1


def test_cancelling_one_call_leaves_another_running(sandbox):
    first, second = threading.Event(), threading.Event()
    with ThreadPoolExecutor(2) as threads:
        calls = [threads.submit(sandbox.run, time.sleep, 600, limits=GENEROUS, cancelled=e) for e in (first, second)]
        first.set()
        assert isinstance(calls[0].exception(), CancelledCallError)
        assert (sandbox.run(abs, -1, limits=GENEROUS), calls[1].done()) == (1, False)
        sandbox.close()
        assert isinstance(calls[1].exception(), CancelledCallError)
