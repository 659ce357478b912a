"""Serves a simulated device on loopback, to one client at a time."""

import selectors
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from uagraph.features.iec61499.network import BlockType
from uagraph.features.iec61499.simulator.device import Device
from uagraph.features.iec61499.simulator.library import SimulatedTypes
from uagraph.features.iec61499.simulator.messages import MAX_STRING, framed, last_frame

# A chain this long ends before the next command is read. One that goes on is then run in short slices with pauses,
# so that an endless loop starves neither the client nor the other threads of the process.
_FIRST_SLICE, _LATER_SLICE, _PAUSE_S = 20_000, 200, 0.001
_SEND_TIMEOUT_S = 5


class SimulatedDevice:
    """A device that runs in its own thread until it is stopped or gets KILL. It never opens a connection."""

    def __init__(self, port: int = 0, more_types: Iterable[BlockType] = ()) -> None:
        self._device = Device(SimulatedTypes(more_types), self._wake)
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._client: socket.socket | None = None
        self._received = b""
        self._is_stopping = False
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for sock in (self._listener, self._wake_reader, self._wake_writer):
            sock.setblocking(False)
        for sock in (self._listener, self._wake_reader):
            self._selector.register(sock, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name=f"simulated device {self.address}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Stop the device, and wait until its port is free."""
        self._is_stopping = True
        self._wake()
        self.wait()

    def wait(self) -> None:
        self._thread.join()

    def _wake(self) -> None:
        with suppress(OSError):  # the thread has ended, or enough wake-ups are pending
            self._wake_writer.send(b"!")

    def _serve(self) -> None:
        try:
            while not self._is_stopping and self._device.state != "killed":
                schedulers = [resource.scheduler for resource in self._device.resources.values()]
                looping = {scheduler for scheduler in schedulers if scheduler.is_looping}
                waits = [due - time.monotonic() for each in schedulers if (due := each.next_due) is not None]
                self._poll_sockets(_PAUSE_S if looping else min([*waits, 60]))
                for resource in self._device.resources.values():
                    resource.scheduler.run(_LATER_SLICE if resource.scheduler in looping else _FIRST_SLICE)
        finally:
            self._device.release()
            self._listener.close()
            self._hang_up()
            self._selector.close()
            self._wake_reader.close()
            self._wake_writer.close()

    def _poll_sockets(self, timeout_s: float) -> None:
        ready = [key.fileobj for key, _ in self._selector.select(timeout_s)]
        if self._wake_reader in ready:
            self._wake_reader.recv(4096)
        # Read the client before accepting, so that a new one is not refused when the old one has just left.
        if self._client and self._client in ready:
            try:
                self._read(self._client)
            except OSError:
                self._hang_up()
        elif self._listener in ready:
            with suppress(OSError):
                self._accept()

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        if self._client:
            client.close()
            return
        self._client = client
        self._selector.register(client, selectors.EVENT_READ)
        client.settimeout(_SEND_TIMEOUT_S)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        if self._client:
            self._selector.unregister(self._client)
            self._client.close()
        self._client, self._received = None, b""

    def _read(self, client: socket.socket) -> None:
        if not (data := client.recv(2 * (3 + MAX_STRING))):
            self._hang_up()
            return
        self._received += data
        try:
            frame = last_frame(self._received)
        except ValueError:
            self._received = b""
            return
        if frame:
            self._received = b""
            answer = self._device.answer(*frame)
            if self._device.state != "killed":
                client.sendall(framed(answer))


@contextmanager
def simulated_device(port: int = 0, more_types: Iterable[BlockType] = ()) -> Iterator[SimulatedDevice]:
    """Run a simulated device until exit. Blocks of `more_types` have ports and states, but no algorithms."""
    device = SimulatedDevice(port, more_types)
    try:
        yield device
    finally:
        device.stop()
