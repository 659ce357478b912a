"""Generates the shapes that check a variable's value against its DataType and ValueRank."""

from collections.abc import Iterable

from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import XSD_TYPES
from uagraph.model import standard
from uagraph.model.ids import NodeId
from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.model.values import INTEGER_RANGES, BuiltIn
from uagraph.rdf.terms import RDF, XSD, Term
from uagraph.validation.shapes import GeneratedShape, Shapes

# A store may hand back every kind of integer as xsd:integer, so the range decides, not the kind.
_INTEGERS = [XSD.integer, *(XSD_TYPES[kind] for kind in INTEGER_RANGES)]
_RANGES = INTEGER_RANGES | {BuiltIn.StatusCode: INTEGER_RANGES[BuiltIn.UInt32]}
_MUST_BE_SCALAR = GeneratedShape(
    "scalar",
    "sh:path ug:value ; sh:not [ sh:class ug:Array ]",
    "Its value is an array, and its ValueRank says scalar.",
    "Correct the value or the ValueRank.",
)
_MUST_BE_ARRAY = GeneratedShape(
    "array",
    "sh:path ug:value ; sh:class ug:Array",
    "Its value is a scalar, and its ValueRank says array.",
    "Correct the value or the ValueRank.",
)
_KINDS = ("value", _MUST_BE_SCALAR.kind, _MUST_BE_ARRAY.kind)


def is_value_shape(shape: Term) -> bool:
    """Return whether `add_value_shapes` made the shape of this IRI."""
    return shape.rpartition("-")[0].removeprefix("<urn:uagraph:shape:") in _KINDS


def plainly_conforms(space: AddressSpace, variable: Node) -> bool:
    """Return whether the value is null, or a scalar of the very type that is declared. No value shape rejects those."""
    if not variable.value or variable.value.variant.value is None:
        return True
    kind, value, _ = variable.value.variant
    is_scalar = not isinstance(value, list) and (variable.value_rank is None or variable.value_rank < 0)
    return is_scalar and kind in XSD_TYPES and kind is space.built_in(variable.data_type)


def add_value_shapes(space: AddressSpace, iris: Iris, shapes: Shapes, instances: Iterable[NodeId]) -> None:
    groups: dict[tuple[BuiltIn, bool, NodeId | None, int | None], list[Term]] = {}
    for instance in instances:
        node = space.nodes[instance]
        if node.value and node.value.variant.value is not None:
            kind, value, _ = node.value.variant
            key = kind, isinstance(value, list), node.data_type, node.value_rank
            groups.setdefault(key, []).append(iris.node(instance))
    for (kind, is_array, data_type, rank), variables in groups.items():
        # Part 4, 5.11.4: a ByteString and an array of Byte may stand for each other.
        if {kind, space.built_in(data_type)} != {BuiltIn.Byte, BuiltIn.ByteString}:
            shapes.add(_of_data_type(space, iris, data_type, is_array), variables)
            if rank is not None and rank >= -1:
                shapes.add(_MUST_BE_SCALAR if rank == -1 else _MUST_BE_ARRAY, variables)


def _of_data_type(space: AddressSpace, iris: Iris, data_type: NodeId | None, is_array: bool) -> GeneratedShape | None:
    if data_type is None:
        return None
    kind, lineage = space.built_in(data_type), space.lineage(data_type)
    path = "( ug:value ug:item ug:value )" if is_array else "ug:value"
    if kind in _RANGES:
        test = f"{_any_of(_INTEGERS)} ; sh:minInclusive {_RANGES[kind][0]} ; sh:maxInclusive {_RANGES[kind][1]}"
    elif kind is BuiltIn.LocalizedText:
        test = _any_of([XSD.string, RDF.langString])
    elif kind in XSD_TYPES:
        test = f"sh:datatype {XSD_TYPES[kind]}"
    elif standard.INTEGER in lineage or standard.UINTEGER in lineage:
        test = _any_of(_INTEGERS)
    elif standard.NUMBER in lineage:
        test = _any_of([*_INTEGERS, XSD.float, XSD.double, XSD.decimal])
    elif kind is BuiltIn.ExtensionObject:
        path = "( ug:value ug:item )" if is_array else "ug:value"
        undecoded = "[ sh:path ug:encoding ; sh:minCount 1 ]" if is_array else "[ sh:datatype xsd:base64Binary ]"
        null = "[ sh:closed true ; sh:ignoredProperties ( ug:index ) ; sh:nodeKind sh:IRI ]" if is_array else ""
        test = f"sh:or ( [ sh:class {iris.node(data_type)} ] {undecoded} {null} )"
    else:
        return None
    name = space.nodes[data_type].name
    return GeneratedShape(
        "value",
        f"sh:path {path} ; sh:node [ {test} ]",
        f"Its value is not of its DataType {name}.",
        f"Give it a value of {name}, or correct the DataType.",
    )


def _any_of(datatypes: list[Term]) -> str:
    return f"sh:or ( {' '.join(f'[ sh:datatype {datatype} ]' for datatype in datatypes)} )"
