"""A real asyncua server that can be told to behave like the servers in public bug reports."""

import asyncio
import dataclasses
import itertools
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from anyio.from_thread import start_blocking_portal
from asyncua import ua
from asyncua.server import binary_server_asyncio
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from uagraph.opcua.server.core_server import new_server

NAMESPACE = "urn:example:odd"
CODES = ua.StatusCodes


class HangUp(Exception):
    """Raised by a hook to drop the connection. The session stays."""


class Ignore(Exception):
    """Raised by a hook to leave the request unanswered."""


class Abort(Exception):
    """Raised by a hook to answer with an abort chunk."""


class Fault(Exception):
    """Raised by a hook, with a status and the server's time, to answer with a ServiceFault."""


@dataclass
class Quirks:
    page_size: int = 0
    max_points: int = 0
    evicts_points: bool = False
    delay_s: float = 0
    before: Callable = lambda service, parameters: None
    """Sees each Browse, BrowseNext and Read first, and may raise."""
    references: Callable = lambda node, found: found
    value: Callable = lambda item, found: found
    wire: Callable = lambda encoded: encoded
    other: Callable = lambda service, body: None
    """Sees each request of any other service first, and may raise, or return a response to send."""
    response: Callable = lambda response: response
    """Sees each response of those services, and returns the one to send."""
    requests: list = field(default_factory=list)
    """The service and the number of operations of each request."""
    times: list = field(default_factory=list)
    points: dict = field(default_factory=dict)
    header: ua.RequestHeader | None = None
    in_flight: int = 0
    most_in_flight: int = 0


_NUMBERS = itertools.count()
_PARAMETERS = {"Browse": ua.BrowseParameters, "BrowseNext": ua.BrowseNextParameters, "Read": ua.ReadParameters}


def operations(parameters):
    names = ("NodesToBrowse", "ContinuationPoints", "NodesToRead")
    return next(getattr(parameters, name) for name in names if hasattr(parameters, name))


def _service_fault(fault):
    return ua.ServiceFault(ResponseHeader=ua.ResponseHeader(fault.args[1], ServiceResult=ua.StatusCode(fault.args[0])))


class _Processor(UaProcessor):
    def send_response(self, requesthandle, seqhdr, response, msgtype=ua.MessageType.SecureMessage):
        quirks = getattr(self.iserver, "quirks", None)
        if quirks and isinstance(response, ua.PublishResponse):
            response.ResponseHeader.RequestHandle = requesthandle
            encoded = quirks.wire(struct_to_binary(quirks.response(response)))
            self._transport.write(self._connection.message_to_binary(encoded, request_id=seqhdr.RequestId))
        else:
            super().send_response(requesthandle, seqhdr, quirks.response(response) if quirks else response, msgtype)

    async def close(self):
        """As a PLC does, it keeps the session of a dropped connection."""
        if not hasattr(self.iserver, "quirks"):
            await super().close()

    async def _process_message(self, typeid, requesthdr, seqhdr, body):
        quirks = getattr(self.iserver, "quirks", None)
        service = ua.ObjectIdNames[typeid.Identifier].removesuffix("Request_Encoding_DefaultBinary")
        if quirks is None or service not in _PARAMETERS:
            if quirks:
                quirks.requests.append((service, 0))
                try:
                    own = quirks.other(service, body.copy())
                except HangUp:
                    return False
                except Ignore:
                    return True
                except Fault as fault:
                    own = _service_fault(fault)
                if own:
                    self.send_response(requesthdr.RequestHandle, seqhdr, own)
                    return True
            if quirks and service == "CloseSession":
                self.iserver.open_sessions.discard(self.session)
                quirks.points.clear()
            result = await super()._process_message(typeid, requesthdr, seqhdr, body)
            if quirks and service == "CreateSession":
                self.iserver.open_sessions.add(self.session)
            return result
        parameters = struct_from_binary(_PARAMETERS[service], body)
        quirks.header = requesthdr
        quirks.requests.append((service, len(operations(parameters))))
        quirks.times.append(time.monotonic())
        try:
            quirks.before(service, parameters)
        except HangUp:
            return False
        except Ignore:
            return True
        except Fault as fault:
            self.send_response(requesthdr.RequestHandle, seqhdr, _service_fault(fault))
            return True
        except Abort:
            self._abort(seqhdr)
            return True
        response = await self._answer(quirks, service, parameters)
        response.ResponseHeader.RequestHandle = requesthdr.RequestHandle
        quirks.in_flight += 1
        quirks.most_in_flight = max(quirks.most_in_flight, quirks.in_flight)
        encoded = quirks.wire(struct_to_binary(response))
        asyncio.get_running_loop().call_later(quirks.delay_s, self._send, quirks, encoded, seqhdr)
        return True

    def _send(self, quirks, encoded, seqhdr):
        quirks.in_flight -= 1
        self._transport.write(self._connection.message_to_binary(encoded, request_id=seqhdr.RequestId))

    def _abort(self, seqhdr):
        error = struct_to_binary(ua.ErrorMessage(ua.StatusCode(CODES.BadResponseTooLarge), "too large"))
        chunk = self._connection.message_to_binary(error, request_id=seqhdr.RequestId)
        self._transport.write(b"MSGA" + chunk[4:])

    async def _answer(self, quirks, service, parameters):
        if service == "Read":
            found = await self.session.read(parameters)
            return ua.ReadResponse(Results=list(map(quirks.value, parameters.NodesToRead, found)))
        if service == "BrowseNext":
            results = [self._next(quirks, point, parameters) for point in parameters.ContinuationPoints]
            return ua.BrowseNextResponse(Parameters=ua.BrowseNextResult(results))
        results, earlier = [], list(quirks.points)
        size = min(filter(None, (quirks.page_size, parameters.RequestedMaxReferencesPerNode)), default=10**9)
        for item, result in zip(parameters.NodesToBrowse, await self.session.browse(parameters), strict=True):
            found = quirks.references(item.NodeId, [dataclasses.replace(r) for r in result.References])
            if isinstance(found, int):
                results.append(ua.BrowseResult(ua.StatusCode(found)))
            elif found or result.StatusCode.is_good():
                if len(found) > size and quirks.evicts_points and earlier and len(quirks.points) >= quirks.max_points:
                    quirks.points.pop(earlier.pop(0))
                results.append(self._page(quirks, found, size))
            else:
                results.append(result)
        return ua.BrowseResponse(Results=results)

    def _next(self, quirks, point, parameters):
        if point not in quirks.points:
            return ua.BrowseResult(ua.StatusCode(CODES.BadContinuationPointInvalid))
        rest = quirks.points.pop(point)
        return ua.BrowseResult() if parameters.ReleaseContinuationPoints else self._page(quirks, *rest)

    def _page(self, quirks, references, size):
        if len(references) <= size:
            return ua.BrowseResult(References=references)
        if quirks.max_points and len(quirks.points) >= quirks.max_points:
            return ua.BrowseResult(ua.StatusCode(CODES.BadNoContinuationPoints))
        point = b"point%d" % next(_NUMBERS)
        quirks.points[point] = references[size:], size
        return ua.BrowseResult(ContinuationPoint=point, References=references[:size])


def refuse(code):
    raise Fault(code, datetime.now(UTC))


class OddServer:
    def __init__(self, portal, server):
        self.call = portal.call
        self.server = server
        self.url = f"opc.tcp://127.0.0.1:{server.bserver.port}"

    def behave(self, **quirks):
        self.server.iserver.quirks = Quirks(**quirks)
        self.server.iserver.open_sessions = set()
        return self.server.iserver.quirks

    @property
    def open_sessions(self):
        return len(self.server.iserver.open_sessions)


@contextmanager
def odd_server(build):
    """`build(server, index)` fills the namespace, before the server starts."""

    async def start():
        server = new_server()
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await build(server, await server.register_namespace(NAMESPACE))
        await server.start()
        return server

    binary_server_asyncio.UaProcessor = _Processor
    with start_blocking_portal() as portal:
        odd = OddServer(portal, portal.call(start))
        odd.behave()
        try:
            yield odd
        finally:
            portal.call(odd.server.stop)
