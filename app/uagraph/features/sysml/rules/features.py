"""Turns the properties, ports and operations of a Block into Variables, Objects, references and Methods."""

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.design import Operation, Property
from uagraph.features.sysml.rules.names import clean_name
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import NodeClass
from uagraph.model.values import BuiltIn, DataValue, Structure, Variant

_ARGUMENT = NodeId(UA, 296)
_READ, _READ_AND_WRITE = 1, 3
_SIDES = {"InputArguments": (None, "in", "inout"), "OutputArguments": ("out", "inout", "return")}


def is_many(feature: Property) -> bool:
    return feature.upper is None or feature.upper > 1


def is_part(conversion: Conversion, feature: Property) -> bool:
    """Return whether the property becomes a component Object.

    Tools mark value properties as composite too, so the type decides, or without one the association.
    """
    if classifier := conversion.classifier(feature.type):
        return classifier.kind == "class" and (feature.is_port or feature.aggregation != "none")
    is_value = feature.type is not None and conversion.type_node(feature.type) is not None
    return not is_value and feature.aggregation != "none" and feature.association is not None


def is_association(conversion: Conversion, feature: Property) -> bool:
    classifier = conversion.classifier(feature.type)
    return classifier is not None and classifier.kind == "class" and not is_part(conversion, feature)


def modelling_rule(feature: Property, is_placeholder: bool = False, may_be_absent: bool = False) -> NodeId:
    if feature.lower > 0 and not may_be_absent:
        return standard.MANDATORY_PLACEHOLDER if is_placeholder else standard.MANDATORY
    return standard.OPTIONAL_PLACEHOLDER if is_placeholder else standard.OPTIONAL


def array_dimensions(feature: Property) -> tuple[int, ...]:
    """Return a property's ArrayDimensions: its greatest length, where 0 is any (Part 3, 5.6.2)."""
    return (feature.upper if feature.upper and feature.upper < 2**32 else 0,) if is_many(feature) else ()


def data_type(conversion: Conversion, feature: Property) -> NodeId:
    """Return the DataType of a property's value. A value cannot be an object, so a Block is passed by its NodeId."""
    classifier = conversion.classifier(feature.type)
    if classifier and classifier.kind == "class":
        return NodeId(UA, BuiltIn.NodeId.value)
    return _resolved(conversion, feature, standard.BASE_DATA_TYPE)


def object_type(conversion: Conversion, feature: Property) -> NodeId:
    return _resolved(conversion, feature, standard.BASE_OBJECT_TYPE)


def variable(
    conversion: Conversion, parent: NodeId, feature: Property, name: QualifiedName, rule: NodeId | None
) -> NodeId:
    kind = data_type(conversion, feature)
    default = default_value(conversion, feature, kind)
    node = conversion.builder.add(
        parent,
        standard.HAS_COMPONENT,
        NodeClass.Variable,
        name,
        standard.BASE_DATA_VARIABLE_TYPE,
        rule,
        description=conversion.description(feature),
        value=default and DataValue(default),
        data_type=kind,
        value_rank=1 if is_many(feature) else -1,
        array_dimensions=array_dimensions(feature),
        access_level=_READ if feature.is_read_only or feature.direction == "out" else _READ_AND_WRITE,
    )
    conversion.trace(node, feature)
    return node


def default_value(conversion: Conversion, feature: Property, kind: NodeId) -> Variant | None:
    if feature.default is None:
        return None
    try:
        return conversion.variant([feature.default], kind, is_many(feature))
    except ValueError as error:
        if feature.default.strip():
            conversion.warn(feature, f"the default is left out, as {error}")
        return None


def component(
    conversion: Conversion, parent: NodeId, feature: Property, name: QualifiedName, rule: NodeId | None
) -> NodeId:
    """Add the Object for a part, or for a port whose type is a Block."""
    if rule in (standard.MANDATORY_PLACEHOLDER, standard.OPTIONAL_PLACEHOLDER):
        name = name._replace(name=f"<{name.name}>")
    type_id, description = object_type(conversion, feature), conversion.description(feature)
    node = conversion.builder.add(
        parent, standard.HAS_COMPONENT, NodeClass.Object, name, type_id, rule, description=description
    )
    conversion.trace(node, feature)
    return node


def association(conversion: Conversion, source: NodeId, feature: Property, target: NodeId) -> None:
    """Add the reference for an association's end.

    An association that is navigable both ways gives one reference, which points at the end that sorts first.
    """
    other = _other_end(conversion, feature)
    if other and (other.name, other.id) < (feature.name, feature.id):
        source, feature, target = target, other, source
    name = " ".join((feature.association or "").split()) or f"Has{_capital(conversion.feature_name(feature))}"
    inverse = f"Inverse{_capital(name)}"
    if feature.opposite and f"Has{_capital(feature.opposite)}" != name:
        inverse = f"Has{_capital(feature.opposite)}"
    kind = conversion.reference_type(name, feature, inverse_name=inverse, description=conversion.description(feature))
    conversion.link(source, kind, target)


def method(
    conversion: Conversion, parent: NodeId, operation: Operation, name: QualifiedName, rule: NodeId | None
) -> NodeId:
    builder, description = conversion.builder, conversion.description(operation)
    node = builder.add(parent, standard.HAS_COMPONENT, NodeClass.Method, name, rule=rule, description=description)
    conversion.trace(node, operation)
    for side, directions in _SIDES.items():
        if arguments := [argument(conversion, p) for p in operation.parameters if p.direction in directions]:
            value = Variant(BuiltIn.ExtensionObject, arguments)
            builder.property(node, QualifiedName(UA, side), value, rule, array_dimensions=(len(arguments),))
    return node


def argument(conversion: Conversion, parameter: Property) -> Structure:
    name = clean_name(parameter, "Result" if parameter.direction == "return" else "Unnamed")
    return Structure(
        _ARGUMENT,
        {
            "Name": Variant(BuiltIn.String, name),
            "DataType": Variant(BuiltIn.NodeId, data_type(conversion, parameter)),
            "ValueRank": Variant(BuiltIn.Int32, 1 if is_many(parameter) else -1),
            "ArrayDimensions": Variant(BuiltIn.UInt32, list(array_dimensions(parameter))),
            "Description": Variant(BuiltIn.LocalizedText, LocalizedText(parameter.documentation)),
        },
    )


def _resolved(conversion: Conversion, feature: Property, otherwise: NodeId) -> NodeId:
    reference = feature.type
    if reference and (found := conversion.type_node(reference)):
        return found
    if classifier := conversion.classifier(reference):
        cause = f"{classifier.qualified_name} is an instance of a companion's type, and no type"
    elif reference:
        place = f" in {reference.library}" if reference.library else ""
        cause = f"the type {reference.name or reference.id or 'that it names'}{place} is unresolved"
    else:
        cause = "it has no type"
    conversion.warn(feature, f"{cause}, so {conversion.builder.node(otherwise).name} stands in")
    return otherwise


def _other_end(conversion: Conversion, feature: Property) -> Property | None:
    target = conversion.classifier(feature.type)
    for other in target.properties if target and feature.association is not None else ():
        if (other.association, other.name, other.opposite) == (feature.association, feature.opposite, feature.name):
            owner = conversion.classifier(other.type)
            if other is not feature and owner and feature in owner.properties and is_association(conversion, other):
                return other
    return None


def _capital(name: str) -> str:
    return name[:1].upper() + name[1:]
