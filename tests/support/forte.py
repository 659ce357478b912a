"""An IEC 61499 device for tests: the simulated one, or a real FORTE where UAGRAPH_TEST_FORTE names its binary.

FORTE listens on every interface, so it runs in a network namespace that has only loopback. This file, run as a
script in there, starts it and relays a listening socket that was opened outside.
"""

import ctypes
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


class RunningDevice:
    def __init__(self, binary):
        self.is_real = bool(binary)
        self._binary = binary
        self._running = ExitStack()
        self.port = self._start(0)
        self.address = f"127.0.0.1:{self.port}"

    def _start(self, port):
        if self.is_real:
            return self._running.enter_context(_real_device(self._binary, port))
        from uagraph.features.iec61499.simulator.server import (
            simulated_device,  # the relay needs nothing of the package
        )

        return self._running.enter_context(simulated_device(port)).port

    def stop(self):
        self._running.close()

    def restart(self):
        """It comes back empty, at the same address."""
        self.stop()
        self._start(self.port)


@contextmanager
def running_device():
    device = RunningDevice(os.environ.get("UAGRAPH_TEST_FORTE"))
    try:
        yield device
    finally:
        device.stop()


@contextmanager
def _child(command, **options):
    """Yields once it has printed a line. It ends when its input closes, even if the tests are killed."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options) as process:
        assert process.stdout.readline(), f"could not start {command}"
        yield process


class _Namespace:
    """One for all the devices that run at a time, so that they can publish to each other."""

    def __init__(self):
        self._lock = threading.Lock()
        self._users = 0
        self._held = ExitStack()

    @contextmanager
    def entered(self):
        """Yields the words that run a command inside."""
        is_root = os.geteuid() == 0
        with self._lock:
            if not self._users:
                unshare = ["unshare", "-n" if is_root else "-rn", "sh", "-c", "ip link set lo up && echo && exec cat"]
                self._pid = self._held.enter_context(_child(unshare)).pid
            self._users += 1
        try:
            yield ["nsenter", "-t", str(self._pid), "-n", *([] if is_root else ["-U", "--preserve-credentials"])]
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._held.close()


_NAMESPACE = _Namespace()


@contextmanager
def _real_device(binary, port):
    with ExitStack() as stack:
        inside = stack.enter_context(_NAMESPACE.entered())
        folder = stack.enter_context(tempfile.TemporaryDirectory())  # holds no boot file
        with socket.create_server(("127.0.0.1", port)) as listener:
            port, descriptor = listener.getsockname()[1], listener.fileno()
            relay = [*inside, sys.executable, "-IS", __file__, str(Path(binary).resolve()), str(descriptor)]
            stack.enter_context(_child(relay, pass_fds=[descriptor], cwd=folder))
        yield port


def _die_with_parent():
    pr_set_pdeathsig = 1
    ctypes.CDLL(None).prctl(pr_set_pdeathsig, signal.SIGKILL)


def _run_forte(binary, listener):
    assert "lo" in dict(map(reversed, socket.if_nameindex()))
    assert len(Path("/proc/net/route").read_text().splitlines()) <= 1, "not in a network namespace of its own"
    port = listener.getsockname()[1]
    command = [binary, "-c", f"127.0.0.1:{port}"]
    forte = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, preexec_fn=_die_with_parent)
    try:
        # A trial connection would take the place of the one client.
        deadline = time.monotonic() + 30
        while f":{port:04X} 00000000:0000 0A" not in Path("/proc/net/tcp").read_text():
            assert forte.poll() is None and time.monotonic() < deadline, "FORTE did not come to listen"
            time.sleep(0.002)
        print(flush=True)
        _relay(listener, port, forte)
    finally:
        forte.kill()
        forte.wait()


def _relay(listener, port, forte):
    peers = {}
    while forte.poll() is None:
        ready, _, _ = select.select([*peers, listener, sys.stdin], [], [], 0.05)
        if sys.stdin in ready:
            return
        # Data and closes go first, so that FORTE sees a client leave before the next one comes.
        if source := next((each for each in ready if each in peers), None):
            _forward(source, peers)
        elif listener in ready:
            client, _ = listener.accept()
            try:
                inner = socket.create_connection(("127.0.0.1", port))
            except OSError:
                client.close()
                continue
            peers |= {client: inner, inner: client}
            for end in (client, inner):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _forward(source, peers):
    target = peers[source]
    with suppress(OSError):
        if data := source.recv(1 << 18):
            target.sendall(data)
            return
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)
        if target.getpeername()[1] == source.getsockname()[1] != target.getsockname()[1]:  # towards FORTE
            target.settimeout(1)
            while target.recv(1 << 16):
                pass
    for end in (source, target):
        del peers[end]
        end.close()


if __name__ == "__main__":
    _run_forte(sys.argv[1], socket.socket(fileno=int(sys.argv[2])))
