"""OPC UA identifiers and names. They refer to a namespace by its URI, never by a server's index."""

import re
from base64 import b64decode, b64encode
from functools import lru_cache
from typing import NamedTuple
from uuid import UUID

UA = "http://opcfoundation.org/UA/"

_SURROGATE = re.compile("[\ud800-\udfff]")

Identifier = int | str | bytes | UUID


class NodeId(NamedTuple):
    """The identifier of a node.

    In a string identifier, bytes that are not UTF-8 are stored as surrogates, so that they can be sent back unchanged.
    """

    namespace: str
    identifier: Identifier

    def __str__(self) -> str:
        """Format as `i=85` or `nsu=URI;s=Name` (Part 6, 5.1.12)."""
        return _prefix(self.namespace) + format_identifier(self.identifier)

    def order(self) -> tuple[str, bool, int, str]:
        """Return a sort key. Within a namespace, numeric identifiers come first, by value."""
        if isinstance(self.identifier, int):
            return self.namespace, False, self.identifier, ""
        return self.namespace, True, 0, format_identifier(self.identifier)


class QualifiedName(NamedTuple):
    namespace: str
    name: str

    def __str__(self) -> str:
        return _prefix(self.namespace) + self.name


class LocalizedText(NamedTuple):
    text: str
    locale: str = ""


NULL = NodeId(UA, 0)


def format_identifier(identifier: Identifier) -> str:
    if isinstance(identifier, int):
        return f"i={identifier}"
    if isinstance(identifier, str):
        return f"s={identifier}"
    if isinstance(identifier, bytes):
        return f"b={b64encode(identifier).decode()}"
    return f"g={identifier}"


def parse_identifier(text: str) -> Identifier:
    """Parse what `format_identifier` writes. Raises ValueError for other text."""
    kind, value = text[:2], text[2:]
    if kind == "i=" and 0 <= int(value) < 2**32:
        return int(value)
    if kind == "s=":
        return value
    if kind == "b=":
        return b64decode(value)
    if kind == "g=":
        return UUID(value.strip())
    raise ValueError(f"{text!r} is not a NodeId")


def parse_node_id(text: str) -> NodeId:
    """Parse what `str` writes for a NodeId. Raises ValueError for other text."""
    namespace, _, identifier = text[4:].partition(";") if text.startswith("nsu=") else (UA, "", text)
    return NodeId(namespace.replace("%3B", ";").replace("%25", "%"), parse_identifier(identifier))


def replace_surrogates(text: str) -> str:
    """Replace each byte that was not UTF-8 with U+FFFD. Apply it to any text that is shown to users."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


@lru_cache(maxsize=256)
def _prefix(namespace: str) -> str:
    if namespace == UA:
        return ""
    return f"nsu={namespace.replace('%', '%25').replace(';', '%3B')};"
