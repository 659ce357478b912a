"""Encodes commands and decodes answers. FORTE matches text, and neither reads nor writes true XML."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from uagraph.errors import InputError, TooLargeError
from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.network import PortConnection

STRING_TAG = 0x50
MAX_BYTES = 65_535
# FORTE 2.0 loses the rest of a request that overfills its receive buffer, and answers no client until it restarts.
MAX_REQUEST_BYTES = 1_499
# It also escapes a string for READ past the end of a buffer that may have only 255 bytes.
_MAX_ESCAPED_BYTES = 250
MAX_ID = 9_999_999
STATE_ACTIONS = ("START", "STOP", "KILL", "RESET")

_PART = r"[A-Za-z0-9_][A-Za-z0-9_:-]{0,254}"
_PLAIN = re.compile(_PART)
_DOTTED = re.compile(rf"{_PART}(?:\.{_PART})*")
_ENDS = ("Source", "Destination")
_FORMS: dict[tuple[str, str | None], tuple[tuple[str, ...], ...]] = {
    **{(action, None): ((),) for action in STATE_ACTIONS},
    **{(action, "FB"): (("Name", "Type"),) for action in ("CREATE", "DELETE", "QUERY", *STATE_ACTIONS)},
    **{(action, "Connection"): (_ENDS,) for action in ("CREATE", "DELETE", "QUERY", "READ")},
    **{(action, "Watch"): (_ENDS,) for action in ("CREATE", "DELETE")},
    **{("QUERY", element): (("Name",),) for element in ("FBType", "AdapterType", "DataType")},
    ("WRITE", "Connection"): (_ENDS, (*_ENDS, "force")),
    ("READ", "Watches"): ((),),
}
# FORTE knows the five named entities and no character references. An apostrophe needs none between double quotes.
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
_ENTITIES = {"&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'"}
_ENTITY = re.compile("|".join(_ENTITIES))
_QUOTED = re.compile(r"""(?:W?STRING#)?(['"])(.*)\1""")
_MARKUP = re.compile(r"""[&<>"']|\$(?:00)?(?:2[267]|3[CEce])""")
_FORBIDDEN_CHARACTERS = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_RESPONSE = re.compile(r'\s*<Response\s+ID="([^"]*)"(?:\s+Reason="(\w*)")?\s*(?:/>|>(.*)</Response>)\s*', re.S)
_GARBLED_REFUSAL = re.compile(r'<Response .* Reason="(\w+)" />\s*', re.S)
_BLOCK = re.compile(r'<FB\s+name="([^"]*)"\s+type="([^"]*)"', re.I)
_CONNECTION = re.compile(r'<Connection\s+Source="([^"]*)"\s+Destination="([^"]*)"')
_VALUE = re.compile(r'(.*)"\s*/>', re.S)
# An unterminated value matches the rest of the text, which keeps the search linear.
_WATCHED = re.compile(r'<(Resource|FB|Port) name="([^"]*)"|<Data value="(?:(.*?)" (forced|time)="(\w*)"|.*)', re.S)


class WatchedPort(NamedTuple):
    resource: str
    port: str
    value: str
    """A variable's value, or how often an event has occurred."""
    is_event: bool
    forced: bool


@dataclass(frozen=True, slots=True)
class Reply:
    id: str = ""
    reason: str | None = None
    """The Reason that the device gave for a refusal, or None on success."""
    body: str = ""
    """The response's content as it was received, which is not always well-formed."""

    def blocks(self) -> dict[str, str]:
        return dict(_BLOCK.findall(self.body))

    def connections(self, resource: str) -> frozenset[PortConnection]:
        """Return the listed connections, without the resource's name that later versions put before most ends."""

        def local(end: str) -> str:
            rest = end.removeprefix(f"{resource}.")
            return rest if "." in rest else end

        return frozenset(PortConnection(local(source), local(to)) for source, to in _CONNECTION.findall(self.body))

    def names(self) -> list[str]:
        return re.sub(r"<[^<>]*>", " ", self.body).replace(",", " ").split()

    def value(self) -> str:
        """Return the value that a READ gave.

        FORTE sends an empty string as a bare success, and the strings inside an array unescaped.
        """
        found = _VALUE.match(self.body.partition('Destination="')[2])
        return _unescaped(found[1]) if found else ""

    def watches(self) -> list[WatchedPort]:
        inside = {"Resource": "", "FB": "", "Port": ""}
        found = []
        for element, name, value, kind, flag in _WATCHED.findall(self.body):
            if element:
                inside[element] = name
            elif kind:
                port = f"{inside['FB']}.{inside['Port']}"
                found.append(WatchedPort(inside["Resource"], port, _unescaped(value), kind == "time", flag == "true"))
        return found


def encode(command: Command, number: int = MAX_ID) -> bytes:
    """Encode a command as a frame. Raises InputError if FORTE would misread it, so this also serves as a check."""
    if tuple(name for name, _ in command.attributes) not in _FORMS.get((command.action, command.element), ()):
        raise InputError(f"FORTE has no command {command.action} {command.element or 'without a child'}. See /docs.")
    if command.resource:
        _check_name(command.resource, "resource", _PLAIN)
    attributes = "".join(f' {name}="{_attribute_value(command, name, value)}"' for name, value in command.attributes)
    rest = f"><{command.element}{attributes} /></Request>" if command.element else "/>"
    resource, request = command.resource.encode(), f'<Request ID="{number}" Action="{command.action}"{rest}'.encode()
    if (size := 6 + len(resource) + len(request)) > MAX_REQUEST_BYTES:
        raise TooLargeError(
            f"The command takes {size:,} bytes. The protocol has room for {MAX_BYTES:,}, "
            f"but FORTE stops answering after one of over {MAX_REQUEST_BYTES:,}. Send a shorter value."
        )
    return _string(resource) + _string(request)


def decode(payload: bytes) -> Reply | None:
    """Parse a response, or return None if the payload is not a complete one."""
    text = payload.decode("utf-8", "replace").rstrip("\0")
    if whole := _RESPONSE.fullmatch(text):
        return Reply(whole[1], None if whole[2] in (None, "", "RDY") else whole[2], (whole[3] or "").strip())
    refusal = _GARBLED_REFUSAL.fullmatch(text)
    return Reply("", refusal[1]) if refusal else None


def ends_device(command: Command) -> bool:
    """Return whether the command kills the whole device. FORTE takes a name that starts with `*` as no name."""
    name = dict(command.attributes).get("Name", "")
    return command.action == "KILL" and not command.resource and name[:1] in ("", "*")


def _attribute_value(command: Command, name: str, value: str) -> str:
    """Check an attribute's value and return it as it is sent.

    FORTE unescapes the value of a WRITE and nothing else, so any other value must need no escaping.
    """
    action, element = command.action, command.element
    if action == "WRITE" and name == "Source":
        return _literal(value, is_forced=len(command.attributes) > 2)
    is_unused = (name == "Type" and action != "CREATE") or (
        name == "Destination" and (action == "READ" or element == "Watch")
    )
    if (value == "*" and action == "QUERY") or (is_unused and value in ("", "*")):
        return value
    if name == "force" and value not in ("true", "false"):
        raise InputError("force is neither true nor false. Give one of them.")
    is_resource = name == "Name" and element == "FB" and action == "CREATE" and not command.resource
    _check_name(value, name, _PLAIN if is_resource else _DOTTED)
    if name in _ENDS and action in ("CREATE", "DELETE") and "." not in value:
        raise InputError(f"The {name} {value!r} names no port. Write it as Block.Port.")
    return value


def _check_name(value: str, what: str, pattern: re.Pattern[str]) -> None:
    if not pattern.fullmatch(value):
        dots = ", with dots between its parts" if pattern is _DOTTED else ""
        raise InputError(f"The {what} {value[:100]!r} is no IEC 61499 name. Use letters, digits and _{dots}.")


def _literal(value: str, is_forced: bool) -> str:
    if _FORBIDDEN_CHARACTERS.search(value):
        raise InputError("The value holds a control character. Quote it as an IEC string, and write $N or $T.")
    # FORTE unescapes in place and only then searches for force=", also inside the value and not past a shortened one.
    if 'force="' in f'{value}"':
        raise InputError('FORTE would take force=" in the value for an option. In a quoted string, write = as $3D.')
    text = quoted[2] if (quoted := _QUOTED.fullmatch(value)) else value
    printed = _MARKUP.sub(lambda found: "&lt;" if found[0] in "<>" else "&quot;", text)
    if printed != text and len(printed.encode()) > _MAX_ESCAPED_BYTES and not value.startswith(("['", '["')):
        raise TooLargeError(
            f"Reading back a string with quotes, &, < or > corrupts FORTE's memory past {_MAX_ESCAPED_BYTES} "
            "escaped bytes. Send a shorter value, or one without them."
        )
    escaped = value.translate(_ESCAPES)
    if is_forced and escaped != value:
        raise InputError('FORTE cannot force a value that holds &, <, > or ". In a quoted string, write them as $hex.')
    return escaped


def _string(data: bytes) -> bytes:
    return bytes([STRING_TAG]) + len(data).to_bytes(2) + data


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: _ENTITIES[entity[0]], text)
