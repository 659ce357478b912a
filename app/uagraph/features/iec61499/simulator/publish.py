"""PUBLISH and SUBSCRIBE between the simulated devices of one process. An ID is a name, and never an address."""

import threading
from functools import partial

from uagraph.features.iec61499.simulator.block import FunctionBlock
from uagraph.features.iec61499.simulator.values import UNSET, TypedValue

_lock = threading.Lock()
_subscribers: dict[str, dict["Subscriber", None]] = {}


class _Endpoint(FunctionBlock):
    _channel: str | None = None

    def react(self, event: str) -> None:
        if event != "INIT":
            self._serve()
        elif not self["QI"]:
            self.release()
            self._report("INITO", "TERMINATED")
        else:
            if self._channel is None and self["ID"]:
                self._open(self["ID"])
            self._report("INITO", "OK" if self._channel else "INVALID_ID")

    def change_state(self, action: str) -> None:
        super().change_state(action)
        if action == "KILL":
            self.release()

    def release(self) -> None:
        self._channel = None

    def _open(self, channel: str) -> None:
        self._channel = channel

    def _serve(self) -> None:
        raise NotImplementedError

    def _report(self, event: str, status: str) -> None:
        self["QO"], self["STATUS"] = status == "OK", status
        self.emit(event)


class Publisher(_Endpoint):
    def _serve(self) -> None:
        message = [value for port, value in self.values.items() if port.startswith("SD_")]
        if not self["QI"]:
            self._report("CNF", "INHIBITED")
        elif self._channel is None:
            self._report("CNF", "NO_SOCKET")
        elif UNSET in message:
            self._report("CNF", "DATA_TYPE_ERROR")
        else:
            with _lock:
                for subscriber in _subscribers.get(self._channel, ()):
                    subscriber.scheduler.post(partial(subscriber.take, message))
            self._report("CNF", "OK")


class Subscriber(_Endpoint):
    def take(self, message: list[TypedValue]) -> None:
        if self.state != "running" or self._channel is None:
            return
        ports = [port for port in self.values if port.startswith("RD_")]
        for port, value in zip(ports, message, strict=False):
            if self.values[port].type not in ("ANY", value.type):
                self._report("IND", "DATA_TYPE_ERROR")
                return
            self.values[port] = value
        self._report("IND", "OK" if len(message) >= len(ports) else "DATA_TYPE_ERROR")

    def release(self) -> None:
        if self._channel is not None:
            with _lock:
                del _subscribers[self._channel][self]
                if not _subscribers[self._channel]:
                    del _subscribers[self._channel]
        super().release()

    def _open(self, channel: str) -> None:
        super()._open(channel)
        with _lock:
            _subscribers.setdefault(channel, {})[self] = None

    def _serve(self) -> None:
        if not self["QI"]:
            self._report("IND", "INHIBITED")
