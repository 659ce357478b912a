"""Decodes structures from their definitions, as data: nothing that a server says is turned into code."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import Field
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Opaque, Structure, Variant
from uagraph.opcua.wire.binary import DECODING_ERRORS, Decoder, Namespaces, matrix_size

Layout = Callable[[Decoder, NodeId], Structure]
"""Reads one structure of the given DataType. Raises one of DECODING_ERRORS if it cannot."""

MAX_OPAQUE_DEPTH = 32
"""An ExtensionObject nested in more values than this is not decoded, because all readers of values recurse."""
_MAX_DECIMAL_BYTES, _MAX_DECIMAL_SCALE = 1024, 1024  # the time to find the digits grows with their square


def defined_layout(space: AddressSpace) -> Layout:
    """Return a Layout that decodes by the DataTypeDefinitions of `space` (Part 6, 5.2.6 to 5.2.8)."""

    def structure(decoder: Decoder, data_type: NodeId) -> Structure:
        fields = space.fields(data_type)
        if fields is None:
            raise ValueError(f"{data_type} has no definition")
        if space.is_union(data_type):
            chosen = decoder.uint32()
            fields = (fields[chosen - 1],) if chosen else ()
        elif optional := [field for field in fields if field.is_optional]:
            mask = decoder.uint32()
            absent = [field for bit, field in enumerate(optional) if not mask >> bit & 1]
            fields = tuple(field for field in fields if field not in absent)
        return Structure(data_type, {field.name: member(decoder, field) for field in fields})

    def member(decoder: Decoder, field: Field) -> Variant:
        kind = space.built_in(field.data_type)
        if standard.BASE_DATA_TYPE not in space.lineage(field.data_type) and kind is BuiltIn.Variant:
            raise ValueError(f"the DataType {field.data_type} of the field {field.name} is unknown")

        def one() -> Any:
            if is_inline(space, field):
                return decoder.nested(lambda _: structure(decoder, field.data_type))
            value = decoder.scalar(kind)
            return space.named(value, field.data_type) if kind is BuiltIn.Int32 else value

        if field.value_rank < 0:
            return one() if kind is BuiltIn.Variant else Variant(kind, one())
        count = decoder.length()
        dimensions: tuple[int, ...] = ()
        if field.value_rank > 1 and count >= 0:
            dimensions = tuple(max(length, 0) for length in decoder.items(BuiltIn.Int32, count))
            size = matrix_size(dimensions) if dimensions else 0
            if size is None or size > len(decoder.data):
                raise ValueError(f"the matrix {field.name} is larger than its structure")
            count = size
        return Variant(kind, None if count < 0 else [one() for _ in range(count)], dimensions)

    return structure


def is_inline(space: AddressSpace, field: Field) -> bool:
    """Return whether the field is a structure of a fixed type, which is encoded without an ExtensionObject."""
    node = space.nodes.get(field.data_type)
    return (
        standard.STRUCTURE in space.lineage(field.data_type)[1:]
        and not field.allows_subtypes
        and not (node and node.is_abstract)
    )


def decode(opaque: Opaque, data_type: NodeId, layout: Layout, namespaces: Namespaces) -> Structure | None:
    """Decode an ExtensionObject's body. Returns None if the layout fails or leaves bytes over."""
    decoder = Decoder(opaque.body, namespaces)
    try:
        structure = layout(decoder, data_type)
    except DECODING_ERRORS:
        return None
    return structure if decoder.at_end() else None


def decode_decimal(opaque: Opaque) -> Decimal | Opaque:
    """Decode a Decimal: a scale, then an integer of any length (Part 6, 5.2.3). A huge one stays opaque."""
    scale, unscaled = (int.from_bytes(part, "little", signed=True) for part in (opaque.body[:2], opaque.body[2:]))
    if len(opaque.body) > _MAX_DECIMAL_BYTES or abs(scale) > _MAX_DECIMAL_SCALE:
        return opaque
    sign, digits, _ = Decimal(unscaled).as_tuple()
    return Decimal((sign, digits, -scale))


def replace_opaque(value: Any, replace: Callable[[Opaque, int], Any], depth: int = 0) -> Any:
    """Return the value with each Opaque in it replaced. `replace` also gets the number of enclosing Variants."""
    if depth > MAX_OPAQUE_DEPTH:
        return value
    if isinstance(value, Opaque):
        return replace(value, depth)
    if isinstance(value, Variant):
        return value._replace(value=replace_opaque(value.value, replace, depth + 1))
    if isinstance(value, list):
        return [replace_opaque(item, replace, depth) for item in value]
    if isinstance(value, Structure):
        fields = {name: replace_opaque(member, replace, depth) for name, member in value.fields.items()}
        return Structure(value.data_type, fields)
    return value


def find_opaque(value: Any) -> Iterator[Opaque]:
    if isinstance(value, Opaque):
        yield value
    elif isinstance(value, Variant):
        if BuiltIn.ExtensionObject <= value.type <= BuiltIn.Variant:
            yield from find_opaque(value.value)
    elif isinstance(value, list | Structure):
        for item in value if isinstance(value, list) else value.fields.values():
            if isinstance(item, Opaque | Variant | Structure):
                yield from find_opaque(item)
