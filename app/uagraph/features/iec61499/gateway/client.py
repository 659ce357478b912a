"""The management connection to a device, which callers take turns to use."""

import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from uagraph.errors import InputError, UagraphError
from uagraph.features.iec61499.commands import Command, on_block
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.gateway.wire import Reply

_PROBE = on_block("", "QUERY", "*", "*")
# A device takes a moment to notice that its last client has left, and refuses the next until then.
_RETRY_PAUSES_S = (0.0, 0.02, 0.1)
_KILL_WAIT_S = 0.5
_ADVICE = {
    "INVALID_STATE": "It does not fit the present state. Check that state first.",
    "NO_SUCH_OBJECT": "There is no such block, port or watch of that kind. Check the name, and its case.",
    "INVALID_DST": "There is no such resource. Create it first.",
    "UNSUPPORTED_TYPE": "The device was built without that type. Choose one of its types.",
    "BAD_PARAMS": "The value does not fit the variable. Give an IEC 61131-3 literal, such as 5, INT#5, T#1s or ''.",
    "NOT_READY": "Try again later.",
}
_STATE_ADVICE = {
    "CREATE": "It exists already, or the data input has a source. Delete that first.",
    "DELETE": "A block or resource must not be running, and a connection must exist. STOP it, or check the ends.",
    "START": "Only what is idle or stopped can start. RESET it if it was killed.",
    "STOP": "It is not running, or holds a block that is not. START that first.",
    "KILL": "It is not running, or holds a block that is not. START that first.",
    "RESET": "Only what is stopped or killed can be reset. STOP it first.",
}


class DeviceError(UagraphError):
    """The device could not be reached, or gave no usable answer."""

    was_sent = False
    """Whether the command may have been carried out."""


class DeviceTimeoutError(DeviceError):
    """The device did not answer in time."""


class BusyError(DeviceError):
    """Another client or another request holds the device."""


class _ClosedError(DeviceError):
    """The device hung up."""


class RefusedError(UagraphError):
    """The device answered with a Reason."""

    def __init__(self, command: Command, reason: str) -> None:
        advice = _ADVICE.get(reason, "See the device's log, and whether its build supports this command.")
        if reason == "INVALID_STATE":
            advice = _STATE_ADVICE.get(command.action, advice)
        place = f" in {command.resource}" if command.resource else ""
        super().__init__(f"The device refused {str(command)[:300]}{place}: {reason}. {advice}")
        self.command = command
        self.reason = reason


def host_and_port(address: str) -> tuple[str, int]:
    """Split an address into host and port, which is 61499 by default. Raises InputError if it is malformed."""
    try:
        parts = urlsplit(f"//{address.strip().removeprefix('tcp://')}")
        host, port = parts.hostname or "", 61499 if parts.port is None else parts.port
        host.encode("idna")
        has_more = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if host and port and not has_more and address.isprintable() and " " not in host:
            return host, port
    except ValueError:
        pass
    raise InputError("The address is not a host and a port. Give one such as plc.local:61499.")


class Client:
    """Connects on demand and disconnects when idle, as a device serves one client at a time."""

    def __init__(self, host: str, port: int, timeout_s: float, idle_s: float) -> None:
        self._target = (host, port)
        self._label = f"The device at [{host}]:{port}" if ":" in host else f"The device at {host}:{port}"
        self._timeout_s = timeout_s
        self._idle_s = idle_s
        self._condition = threading.Condition()
        self._queue: deque[object] = deque()
        self._timer: threading.Timer | None = None
        self._socket: socket.socket | None = None
        self._number = 0

    @contextmanager
    def exclusive(self, wait_s: float) -> Iterator[None]:
        """Take exclusive use of the connection, first come first served.

        It is not re-entrant. Raises BusyError if the connection is not free within `wait_s`.
        """
        ticket = object()
        try:
            with self._condition:
                self._queue.append(ticket)
                if self._timer:
                    self._timer.cancel()
                if not self._condition.wait_for(lambda: self._queue[0] is ticket, wait_s):
                    raise BusyError(f"{self._label} is still busy with earlier requests after {wait_s:g} s. Try again.")
            yield
        finally:
            with self._condition:
                self._queue.remove(ticket)
                self._condition.notify_all()
                if self._socket and not self._queue:
                    self._schedule_disconnect()

    def run(self, command: Command) -> Reply:
        """Send a command and return the reply.

        Call it inside `exclusive`. A command that changes something is sent at most once. Raises RefusedError if the
        device refuses it, and DeviceError if there is no usable answer.
        """
        self._number = self._number % wire.MAX_ID + 1
        number = self._number
        frame = wire.encode(command, number)
        if self._socket and not _is_quiet(self._socket):
            self._disconnect()
        reply = self._change(command, frame, number) if command.changes else self._query(frame, number)
        if reply.reason:
            raise RefusedError(command, reply.reason)
        return reply

    def close(self) -> None:
        """Disconnect now, or as soon as the connection is no longer in use."""
        with self._condition:
            self._idle_s = 0
            if self._timer:
                self._timer.cancel()
            self._disconnect_if_idle()

    def _query(self, frame: bytes, number: int) -> Reply:
        for pause_s in _RETRY_PAUSES_S:
            if pause_s:
                time.sleep(pause_s)
            try:
                return self._exchange(frame, number, self._timeout_s)
            except _ClosedError:
                continue
        raise BusyError(
            f"{self._label} hangs up at once, as it does while busy with another client. "
            "Disconnect the 4diac IDE or the other gateway."
        )

    def _change(self, command: Command, frame: bytes, number: int) -> Reply:
        if not self._socket:
            # A busy device accepts and then hangs up. A query sent first tells that from a lost answer.
            self._query(wire.encode(_PROBE, 0), 0)
        is_last = wire.ends_device(command)
        try:
            return self._exchange(frame, number, min(self._timeout_s, _KILL_WAIT_S) if is_last else self._timeout_s)
        except DeviceError as error:
            if is_last:
                return Reply()  # the process ends without an answer
            lost = type(error)(f"{error} {str(command)[:300]} may have been carried out: check before repeating it.")
            lost.was_sent = True
            raise lost from None

    def _exchange(self, frame: bytes, number: int, timeout_s: float) -> Reply:
        """Send a frame and read its reply.

        Any failure closes the connection, so that a late reply is never taken for that of the next command.
        """
        sock = self._socket = self._socket or self._connect()
        deadline = time.monotonic() + timeout_s
        reply = None
        try:
            sock.settimeout(timeout_s)
            sock.sendall(frame)
            head = _read_exactly(sock, 3, deadline)
            if head[0] == wire.STRING_TAG:
                reply = wire.decode(_read_exactly(sock, int.from_bytes(head[1:]), deadline))
        except TimeoutError:
            self._disconnect()
            raise DeviceTimeoutError(
                f"{self._label} did not answer within {timeout_s:g} s. Check it, or raise UAGRAPH_DEVICE_TIMEOUT_S."
            ) from None
        except OSError:
            self._disconnect()
            raise _ClosedError(f"{self._label} hung up without an answer.") from None
        if reply is None or reply.id not in (str(number), ""):
            self._disconnect()
            raise DeviceError(
                f"{self._label} gave no whole answer to this request. Check that it is FORTE's management port. "
                f"A list cannot pass {wire.MAX_BYTES:,} bytes: spread a larger network over more resources."
            )
        return reply

    def _connect(self) -> socket.socket:
        try:
            sock = socket.create_connection(self._target, self._timeout_s)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            cause = (error.strerror or "no answer in time").lower()
            raise DeviceError(
                f"{self._label} cannot be reached: {cause}. Check the address, and that it runs."
            ) from None
        return sock

    def _schedule_disconnect(self) -> None:
        if self._idle_s:
            self._timer = threading.Timer(self._idle_s, self._disconnect_if_idle)
            self._timer.daemon = True
            self._timer.start()
        else:
            self._disconnect()

    def _disconnect_if_idle(self) -> None:
        with self._condition:
            if not self._queue:
                self._disconnect()

    def _disconnect(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


def _is_quiet(sock: socket.socket) -> bool:
    """Return whether there is nothing to read.

    A device never speaks first, so anything to read means that it has hung up or is out of step.
    """
    sock.settimeout(0)
    try:
        sock.recv(1)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _read_exactly(sock: socket.socket, size: int, deadline: float) -> bytes:
    data = bytearray()
    while len(data) < size:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        sock.settimeout(left_s)
        if not (piece := sock.recv(size - len(data))):
            raise ConnectionResetError
        data += piece
    return bytes(data)
