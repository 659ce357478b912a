"""Recognises a modelling tool's file by its content, and reads it."""

import re
from collections.abc import Sequence

from uagraph.errors import InputError
from uagraph.features.sysml.design import Design
from uagraph.features.sysml.reading import building, enterprise_architect, gaphor, mdzip, xmi
from uagraph.features.sysml.reading.tree import XmiDocument
from uagraph.support import unpack, xmlfile

_HEAD_BYTES = 2**18
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.S)
_ROOT = re.compile(rb"<(?:[\w.-]{1,80}:)?([A-Za-z][\w.-]*)([^<>]*)")


def is_design(data: bytes) -> bool:
    """Return whether the data is a design. Only the root element counts, so it may be broken further on."""
    if mdzip.is_zip(data):
        return mdzip.is_mdzip(data)
    head = data[:_HEAD_BYTES].replace(b"\x00", b"")  # which leaves the ASCII of UTF-16 and UTF-32
    root = _ROOT.search(_COMMENT.sub(b"", head))
    if root is None or not xmlfile.is_xml(head):
        return False
    if root[1] in (b"Model", b"Package", b"Profile"):
        return b"uml" in root[0].lower()
    return root[1] in (b"XMI", b"gaphor")


def read_design(
    files: Sequence[tuple[str, bytes]],
    max_unpacked_bytes: int = unpack.DEFAULT_LIMIT_BYTES,
    max_xml_items: int = xmlfile.DEFAULT_MAX_ITEMS,
) -> Design:
    """Read a design from its model file, which comes first, and the files of the types and submodels that it uses.

    Nothing else is opened or fetched. Raises InputError, or TooLargeError if the files together exceed a limit.
    """
    if not files:
        raise InputError("No model was given. Give the file that the modelling tool saved.")
    parts: list[tuple[str, list[bytes]]] = []
    for name, data in files:
        parts.append((name, _parts(name, data, max_unpacked_bytes)))
        max_unpacked_bytes -= sum(map(len, parts[-1][1]))
    xmlfile.check_size((part for _, contents in parts for part in contents), files[0][0], max_xml_items)
    model_documents, *others = ([_document(name, part) for part in contents] for name, contents in parts)
    return building.build(model_documents, [document for documents in others for document in documents])


def _parts(name: str, data: bytes, limit_bytes: int) -> list[bytes]:
    data = unpack.unpacked(data, name, limit_bytes)
    return mdzip.models(data, name, limit_bytes) if mdzip.is_zip(data) else [data]


def _document(name: str, data: bytes) -> XmiDocument:
    root = xmlfile.parse(data, name, is_deep=True)
    kind = xmlfile.local_name(root)
    if kind == "gaphor":
        return gaphor.read(root, name)
    if kind != "XMI" and not xmi.is_uml(root.tag):
        raise InputError(
            f"{name} is not a SysML or UML model: its root element is <{kind}>. "
            "Give a file of Papyrus (.uml), Cameo (.mdzip), Gaphor, or an XMI 2 export."
        )
    document = xmi.read(root, name)
    if document.tool == "Enterprise Architect":
        enterprise_architect.complete(document, root)
    return document
