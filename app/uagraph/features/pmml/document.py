"""Reads PMML as exporters write it. A violation of the schema is a warning; what is not PMML is refused."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from lxml import etree

from uagraph.errors import InputError
from uagraph.features.pmml import schema
from uagraph.support import xmlfile

MAX_DEPTH = 1000
_MAX_WARNINGS = 50
_HEAD_BYTES = 2**18
_COMMENT = r"<!--.*?-->|<\?.*?\?>"
_QUOTED = r""""[^"]*"|'[^']*'"""
_DOCTYPE = rf"""<!DOCTYPE(?>[^\[>"']|{_QUOTED}|\[(?>{_COMMENT}|{_QUOTED}|[^\]"'])*\])*>"""
_ROOT = re.compile(rf"(?>[^<]+|{_COMMENT}|{_DOCTYPE})*<(?:[^\s<>:!?]+:)?PMML[\s/>]", re.S)
_MARKUP = re.compile(
    rf"""(?P<comment>{_COMMENT})|<!\[CDATA\[.*?\]\]>|{_DOCTYPE}|(?P<tag><(?>[^>"']+|{_QUOTED})*>)""", re.S
)
_XML_DECLARATION = re.compile(r"<\?xml\s")
_SCHEMA_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"


@dataclass(frozen=True, slots=True)
class PmmlDocument:
    root: xmlfile.Element
    """The root element, without comments and processing instructions."""
    version: str
    warnings: list[str]
    comments: dict[int, str] = field(default_factory=dict)
    """The markup before each tag that follows a comment or processing instruction, by the tag's number.

    An element counts as two tags.
    """


def is_pmml(data: bytes) -> bool:
    """Return whether the root element is PMML. Nothing else counts, so a broken file still gets a PMML error."""
    # Markup is ASCII, and UTF-16 and UTF-32 only put zeros between its bytes.
    return bool(_ROOT.match(data[:_HEAD_BYTES].replace(b"\0", b"").decode("latin-1")))


def read_document(data: bytes, what: str) -> PmmlDocument:
    """Parse PMML 3.0 to 4.4, in any namespace or none. Raises InputError with the line and the cause."""
    if not data.strip():
        raise InputError(f"{what} is empty. Give a PMML file.")
    text = xmlfile.as_utf8(data, what)
    root = xmlfile.parse(text, what, is_deep=True)
    skipped = text.count(b"\n", 0, len(text) - len(text.lstrip()))  # the parser does not see blank lines at the top

    def line(element: xmlfile.Element) -> int:
        return (element.sourceline or 1) + skipped  # type: ignore[operator]

    if (name := xmlfile.local_name(root)) != "PMML":
        raise InputError(
            f"{what} is not PMML: line {line(root)}: its root element is <{name}>, not <PMML>. Export it as PMML."
        )
    version = _version(root)
    if (number := re.match(r"(\d{1,9})(?:\.(\d{1,9}))?", version)) and not (
        (3, 0) <= (int(number[1]), int(number[2] or 0)) <= (4, 4)
    ):
        raise InputError(f"{what}, line {line(root)}: PMML {version} is not supported. Export it as PMML 3.0 to 4.4.")
    if refusal := _refusal(root):
        raise InputError(f"{what}, line {line(refusal[0])}: {refusal[1]}")
    lines: dict[str, list[int]] = {}
    for element, cause in _violations(root):
        lines.setdefault(cause, []).append(line(element))
    return PmmlDocument(root, version, _grouped(lines), _comments(text.decode()))


def pmml_name(element: xmlfile.Element, root: xmlfile.Element) -> str | None:
    """Return the element's name if the schema knows it and it is in the document's namespace, or else None."""
    namespace, _, name = element.tag.rpartition("}")
    return name if name in schema.ELEMENTS and namespace == root.tag.rpartition("}")[0] else None


def _version(root: xmlfile.Element) -> str:
    implied = re.search(r"PMML-(\d)_(\d)", root.tag)
    return root.get("version", "").strip() or (f"{implied[1]}.{implied[2]}" if implied else "")


def _refusal(root: xmlfile.Element) -> tuple[xmlfile.Element, str] | None:
    depth = 0
    for event, element in etree.iterwalk(root, events=("start", "end")):
        depth += 1 if event == "start" else -1
        if not isinstance(element.tag, str):  # a DOCTYPE that names a DTD makes the parser let these through
            return element.getparent(), f"the entity {element.text} is never expanded. Write the character itself."
        if depth > MAX_DEPTH:
            return element, f"elements are nested more than {MAX_DEPTH} deep. Limit the depth of the model's trees."
    return None


def _violations(root: xmlfile.Element) -> Iterator[tuple[xmlfile.Element, str]]:
    pending = [(root, "PMML")]
    while pending:
        element, name = pending.pop()
        declaration = schema.ELEMENTS[name]
        yield from ((element, cause) for cause in _attribute_violations(element, name))
        if declaration.is_open:
            continue
        known, names = [], []
        for child in element:
            if child_name := pmml_name(child, root):
                known.append((child, child_name))
            if child_name in declaration.children:
                names.append(child_name)
            else:
                yield child, f"<{name}> may not hold <{_short(xmlfile.local_name(child))}>"
        if not declaration.accepts(names):
            yield element, _content_violation(name, Counter(names))
        if declaration.text is None and any(
            text and text.strip() for text in (element.text, *(c.tail for c in element))
        ):
            yield element, f"<{name}> may not hold text"
        pending += reversed(known)


def _attribute_violations(element: xmlfile.Element, name: str) -> Iterator[str]:
    declared = schema.ELEMENTS[name].attributes
    for key, text in element.items():
        if attribute := declared.get(str(key)):
            if not schema.is_valid(str(text), attribute.type):
                wanted = ", ".join(schema.ENUMERATIONS.get(attribute.type, ()))
                cause = f"none of {wanted}" if wanted else f"no {schema.TYPES.get(attribute.type, attribute.type)}"
                yield f"the attribute {key!s} of <{name}> is {cause}"
        elif not str(key).startswith(_SCHEMA_INSTANCE):
            yield f"<{name}> may not have the attribute {_short(str(key))}"
    for key, attribute in declared.items():
        if attribute.is_required and element.get(key) is None:
            yield f"<{name}> lacks the attribute {key}"


def _content_violation(name: str, counts: Counter[str]) -> str:
    declaration = schema.ELEMENTS[name]
    for child, (least, most) in declaration.children.items():
        if counts[child] < least:
            return f"<{name}> lacks <{child}>" if least == 1 else f"<{name}> needs at least {least} of <{child}>"
        if counts[child] > most:
            return f"<{name}> may hold at most {most:.0f} of <{child}>"
    return f"the elements in <{name}> do not follow the pattern {declaration.content_model}"


def _grouped(lines: dict[str, list[int]]) -> list[str]:
    warnings = []
    for cause, found in sorted(lines.items(), key=lambda item: min(item[1]))[:_MAX_WARNINGS]:
        more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
        warnings.append(f"Line {min(found)}{more}: by the schema of PMML 4.4, {cause}.")
    if len(lines) > _MAX_WARNINGS:
        warnings.append(f"{len(lines) - _MAX_WARNINGS:,} more kinds of break of the schema are not listed.")
    return warnings


def _short(name: str) -> str:
    return name if len(name) <= 80 else f"{name[:77]}..."


def _comments(text: str) -> dict[int, str]:
    """Find the markup for `PmmlDocument.comments`. The text is well-formed, so it is enough to recognise tags."""
    found: dict[int, str] = {}
    if "<!--" not in text and text.count("<?") == len(_XML_DECLARATION.findall(text)):
        return found
    number, start, comments = 0, 0, []
    for match in _MARKUP.finditer(text):
        if match["comment"] and not _XML_DECLARATION.match(match[0]):
            comments.append(match[0])
        elif match["tag"]:
            if comments:
                found[number] = text[start : match.start()] if number else "\n".join([*comments, ""])
            number, start, comments = number + 1 + match[0].endswith("/>"), match.end(), []
    if comments:
        found[number] = "\n".join(["", *comments])
    return found
