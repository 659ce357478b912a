"""Translates a management `<Request>`, in FORTE's form or that of Dai et al., to commands that FORTE accepts."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from uagraph.errors import InputError, NotFoundError
from uagraph.features.iec61499 import commands
from uagraph.features.iec61499.commands import Action, Command
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.network import PortConnection
from uagraph.support import xmlfile

DEFAULT_RESOURCE_TYPE = "EMB_RES"
_ACTIONS: dict[str, Action] = {action: action for action in get_args(Action)}
_SYNONYMS = {"from": "source", "to": "destination", "reference": "name"}
_TYPE_LISTS = {name.lower(): name for name in ("FBType", "AdapterType", "DataType")}
_TYPESET_QUOTES = re.compile(r'=\s*“([^"<=]*?)”'.encode())


@dataclass(frozen=True, slots=True)
class RequestChild:
    element: str
    """The element's name, in lower case like the keys of `fields`."""
    fields: Mapping[str, str]
    children: tuple["RequestChild", ...] = ()

    def required(self, name: str) -> str:
        if name not in self.fields:
            raise InputError(f"The {self.element} has no {name.title()}. Give one.")
        return self.fields[name]


@dataclass(frozen=True, slots=True)
class RequestDocument:
    id: str
    action: Action
    children: tuple[RequestChild, ...]

    @property
    def changes(self) -> bool:
        return Command("", self.action).changes


class RequestStep(NamedTuple):
    child: int
    """The position of the request's child that the command came from, counted from 1."""
    command: Command
    """The command to run. The gateway itself answers a QUERY of one named FB or of a Res, which FORTE cannot."""


@dataclass(slots=True)
class NameScope:
    """Resolves a request's names: `FB`, `Res1.FB`, or `Dev1.Res1.App1.FB`, whose block is `App1.FB`."""

    aliases: Collection[str]
    others: Collection[str]
    """The names of other devices."""
    resource: str
    """The resource that the request is addressed to, or "" if it names none."""
    resources: Callable[[], Collection[str]]
    created: set[str] = field(default_factory=set)

    def locate(self, name: str, local_parts: int) -> tuple[str, str]:
        """Split a name into its resource and the name within it.

        `local_parts` is the fewest parts that the latter has: one for a block, and two for a port.
        """
        parts = name.split(".")
        spare = len(parts) - local_parts
        if spare >= 2 and self._is_device(parts[0]):
            return parts[1], ".".join(parts[2:])
        if spare >= 1 and self._is_resource(parts[0]):
            return parts[0], ".".join(parts[1:])
        if spare >= 2:
            self._check_not_other(parts[0])
            if self._is_resource(parts[1]):
                return parts[1], ".".join(parts[2:])
        if self.resource:
            return self.resource, name
        kind = NotFoundError if spare > 0 else InputError
        raise kind(f"{name[:100]!r} names no resource of the device. Add ?resource=, or write Device.Resource.Block.")

    def resource_in(self, name: str) -> str:
        """Return the resource's name from `Res1` or `Dev1.Res1`."""
        device, dot, resource = name.partition(".")
        if dot and not self._is_device(device):
            self._check_not_other(device)
        return resource if dot else name

    def means_resource(self, name: str) -> bool:
        """Return whether an FB's name denotes a resource, which FORTE writes as an FB of the device."""
        parts = name.split(".")
        return not self.resource and (len(parts) == 1 or (len(parts) == 2 and self._is_device(parts[0])))

    def within(self, resource: str) -> "NameScope":
        return NameScope(self.aliases, self.others, resource, self.resources, self.created)

    def _is_device(self, name: str) -> bool:
        return name not in self.others and name.lower() in map(str.lower, self.aliases)

    def _is_resource(self, name: str) -> bool:
        return name == self.resource if self.resource else name in self.created or name in self.resources()

    def _check_not_other(self, name: str) -> None:
        if name in self.others:
            raise InputError(f"{name} is another device. Send that part to /devices/{name}/requests.")


def fields_of(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Collect attributes under lower-case names, with synonyms merged. Raises InputError if two conflict."""
    fields: dict[str, str] = {}
    for name, value in pairs:
        key = _SYNONYMS.get(name.strip().lower(), name.strip().lower())
        if fields.setdefault(key, value) != value:
            raise InputError(f"The request gives two different values for {key[:100]!r}. Give one.")
    return fields


def action_of(word: str) -> Action:
    if (action := _ACTIONS.get(word.strip().upper())) is None:
        raise InputError(f"There is no action {word[:100]!r}. Use one of {', '.join(_ACTIONS)}.")
    return action


def parse(data: bytes) -> RequestChild:
    """Parse a request's XML and return its root. The text of an element without children counts as its value."""
    try:
        return _child(xmlfile.parse(data, "The request"))
    except InputError:
        straightened = _TYPESET_QUOTES.sub(rb'="\1"', data)  # as copied from the paper
        if straightened == data:
            raise
        return _child(xmlfile.parse(straightened, "The request"))


def document_of(root: RequestChild) -> RequestDocument:
    if root.element != "request":
        raise InputError('The body is no management request. Send <Request ID="1" Action="...">.')
    return RequestDocument(root.fields.get("id", ""), action_of(root.required("action")), root.children)


def translate(document: RequestDocument, scope: NameScope) -> list[RequestStep]:
    """Return the commands for a request, all checked before any is sent. An error names the child at fault."""
    if not document.children:
        if document.action not in wire.STATE_ACTIONS:
            raise InputError(f"{document.action} needs a child, such as <FB> or <Connection>. Add one.")
        return [RequestStep(1, Command(scope.resource, document.action))]
    steps = []
    for number, child in enumerate(document.children, 1):
        try:
            for command in _commands(document.action, child, scope):
                wire.encode(command if command.element != "Res" else commands.on_block(command.resource, "QUERY", "*"))
                steps.append(RequestStep(number, command))
        except (InputError, NotFoundError) as error:
            if len(document.children) == 1:
                raise
            raise type(error)(f"Child {number} of {len(document.children)}: {error} Nothing was changed.") from None
    return steps


def _child(element: xmlfile.Element) -> RequestChild:
    fields = fields_of((str(name), str(value)) for name, value in element.attrib.items())
    children = tuple(_child(inner) for inner in element if isinstance(inner.tag, str))
    if not children and element.text and element.text.strip():
        fields.setdefault("value", element.text.strip())
    return RequestChild(xmlfile.local_name(element).lower(), fields, children)


def _commands(action: Action, child: RequestChild, scope: NameScope) -> Iterator[Command]:
    if child.children and not (action == "CREATE" and child.element in ("fb", "fbi", "res", "resource", *_TYPE_LISTS)):
        raise InputError(f"{action} takes nothing inside a {child.element}. Make each a child of the request.")
    match child.element:
        case "fb" | "fbi":
            yield from _block(action, child, scope)
        case "res" | "resource":
            yield from _resource(action, child, scope)
        case "connection":
            yield _connection(action, child, scope)
        case "parameter":
            yield _parameter(action, child, scope)
        case "watch":
            resource, port = scope.locate(child.required("source"), 2)
            yield commands.on_watch(resource, action, port)
        case "watches":
            yield Command(scope.resource, action, "Watches")
        case element if element in _TYPE_LISTS:
            if action != "QUERY":
                raise InputError("FORTE takes no types over the network. Build the type into the runtime.")
            yield Command("", action, _TYPE_LISTS[element], (("Name", child.fields.get("name", "*")),))
        case element:
            raise InputError(f"A request holds no {element[:100]!r}. Use FB, Connection, Parameter, Res or Watch.")


def _block(action: Action, child: RequestChild, scope: NameScope) -> Iterator[Command]:
    name = child.fields.get("name", "*") if action == "QUERY" else child.required("name")
    if name in ("", "*") and action in wire.STATE_ACTIONS:
        yield Command(scope.resource, action)
    elif name == "*" and action == "QUERY":
        yield commands.on_block(scope.resource, action, name, child.fields.get("type") or "*")
    elif scope.means_resource(name):
        yield from _resource(action, child, scope)
    else:
        resource, block = scope.locate(name, 1)
        asked = child.fields.get("type", "") if action == "QUERY" else ""
        yield commands.on_block(resource, action, block, child.required("type") if action == "CREATE" else asked)
        for inner in child.children:
            if inner.element != "parameter":
                raise InputError(f"An FB holds no {inner.element[:100]!r}. Put only Parameter in it.")
            yield commands.write(resource, f"{block}.{inner.required('name')}", inner.required("value"))


def _resource(action: Action, child: RequestChild, scope: NameScope) -> Iterator[Command]:
    name = scope.resource_in(child.required("name"))
    if not name:
        raise InputError("The resource's Name is empty. Give one.")
    if action == "CREATE":
        scope.created.add(name)
        yield commands.on_block("", action, name, child.fields.get("type") or DEFAULT_RESOURCE_TYPE)
        for inner in child.children:
            yield from _commands(action, inner, scope.within(name))
    elif action == "QUERY":
        yield Command("" if name == "*" else name, action, "Res")
    else:
        yield Command(name, action) if action in wire.STATE_ACTIONS else commands.on_block("", action, name)


def _connection(action: Action, child: RequestChild, scope: NameScope) -> Command:
    if action == "QUERY":
        if not scope.resource:
            raise InputError("Connections are listed for one resource. Add ?resource=.")
        ends = (child.fields.get(end) or "*" for end in ("source", "destination"))
        local = (end if end == "*" else scope.locate(end, 2)[1] for end in ends)
        return commands.on_connection(scope.resource, action, PortConnection(*local))
    if action == "READ":
        return commands.read(*scope.locate(child.required("source"), 2))
    resource, destination = scope.locate(child.required("destination"), 2)
    if action == "WRITE":
        return _write(resource, destination, child.required("source"), child)
    origin, source = scope.locate(child.required("source"), 2)
    if origin != resource:
        raise InputError("A connection cannot leave its resource. Join the two with PUBLISH and SUBSCRIBE blocks.")
    return commands.on_connection(resource, action, PortConnection(source, destination))


def _parameter(action: Action, child: RequestChild, scope: NameScope) -> Command:
    resource, port = scope.locate(child.required("name"), 2)
    if action in ("READ", "QUERY"):
        return commands.read(resource, port)
    if action not in ("CREATE", "WRITE"):
        raise InputError(f"A Parameter takes no {action}. WRITE another value.")
    return _write(resource, port, child.required("value"), child)


def _write(resource: str, port: str, literal: str, child: RequestChild) -> Command:
    command = commands.write(resource, port, literal)
    if "force" not in child.fields:
        return command
    return command._replace(attributes=(*command.attributes, ("force", child.fields["force"].lower())))
