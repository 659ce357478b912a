"""Leaves out of an address space the values that are too large for one literal, and warns of each."""

import dataclasses
from typing import Any

from uagraph.mapping.literals import single_literal
from uagraph.model.ids import LocalizedText, NodeId, replace_surrogates
from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, DataValue, Opaque, Structure, Variant
from uagraph.rdf.term_size import MAX_TERM_TEXT, SAFE_CHARACTERS, is_too_large
from uagraph.rdf.terms import tagged

_NUMBER_CHARACTERS = 8  # each counts as 8 bytes, which is room for any number or time with its punctuation
_TEXTS = {"display_name": "DisplayName", "description": "Description"}


def without_large_values(space: AddressSpace) -> AddressSpace:
    """Return the space with every node, but with a warning in place of each value or description past the limit."""
    changed: dict[NodeId, Node] = {}
    warnings = []
    for node in space.nodes.values():
        if node.value and is_large(node.value):
            changed[node.id] = node = dataclasses.replace(node, value=emptied(node.value))
            warnings.append(warning(node.id))
        if any(map(_is_large_text, node.display_name + node.description)):
            for field, attribute in _TEXTS.items():
                kept: Any = tuple(text for text in getattr(node, field) if not _is_large_text(text))
                if kept != getattr(node, field):
                    changed[node.id] = node = dataclasses.replace(node, **{field: kept})
                    warnings.append(warning(node.id, attribute))
    if not changed:
        return space
    return dataclasses.replace(space, nodes=space.nodes | changed, warnings=(*space.warnings, *warnings))


def is_large(reading: DataValue) -> bool:
    """Say whether the value is past the limit. An array or a structure counts as a whole, as its JSON."""
    return _characters(reading.variant.value) > SAFE_CHARACTERS and is_too_large(single_literal(reading.variant)[0])


def emptied(reading: DataValue) -> DataValue:
    """Return the reading with its status and time, and no value."""
    return reading._replace(variant=EMPTY)


def warning(node: NodeId, attribute: str = "value") -> str:
    return replace_surrogates(
        f"{node}: its {attribute} is left out, as it takes more than the {MAX_TERM_TEXT} that one value may."
    )


def _is_large_text(text: LocalizedText) -> bool:
    return len(text.text) > SAFE_CHARACTERS and is_too_large(tagged(*text))


def _characters(value: Any) -> int:
    """Estimate a value's length from above, which is much faster than writing its literal."""
    if value is None or isinstance(value, int | float):
        return _NUMBER_CHARACTERS
    if isinstance(value, str | bytes):
        return len(value) + 1
    if isinstance(value, list):
        return sum(map(_characters, value)) + 1
    if isinstance(value, Variant):
        return _characters(value.value)
    if isinstance(value, Structure):
        return sum(len(name) + 1 + _characters(member) for name, member in value.fields.items()) + 1
    return len(value.body if isinstance(value, Opaque) else str(value)) + 1
