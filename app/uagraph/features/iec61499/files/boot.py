"""Reads FORTE's boot files, which have one `resource;<Request>` a line, as the state that they leave a device in."""

import io

from uagraph.errors import InputError, TooLargeError
from uagraph.features.iec61499.files.drafts import NetworkDraft
from uagraph.features.iec61499.files.systems import SystemFile
from uagraph.features.iec61499.network import PortConnection, block_of
from uagraph.support import xmlfile
from uagraph.support.xmlfile import Element, local_name

_MAX_LINES, _MAX_LINE_LENGTH = 1_000_000, 1_000_000
_ACTIONS = ("CREATE", "DELETE", "QUERY", "READ", "WRITE", "START", "STOP", "KILL", "RESET")


def read_boot(text: str) -> SystemFile:
    boot = SystemFile("boot", addresses={"": None})
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8"), 1):
        if number > _MAX_LINES or len(line) > _MAX_LINE_LENGTH:
            raise TooLargeError(
                f"The boot file has over {_MAX_LINES:,} lines, "
                f"or a line of over {_MAX_LINE_LENGTH:,} characters. Split it."
            )
        if line.strip():
            try:
                _apply_line(boot, line)
            except InputError as error:
                raise InputError(f"Line {number} of the boot file: {error}") from None
    return boot


def _apply_line(boot: SystemFile, line: str) -> None:
    resource, _, xml = (part.strip() for part in line.partition(";"))
    if not xml.startswith("<Request"):
        raise InputError("it is no command. Write resource;<Request ...> on one line.")
    request = xmlfile.parse(xml.encode(), "the request")
    action, parts = request.get("Action", ""), list(request.iterchildren("{*}*"))
    if action not in _ACTIONS:
        raise InputError(f"the action {action[:80]!r} is unknown. Use one of {', '.join(_ACTIONS)}.")
    if len(parts) > 1:
        raise InputError("FORTE runs only the first child of a request. Give each its own line.")
    if resource and ("", resource) not in boot.resources:
        raise InputError(f"the resource {resource[:80]!r} does not exist yet. Create it in an earlier line.")
    if not parts or action not in ("CREATE", "DELETE", "WRITE"):
        return
    if local_name(parts[0]) not in ("FB", "Connection", "Watch", "FBType", "AdapterType"):
        raise InputError(f"FORTE does not know <{local_name(parts[0])[:80]}>. Use <FB> or <Connection>.")
    if resource:
        _on_resource(boot.resources["", resource][1], action, parts[0])
    elif local_name(parts[0]) == "FB":
        place = "", _required(parts[0], "Name")
        if action == "DELETE":
            boot.resources.pop(place, None)
        elif place in boot.resources:
            raise InputError(f"the resource {place[1][:80]!r} exists already. Remove the line.")
        else:
            boot.resources[place] = _required(parts[0], "Type"), NetworkDraft()
    elif local_name(parts[0]) == "Connection" and action != "WRITE":
        raise InputError("a connection needs a resource. Name it before the semicolon.")


def _on_resource(draft: NetworkDraft, action: str, part: Element) -> None:
    match local_name(part), action:
        case "FB", "CREATE":
            if (name := _required(part, "Name")) in draft.blocks:
                raise InputError(f"the block {name[:80]!r} exists already. Rename one of the two.")
            draft.blocks[name] = _required(part, "Type")
        case "FB", "DELETE":
            draft.blocks.pop(name := _required(part, "Name"), None)
            draft.parameters = {end: literal for end, literal in draft.parameters.items() if block_of(end) != name}
        case "Connection", "CREATE":
            draft.connections.add(PortConnection(_required(part, "Source"), _required(part, "Destination")))
        case "Connection", "DELETE":
            draft.connections.discard(PortConnection(_required(part, "Source"), _required(part, "Destination")))
        case "Connection", "WRITE" if part.get("Source") != "$e":
            draft.parameters[_required(part, "Destination")] = part.get("Source", "")


def _required(part: Element, attribute: str) -> str:
    if value := part.get(attribute):
        return value
    raise InputError(f"<{local_name(part)}> has no {attribute}. Give it one.")
