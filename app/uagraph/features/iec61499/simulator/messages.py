"""Reads requests and writes answers as FORTE does, by matching text and not by parsing XML."""

import re
from dataclasses import dataclass
from xml.sax.saxutils import unescape

from uagraph.features.iec61499.simulator.block import Refusal

MAX_STRING = 65535
_STRING_TAG = 0x50
_OPENING = '<Request ID="'
_ENVELOPE = re.compile(_OPENING + r'[^"]{0,7}"[^"]*"(CREATE|DELETE|START|STOP|KILL|RESET|READ|WRITE|QUERY)[^<]*<?')
_ID = re.compile(_OPENING + r'([^"]{0,7})"')
# Only the first attribute's name is looked at; the second is whatever is quoted next.
_CHILD = re.compile(r'(FB(?= Name)|Connection(?= Source)|Watch(?= Source)) (?:Name|Source)="([^"]*)"[^"]*"([^"]*)"')
_TYPE_QUERY = re.compile(r'(FBType|AdapterType|DataType) Name="([^"]*)"')


@dataclass(frozen=True, slots=True)
class Request:
    action: str
    element: str = ""
    first: str = ""
    second: str = ""
    rest: str = ""
    """The text after the second attribute."""

    @property
    def literal(self) -> str:
        return unescape(self.first, {"&quot;": '"', "&apos;": "'"})

    @property
    def leaves_text(self) -> bool:
        """Whether FORTE leaves part of the request in its answer's buffer, and so writes an empty pair of tags."""
        if self.element == "FB":
            return '"' in self.rest and not self.second.startswith("*")
        return self.action == "WRITE" and bool(self.first)


def last_frame(data: bytes) -> list[str] | None:
    """Return the destination and request of the last frame, or None while the data is incomplete.

    As in FORTE, a frame overwrites the one before. Raises ValueError if the data is not a sequence of strings.
    """
    strings, start = [], 0
    while start < len(data):
        if data[start] != _STRING_TAG:
            raise ValueError("not a string")
        end = start + 3 + int.from_bytes(data[start + 1 : start + 3])
        if len(data) < end:
            return None
        strings.append(data[start + 3 : end].decode(errors="replace"))
        start = end
    return None if len(strings) % 2 else strings[-2:]


def framed(answer: str) -> bytes:
    data = answer.encode(errors="replace")[:MAX_STRING]
    return bytes([_STRING_TAG]) + len(data).to_bytes(2) + data


def request_id(text: str) -> str:
    """Return a request's ID. As in FORTE, one that is too long runs on to the end of the request."""
    if found := _ID.match(text):
        return found[1]
    return text.removeprefix(_OPENING) if text.startswith(_OPENING) else ""


def parse(text: str) -> Request:
    if ">" not in text:
        raise Refusal("INVALID_OBJECT")
    if not (envelope := _ENVELOPE.match(text)):
        raise Refusal("UNSUPPORTED_CMD")
    action, child = envelope[1], text[envelope.end() :]
    if action in ("START", "STOP", "KILL", "RESET") and child[:1] in ("", "/"):
        return Request(action)
    if action == "READ" and child.startswith("W"):
        return Request(action, "Watches")
    if action == "QUERY" and (found := _TYPE_QUERY.match(child)):
        return Request(action, found[1], found[2])
    if (found := _CHILD.match(child)) and (action != "WRITE" or found[1] == "Connection"):
        return Request(action, found[1], found[2], found[3], child[found.end() :])
    raise Refusal("INVALID_OBJECT")


def response(identifier: str, content: str | None, reason: str = "") -> str:
    opening = f'<Response ID="{identifier}"' + (reason and f' Reason="{reason}"')
    return f"{opening} />" if content is None else f"{opening}>\n  {content}\n</Response>"


def wrapped(element: str, content: str) -> str | None:
    """Put a list inside an element, or return None if it is empty.

    FORTE's 16-bit length overflows, so a list that is too long loses entries and still reports success.
    """
    if lost := len(content) >> 16 << 16:
        content = content[content.find("<", lost) :]
    return f"<{element}>\n    {content}\n  </{element}>" if content else None
