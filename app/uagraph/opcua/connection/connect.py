"""Opens and closes sessions: dialling, trust, log-in, and the fall-back of security `auto`."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography.exceptions import InvalidSignature

from uagraph.errors import ServerError
from uagraph.opcua.connection.address import Address
from uagraph.opcua.connection.channel import Channel
from uagraph.opcua.connection.limits import CrawlLimits
from uagraph.opcua.connection.login import Login
from uagraph.opcua.connection.pki import Pki
from uagraph.opcua.connection.security import Offer, offers
from uagraph.opcua.wire.status import status_name

_FAILURES = (OSError, UaError, InvalidSignature, ValueError)
_LOGIN_REFUSALS = ("BadUser", "BadIdentity")
_DISTRUST = ("BadCertificate", "BadSecurityChecksFailed")


@dataclass(frozen=True, slots=True)
class Target:
    """A server's address, and the credentials and security to use there. `name` is the name of the source."""

    name: str
    address: Address
    login: Login
    security: str
    pki: Pki


class _DistrustedError(ServerError):
    """The server does not accept our application certificate."""


class _LoginError(ServerError):
    """The server does not accept the user."""


class Connector:
    """Opens sessions. It chooses an endpoint once and then reuses it, so a reconnection is never less secure."""

    def __init__(self, target: Target, limits: CrawlLimits, warnings: list[str]) -> None:
        self._target = target
        self._address = target.address
        self._limits = limits
        self._warnings = warnings
        self._offer: Offer | None = None

    async def open(self) -> Channel:
        """Return a channel with an active session. On a ServerError, any session that can be closed has been."""
        if self._offer:
            return await self._open(self._offer)
        target = self._target
        suitable = offers(self._address, await self._endpoints(), target.security, target.login)
        chosen = suitable[0]
        if target.security == "auto" and (objection := self._objection(chosen, is_fall_back=False)):
            raise ServerError(
                f"{self._address} offers only security '{chosen}', and {objection}. "
                f"Turn on encryption at the server, or accept the risk with security '{chosen}'."
            )
        try:
            channel = await self._open(chosen)
        except _DistrustedError as distrust:
            chosen = suitable[-1]
            if target.security != "auto" or not chosen.is_open:
                raise
            if objection := self._objection(chosen, is_fall_back=True):
                raise ServerError(f"{distrust} Its open endpoint is not used, because {objection}.") from None
            try:
                channel = await self._open(chosen)
            except ServerError as error:
                raise ServerError(f"{distrust} Its open endpoint failed too: {error}") from None
            self._warnings.append(f"Connected without security. {distrust}")
        if chosen.exposes_password:
            self._warnings.append(f"The password travelled in clear. Turn on encryption at {self._address}.")
        self._offer = chosen
        return channel

    async def close(self, channel: Channel, reachable: bool = True) -> None:
        """Close the session, through a new channel if its own is gone. Never raises.

        A server keeps the session of a dropped connection, and a PLC may have room for only five.
        """
        assert self._offer
        await self._close(channel, self._offer, reachable)

    @asynccontextmanager
    async def sessionless(self, step: str) -> AsyncIterator[Channel]:
        """Yield a channel without security, for the discovery services. Failures raise a ServerError naming `step`."""
        channel = Channel(str(self._address), self._limits.request_timeout_s)
        try:
            await self._dial(channel)
            with self._translating_errors(step):
                await channel.open_secure_channel()
                yield channel
        finally:
            await channel.hang_up()

    async def _close(self, channel: Channel, offer: Offer, reachable: bool = True, may_reconnect: bool = True) -> None:
        closed = False
        with suppress(*_FAILURES):
            async with asyncio.timeout(self._limits.connect_timeout_s if reachable else 0.2):
                if channel.is_open:
                    await channel.close_session()
                    closed = True
        await channel.hang_up()
        if closed or not (reachable and may_reconnect and channel.has_had_session):
            return
        with suppress(ServerError, *_FAILURES):
            new_channel = self._channel(offer)
            try:
                async with asyncio.timeout(self._limits.connect_timeout_s):
                    await new_channel.dial(self._limits.connect_timeout_s)
                    await new_channel.open_secure_channel()
                    await new_channel.resume(channel)
                    await new_channel.close_session()
            finally:
                await new_channel.hang_up()

    async def _create_session(self, channel: Channel) -> None:
        """Create the session. If cancelled, wait briefly for the answer, whose token is needed to close it."""
        creating = asyncio.create_task(channel.create_session())
        try:
            await asyncio.shield(creating)
        except asyncio.CancelledError:
            with suppress(*_FAILURES):
                await asyncio.wait_for(creating, self._limits.connect_timeout_s)
            raise

    def _objection(self, offer: Offer, is_fall_back: bool) -> str | None:
        """Return why `auto` must not use this endpoint, or None.

        A server that has never offered any security is accepted as it is.
        """
        pki = self._target.pki
        secured_at = pki.secured_at(self._target.name)
        if not offer.is_open:
            return None
        if offer.exposes_password and (is_fall_back or pki.expects_certificate(self._address)):
            return "the password would travel in clear"
        if secured_at and (is_fall_back or secured_at == str(self._address)):
            return "this source has connected securely before"
        return None

    async def _endpoints(self) -> list[ua.EndpointDescription]:
        async with self.sessionless("while listing its endpoints") as channel:
            return await channel.get_endpoints() or []

    async def _open(self, offer: Offer) -> Channel:
        channel = self._channel(offer)
        try:
            await self._dial(channel)
            with self._translating_errors("while opening a secure channel", offer, disconnect_means_distrust=True):
                await channel.open_secure_channel()
            with self._translating_errors("while creating a session", offer):
                await self._create_session(channel)
                await channel.log_in()
            if not offer.is_open:
                self._target.pki.note_secured(self._target.name, self._address)
        except BaseException as error:
            # A second log-in after one that was refused might lock the user's account.
            await self._close(channel, offer, may_reconnect=not isinstance(error, _LoginError))
            raise
        channel.keep_renewed()
        return channel

    def _channel(self, offer: Offer) -> Channel:
        pki, login = self._target.pki, self._target.login
        channel = Channel(str(self._address), self._limits.request_timeout_s)
        channel.application_uri = "urn:uagraph"
        channel.token_policy = offer.token
        # Short, so that a session which we could not close soon frees its place.
        channel.session_timeout = int(max(60, 4 * self._limits.request_timeout_s) * 1000)
        if not offer.is_open:
            ours, theirs = pki.identity(), pki.check_server(self._address, offer.certificate)
            channel.application_uri = ours.application_uri
            channel.security_policy = offer.policy_class(theirs, ours.certificate, ours.key, offer.mode)
        elif offer.protects_token:  # the password is encrypted for this certificate, so it is checked too
            channel.security_policy = offer.policy_class(pki.check_server(self._address, offer.certificate))
        channel.uaclient.set_security(channel.security_policy)
        if user := login.identity():
            channel.user_certificate, channel.user_private_key = user.certificate, user.key
        elif login.username:
            channel.set_user(login.username)
            channel.set_password(login.password or "")
        return channel

    async def _dial(self, channel: Channel) -> None:
        try:
            await channel.dial(self._limits.connect_timeout_s)
            return
        except socket.gaierror:
            cause = "the host name is unknown. Check its spelling, or give the IP address"
        except TimeoutError:
            cause = (
                f"no OPC UA answer within {self._limits.connect_timeout_s:g} s. "
                "Check the address and any firewall, or raise UAGRAPH_CONNECT_TIMEOUT_S"
            )
        except UaStatusCodeError as error:
            cause = f"it answers {status_name(error.code)}. Check the URL's path, and its free connections"
        except (OSError, UaError) as error:
            number = getattr(error, "errno", None)
            reason = os.strerror(number).lower() if number else "the connection was refused or dropped"
            cause = f"{reason}. Check that an OPC UA server runs at that host and port"
        raise ServerError(f"Cannot connect to {self._address}: {cause}.")

    @contextmanager
    def _translating_errors(
        self, step: str, offer: Offer | None = None, disconnect_means_distrust: bool = False
    ) -> Iterator[None]:
        """Turn the errors of one step into a ServerError that gives the cause and a remedy."""
        try:
            yield
        except TimeoutError:
            raise ServerError(
                f"{self._address} gave no answer {step}. Check the server, or raise UAGRAPH_REQUEST_TIMEOUT_S."
            ) from None
        except _FAILURES as error:
            status = status_name(error.code) if isinstance(error, UaStatusCodeError) else ""
            cause = status or str(error) or type(error).__name__
            hung_up = disconnect_means_distrust and isinstance(error, ConnectionError)
            if offer and not offer.is_open and (status.startswith(_DISTRUST) or hung_up):
                raise _DistrustedError(
                    f"{self._address} does not trust our certificate ({cause}). "
                    f"Add {self._target.pki.certificate_path} to the server's trusted certificates."
                ) from None
            if status.startswith(_LOGIN_REFUSALS):
                raise _LoginError(
                    f"{self._address} refused the log-in ({status}). "
                    "Check the user name and password, or the user's certificate."
                ) from None
            if status == "BadTooManySessions":
                raise ServerError(
                    f"{self._address} has no free session ({status}). Close another client, or try again later."
                ) from None
            raise ServerError(f"{self._address} failed {step}: {cause}. See the server's log.") from None
