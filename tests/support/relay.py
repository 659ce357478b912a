"""A relay on loopback that slows an unencrypted OPC UA connection, or breaks it at a chosen message."""

import asyncio
import struct
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from anyio.from_thread import start_blocking_portal
from asyncua import ua

_HANDSHAKE = {b"HEL": "Hello", b"OPN": "OpenSecureChannel", b"CLO": "CloseSecureChannel"}
_BODY = 24  # after the message, security and sequence headers (Part 6, 6.7.2)


@dataclass
class Break:
    stage: str
    how: Literal["request lost", "answer lost", "answer late", "frozen"]
    """The first two cut the connection. A frozen one stays open and carries nothing, as behind a firewall."""
    after: int = 0
    """How many such requests pass first."""
    times: int = 1
    seen: int = 0

    def strikes(self, stage):
        self.seen += stage == self.stage
        return stage == self.stage and self.after < self.seen <= self.after + self.times


def _stage(message):
    if message[:3] in _HANDSHAKE:
        return _HANDSHAKE[message[:3]]
    name = ua.ObjectIdNames.get(struct.unpack_from("<H", message, _BODY + 2)[0], "")
    return name.removesuffix("Request_Encoding_DefaultBinary")


class Relay:
    """Each direction is delayed by half of the round trip. Throughput is not limited."""

    def __init__(self, server_url, round_trip_s):
        self.url = None
        self.fault = None
        self._server_port = urlsplit(server_url).port
        self._delay_s = round_trip_s / 2

    def _carry(self, action, *arguments):
        if self._delay_s:
            asyncio.get_running_loop().call_later(self._delay_s, action, *arguments)
        else:
            action(*arguments)

    async def connect(self, from_client, to_client):
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self._server_port)
        struck = None

        async def requests():
            nonlocal struck
            while True:
                header = await from_client.readexactly(8)
                message = header + await from_client.readexactly(int.from_bytes(header[4:], "little") - 8)
                if not struck and self.fault and self.fault.strikes(_stage(message)):
                    struck = self.fault.how
                if struck == "request lost":
                    return
                if struck != "frozen":
                    self._carry(to_server.write, message)

        async def answers():
            nonlocal struck
            while (data := await from_server.read(2**20)) and struck != "answer lost":
                if struck == "answer late":
                    struck = await asyncio.sleep(0.5)
                if struck != "frozen":
                    self._carry(to_client.write, data)

        async def until_cut(direction):
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                await direction()
            self._carry(to_client.close)
            self._carry(to_server.close)

        await asyncio.gather(until_cut(requests), until_cut(answers))


@contextmanager
def relay_to(server_url, round_trip_s=0):
    relay = Relay(server_url, round_trip_s)
    with start_blocking_portal() as portal:
        listener = portal.call(asyncio.start_server, relay.connect, "127.0.0.1", 0)
        relay.url = f"opc.tcp://127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        try:
            yield relay
        finally:
            portal.call(listener.close)
