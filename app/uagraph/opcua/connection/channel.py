"""Extends asyncua's secure channel and session to send requests that uagraph encodes itself."""

import asyncio
import logging
import time
from datetime import UTC, datetime
from typing import Any, cast

from asyncua import Client, ua
from asyncua.client.ua_client import UaClient, UASocketProtocol
from asyncua.common.connection import MessageChunk, SecureConnection, TransportLimits
from asyncua.ua.ua_binary import nodeid_to_binary
from asyncua.ua.uaerrors import UaStatusCodeError

from uagraph import __version__
from uagraph.opcua.wire.status import status_name

# asyncua logs what it also raises, with a traceback. We report each failure once, in our own words.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

_CHUNK_BYTES = 65535
_MAX_RESPONSE_BYTES = 256 * 2**20


class ServiceFaultError(Exception):
    """A request got a bad status as a whole. The channel is still open."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class _PatchedSecureConnection(SecureConnection):
    """Reports an aborted response at once. asyncua drops it, so that its request waits for the time-out."""

    waiting: dict[int, asyncio.Future[Any]]

    def set_channel(self, params: Any, request_type: ua.SecurityTokenRequestType, client_nonce: bytes) -> None:
        """Date the token by the local clock, because asyncua judges its age by that and a PLC's may differ."""
        params.SecurityToken.CreatedAt = datetime.now(UTC)
        super().set_channel(params, request_type, client_nonce)

    def revolve_tokens(self) -> None:
        """Accept the old token for a quarter more than its lifetime, as Part 4 allows. asyncua drops it earlier."""
        super().revolve_tokens()
        keys = self.security_policy.symmetric_cryptography
        if hasattr(keys, "prev_key_expiration"):
            keys.prev_key_expiration += self.prev_security_token.RevisedLifetime / 1000 / 4

    def _receive(self, msg: MessageChunk) -> ua.Message | None:
        message = super()._receive(msg)
        if cast(bytes, msg.MessageHeader.ChunkType) == ua.ChunkType.Abort:
            answer = self.waiting.pop(msg.SequenceHeader.RequestId, None)
            if answer and not answer.done():
                answer.set_exception(ServiceFaultError(status_name(int.from_bytes(msg.Body[:4], "little"))))
        return message


class _Protocol(UASocketProtocol):
    def __init__(self, client: UaClient) -> None:
        super().__init__(client._timeout, client.security_policy)
        self._limits = TransportLimits(_CHUNK_BYTES, _CHUNK_BYTES, 0, 0)
        self._connection = _PatchedSecureConnection(client.security_policy, self._limits)
        self._connection.waiting = self._callbackmap
        self._max_request_bytes = 0

    async def send_hello(self, url: str, max_messagesize: int = 0, max_chunkcount: int = 0) -> ua.Acknowledge:
        """Set the transport limits. asyncua would apply the server's limits for requests to its responses."""
        granted = await super().send_hello(url, max_messagesize, max_chunkcount)
        limits = self._limits
        limits.max_send_buffer = min(granted.ReceiveBufferSize, _CHUNK_BYTES) or _CHUNK_BYTES
        limits.max_recv_buffer = max(granted.SendBufferSize, _CHUNK_BYTES)
        limits.max_chunk_count, limits.max_message_size = 0, _MAX_RESPONSE_BYTES
        in_chunks = granted.MaxChunkCount * (limits.max_send_buffer - 128)  # less headers and signature
        self._max_request_bytes = min(filter(None, (granted.MaxMessageSize, in_chunks)), default=0)
        return granted

    def _call_callback(self, request_id: int, body: Any) -> None:
        """Raise the ServiceFault with which node-opcua refuses a channel. asyncua would fail an assertion."""
        if request_id and not self._connection.is_open():
            self.check_answer(body, "to OpenSecureChannel")
        super()._call_callback(request_id, body)

    def send_encoded(self, request: bytes) -> asyncio.Future[Any]:
        if self.transport is None or self.transport.is_closing():
            raise ConnectionError("the connection is closed")
        if 0 < self._max_request_bytes < len(request):
            raise ServiceFaultError("BadRequestTooLarge")
        self.revolve_security_token()
        self._request_id += 1
        answer = self._callbackmap[self._request_id] = asyncio.get_running_loop().create_future()
        self.transport.write(self._connection.message_to_binary(request, request_id=self._request_id))
        return answer


class _Transport(UaClient):
    def _make_protocol(self) -> UASocketProtocol:
        self.protocol = _Protocol(self)
        return self.protocol


class Channel(Client):
    """One connection. It always dials the given address, whatever host name the server advertises."""

    token_policy: ua.UserTokenPolicy
    """How to log in, as chosen from the endpoint. The answer to CreateSession cannot weaken it."""
    round_trip_s: float
    """The round-trip time of Hello, which a server answers without any work."""

    def __init__(self, url: str, timeout_s: float) -> None:
        super().__init__(url, timeout_s)
        self.uaclient = _Transport(timeout_s)
        self.name = self.description = f"uagraph {__version__}"
        self.product_uri = "urn:uagraph"

    async def dial(self, timeout_s: float) -> None:
        async with asyncio.timeout(timeout_s):
            await self.connect_socket()
            started = time.perf_counter()
            await self.send_hello()
            self.round_trip_s = time.perf_counter() - started

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        return self.token_policy

    def keep_renewed(self) -> None:
        self._start_renew_loop()

    @property
    def token(self) -> bytes:
        """The session's authentication token, encoded."""
        protocol = self.uaclient.protocol
        return nodeid_to_binary(protocol.authentication_token if protocol else ua.NodeId())

    @property
    def has_had_session(self) -> bool:
        return not self.uaclient.session.authentication_token.is_null()

    @property
    def is_open(self) -> bool:
        protocol = self.uaclient.protocol
        return bool(protocol and protocol.transport and not protocol.transport.is_closing())

    async def exchange(self, request: bytes, timeout_s: float | None) -> bytes:
        """Send an encoded request and return the response.

        Raises ServiceFaultError, TimeoutError, or ConnectionError if the channel is gone.
        """
        protocol = self.uaclient.protocol
        if not isinstance(protocol, _Protocol):
            raise ConnectionError("the connection is closed")
        try:
            async with asyncio.timeout(timeout_s):
                return bytes(await protocol.send_encoded(request))
        except UaStatusCodeError as error:  # an Error message, after which the server hangs up
            raise ConnectionError(f"the server closed the connection with {status_name(error.code)}") from None

    async def resume(self, earlier: "Channel") -> None:
        """Take over the session of a channel that was lost (Part 4, 6.7)."""
        self._server_nonce = earlier._server_nonce
        self.security_policy.peer_certificate = earlier.security_policy.peer_certificate
        self.uaclient.session.restore_authentication_token(earlier.uaclient.session.authentication_token)
        await self.log_in()

    async def log_in(self) -> None:
        await self._activate_with_credentials()

    async def hang_up(self) -> None:
        """Close the channel without closing its session."""
        await self._cancel_task(self._renew_channel_task)
        protocol = self.uaclient.protocol
        if protocol and self.is_open:
            if protocol._connection.is_open():
                await protocol.close_secure_channel()
            protocol.disconnect_socket()
