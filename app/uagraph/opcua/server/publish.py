"""Serves an AddressSpace as a live OPC UA server, on asyncua."""

import json
import logging
from collections.abc import AsyncIterator, Callable, Mapping, Set
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import partial
from typing import Any, cast

from asyncua import Server, ua
from asyncua.server.address_space import AttributeValue

from uagraph.errors import UagraphError, cannot_listen
from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import Variant
from uagraph.opcua.server.admission import ClientPolicy
from uagraph.opcua.server.core_server import new_server
from uagraph.opcua.server.loader import Loader

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
_APPLICATION_URI = "urn:uagraph:server"


class PublishedServer:
    """A running server, whose values and nodes can be changed."""

    def __init__(self, url: str, server: Server, loader: Loader) -> None:
        self.url = url
        self._server = server
        self._loader = loader

    async def set_values(self, values: Mapping[NodeId, Variant], moment: datetime | None = None) -> None:
        """Set values whatever their access level. All get the source timestamp `moment`, by default now."""
        stamp = cast(Any, moment or datetime.now(UTC))
        for node, variant in values.items():
            value = ua.DataValue(self._loader.value(*variant), SourceTimestamp=stamp)
            await self._server.write_attribute_value(self._loader.node_id(node), value)

    async def change(
        self, removed: Set[NodeId], added: AddressSpace | None, methods: Mapping[NodeId, Callable[[str], str]]
    ) -> None:
        """Remove and add nodes between two requests, and then send clients a model change event.

        Nodes of `added` that the server already has stay as they are. Each of `methods` takes one String, returns one,
        and runs in a thread.
        """
        server, served = self._server, self._server.iserver.aspace
        gone = set(map(self._loader.node_id, removed))
        neighbours = {reference.NodeId for node in gone for reference in served[node].references} - gone
        for node in gone:
            del served[node]
        for data in filter(None, map(served.get, neighbours)):
            data.references[:] = [reference for reference in data.references if reference.NodeId not in gone]
        namespaces = self._loader.load(added) if added else None
        for method, function in methods.items():
            data = served[self._loader.node_id(method)]
            data.call = partial(_call, function)
            for attribute in (ua.AttributeIds.Executable, ua.AttributeIds.UserExecutable):
                data.attributes[attribute] = AttributeValue(ua.DataValue(ua.Variant(True)))
        if namespaces:
            await server.nodes.namespace_array.write_value(list(namespaces.uris.values()))
        await (await server.get_event_generator(ua.ObjectIds.BaseModelChangeEventType)).trigger()


def _call(function: Callable[[str], str], _: ua.NodeId, *arguments: ua.Variant) -> ua.CallMethodResult | ua.StatusCode:
    codes = ua.StatusCodes
    if len(arguments) != 1:
        return ua.StatusCode(ua.UInt32(codes.BadTooManyArguments if arguments else codes.BadArgumentsMissing))
    if not isinstance(arguments[0].Value, str):
        return ua.StatusCode(ua.UInt32(codes.BadInvalidArgument))
    try:
        answer = function(arguments[0].Value)
    except UagraphError as error:  # a status could not say why
        answer = json.dumps({"error": str(error)})
    return ua.CallMethodResult(OutputArguments=[ua.Variant(answer)])


@asynccontextmanager
async def publishing(space: AddressSpace, name: str, host: str, port: int) -> AsyncIterator[str]:
    """Serve the address space without security or log-in, and yield its URL. Port 0 picks a free port."""
    async with serving(space, name, host, port) as published:
        yield published.url


@asynccontextmanager
async def serving(
    space: AddressSpace, name: str, host: str, port: int, policy: ClientPolicy | None = None
) -> AsyncIterator[PublishedServer]:
    """Serve the address space, and yield a handle for changing it. `policy` limits who may connect."""
    server = new_server()
    await server.init()
    shown_host = f"[{host}]" if ":" in host else host
    server.set_endpoint(f"opc.tcp://{shown_host}:{port}")
    server.set_server_name(name)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    application_uri = (policy and await policy.apply(server)) or _APPLICATION_URI
    await server.set_application_uri(application_uri)
    loader = Loader(space, server, application_uri)
    namespaces = loader.load(space)
    await server.nodes.namespace_array.write_value(list(namespaces.uris.values()))
    try:
        await server.start()
    except OSError as error:
        raise cannot_listen(host, port, error) from None
    try:
        yield PublishedServer(
            f"opc.tcp://{shown_host}:{server.bserver.port if server.bserver else port}", server, loader
        )
    finally:
        await server.stop()
