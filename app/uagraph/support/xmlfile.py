"""The one place where XML is parsed: no entities, no DTD, no network."""

import re
from collections.abc import Iterable

from lxml import etree

from uagraph.errors import InputError, TooLargeError

Element = etree._Element

DEFAULT_MAX_ITEMS = 25_000_000
MAX_DEPTH = 256  # readers recurse, so the call stack bounds it
_PARSER_DEPTH = 2048
_NO_MEMORY = 2  # libxml2's XML_ERR_NO_MEMORY
_LONG_TEXT = re.compile(r"try XML_PARSE_HUGE|too big|too long|[Hh]uge ")
_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*+<")
_DECLARATION = re.compile(rb"\A(?:\xef\xbb\xbf)?\s*<\?xml[^>]*?encoding\s*=\s*[\"']([^\"']+)[\"']")
_WIDE_STARTS = (
    (b"\xff\xfe\x00\x00", "utf-32"),
    (b"\x00\x00\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
    (b"<\x00", "utf-16-le"),
    (b"\x00<", "utf-16-be"),
)
_OTHER_STARTS = (
    (b"PK\x03\x04", "a zip archive. Unpack it, and give the XML file in it"),
    (b"PK\x05\x06", "an empty zip archive. Save or export it again"),
    (b"PK\x07\x08", "a part of a split zip archive. Unpack that, and give the file in it"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive. Unpack it, and give the file in it"),
    (b"Rar!\x1a\x07", "a RAR archive. Unpack it, and give the file in it"),
    (b"version https://git-lfs.", "a Git LFS pointer. Fetch the file itself with git lfs pull"),
)


def parse(data: bytes, what: str, is_deep: bool = False) -> Element:
    """Parse XML and return its root element, without comments. Raises InputError with the line and column.

    `is_deep` lifts the limit of MAX_DEPTH levels, for a caller that bounds the depth itself.
    """
    text = as_utf8(data, what)
    body = text.lstrip()  # editors and copy-and-paste leave blank lines above the declaration
    if not body:
        raise InputError(f"{what} is empty. Save or export it again.")
    try:
        root = _root(body, what, is_deep)
    except etree.XMLSyntaxError as error:
        if error.code == _NO_MEMORY:  # type: ignore[attr-defined]
            raise TooLargeError(f"{what} does not fit into the memory that is left. Give uagraph more.") from None
        line, column = error.position
        line += text.count(b"\n", 0, len(text) - len(body))
        cause = re.sub(r",? line \d+, column \d+.*", "", error.msg or "", flags=re.S).strip()
        if cause.startswith("Excessive depth"):
            raise _too_deep(f"{what}, line {line},", _PARSER_DEPTH if is_deep else MAX_DEPTH) from None
        if b"<!ENTITY" in body:
            raise _has_entities(what) from None
        raise InputError(f"{what} is not well-formed XML: line {line}, column {column}: {cause}.") from None
    subset = root.getroottree().docinfo.internalDTD
    if subset is not None and subset.entities():  # type: ignore[attr-defined]
        raise _has_entities(what)
    return root


def _root(body: bytes, what: str, is_deep: bool) -> Element:
    """Parse with libxml2's limit of 256 levels, unless `is_deep`, but without its limit of 10 MB for a text.

    One switch lifts both limits, so a document with a long text is parsed again and its depth is checked here.
    """
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
        huge_tree=is_deep,
    )
    try:
        return etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        if is_deep or not _LONG_TEXT.search(error.msg or ""):
            raise
    root, depth = _root(body, what, is_deep=True), 0
    for event, _ in etree.iterwalk(root, events=("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MAX_DEPTH:
            raise _too_deep(what, MAX_DEPTH)
    return root


def _too_deep(what: str, limit: int) -> InputError:
    return InputError(f"{what} nests elements more than {limit:,} deep. Check for end tags that are missing.")


def _has_entities(what: str) -> InputError:
    return InputError(f"{what} declares XML entities, which are never expanded. Remove its DOCTYPE.")


def check_size(documents: Iterable[bytes], what: str, max_items: int) -> None:
    """Raise TooLargeError if the documents have more than `max_items` elements, attributes and entities.

    Call it before parsing, which takes up to 60 times their bytes. It counts the characters that mark the items, so it
    may overestimate.
    """
    if sum(sum(map(data.count, b"<=&")) - data.count(b"</") for data in documents) > max_items:
        raise TooLargeError(
            f"{what} has more than {max_items:,} XML elements and attributes. Raise UAGRAPH_MAX_XML_ITEMS."
        )


def is_xml(data: bytes) -> bool:
    """Return whether the data starts with `<`, in any encoding."""
    return bool(_START.match(data))


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def as_utf8(data: bytes, what: str) -> bytes:
    """Re-encode XML as UTF-8. Raises InputError for an archive or for bytes that cannot be decoded.

    The bytes outrank the declaration, which editors leave as it was when they change the encoding.
    """
    for start, cause in _OTHER_STARTS:
        if data.startswith(start):
            raise InputError(f"{what} is {cause}.")
    encoding = next((name for start, name in _WIDE_STARTS if data.startswith(start)), None)
    if encoding is None:
        declared = _DECLARATION.match(data)
        encoding = declared[1].decode("ascii", "replace").lower() if declared else "utf-8"
        if encoding.startswith(("utf", "unicode")) or _is_utf8(data):
            encoding = "utf-8-sig"
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        column = error.start - data.rfind(b"\n", 0, error.start)
        raise InputError(
            f"{what} is not valid {encoding.removesuffix('-sig').upper()}: line {line}, column {column}. "
            'Save it as UTF-8, or name its code page in the first line, such as encoding="windows-1252".'
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{what} declares the unknown encoding {encoding[:40]!r}. Save it as UTF-8.") from None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def canonical(element: Element) -> bytes:
    """Serialise an element as exclusive C14N. Raises ValueError if that is impossible, as with a relative namespace."""
    try:
        return etree.tostring(element, method="c14n", exclusive=True)
    except etree.LxmlError:
        raise ValueError(f"<{local_name(element)}> has a namespace that is no absolute URI") from None
