"""Turns UML Enumerations, DataTypes, ValueTypes and PrimitiveTypes into OPC UA DataTypes."""

from collections.abc import Mapping

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.cycles import strong_components
from uagraph.features.sysml.design import Classifier, EnumerationLiteral, Property, TypeReference
from uagraph.features.sysml.rules import features
from uagraph.features.sysml.rules.inheritance import Generals, generalizations
from uagraph.features.sysml.rules.names import clean_name, unique
from uagraph.model import standard
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition, Field, NodeClass, StructureDefinition
from uagraph.model.values import INTEGER_RANGES, BuiltIn, Structure, Variant

_ENUM_VALUE_TYPE = NodeId(UA, 7594)
_ENCODING_TYPE = NodeId(UA, 76)


def add_data_types(conversion: Conversion, types: Mapping[str, Classifier], names: Mapping[str, QualifiedName]) -> None:
    generals = generalizations(conversion, types)
    literals: dict[str, dict[str, EnumerationLiteral]] = {}
    fields: dict[str, dict[str, Property]] = {}
    for key, above in generals.items():
        classifier = types[key]
        literals[key] = {i: x for g in above for i, x in literals[g.id].items()} | {
            x.id: x for x in classifier.literals
        }
        fields[key] = {n: p for general in above for n, p in fields[general.id].items()}
        if literals[key]:
            fields[key] = {}
            conversion.types[key] = enumeration(conversion, classifier, names[key], list(literals[key].values()))
        elif classifier.properties or fields[key]:
            fields[key] |= _declared_fields(conversion, classifier, fields[key])
            supertype = conversion.types[above[0].id] if above and fields[above[0].id] else standard.STRUCTURE
            conversion.types[key] = structure(conversion, classifier, names[key], supertype)
        else:
            conversion.types[key] = simple_type(conversion, classifier, names[key], above)
        for operation in classifier.operations:
            conversion.warn(operation, "skipped, as a DataType has no methods")
    _define_structures(conversion, {key: members for key, members in fields.items() if members}, generals)


def enumeration(
    conversion: Conversion, classifier: Classifier, name: QualifiedName, literals: list[EnumerationLiteral]
) -> NodeId:
    """Add an enumeration, with EnumStrings if it counts from 0 without gaps, else EnumValues (Part 3, 5.8.3)."""
    numbered = _numbered(conversion, literals)
    names: dict[int, str] = {}
    for number, literal in sorted(numbered.items()):
        names[number] = unique(clean_name(literal), names.values())
    description, definition = conversion.description(classifier), EnumDefinition(names)
    node = conversion.add_type(standard.ENUMERATION, name, classifier, description=description, definition=definition)
    if list(names) == list(range(len(names))):
        listing, value = "EnumStrings", Variant(BuiltIn.LocalizedText, list(map(LocalizedText, names.values())))
    else:
        values = [_enum_value(number, text, numbered[number]) for number, text in names.items()]
        listing, value = "EnumValues", Variant(BuiltIn.ExtensionObject, values)
    conversion.builder.property(node, QualifiedName(UA, listing), value, array_dimensions=(len(names),))
    return node


def structure(conversion: Conversion, classifier: Classifier, name: QualifiedName, supertype: NodeId) -> NodeId:
    """Add a structure and its encodings. Its definition is set later, once the types of all its fields exist."""
    node = conversion.add_type(supertype, name, classifier, description=conversion.description(classifier))
    for encoding in ("Default Binary", "Default XML"):
        browse_name = QualifiedName(UA, encoding)
        conversion.builder.add(node, standard.HAS_ENCODING, NodeClass.Object, browse_name, _ENCODING_TYPE)
    return node


def simple_type(conversion: Conversion, classifier: Classifier, name: QualifiedName, above: list[Classifier]) -> NodeId:
    """Add a subtype of the classifier's primitive. For one that only restates a primitive, return that primitive."""
    if not classifier.generals and (same := conversion.type_node(TypeReference(name=classifier.name))):
        return same
    primitives = (
        conversion.type_node(general) for general in classifier.generals if not conversion.classifier(general)
    )
    supertype = conversion.types[above[0].id] if above else next(filter(None, primitives), None)
    if supertype is None:
        conversion.warn(classifier, "it has no fields, literals or primitive, so it is a subtype of BaseDataType")
    description = conversion.description(classifier)
    return conversion.add_type(supertype or standard.BASE_DATA_TYPE, name, classifier, description=description)


def field(conversion: Conversion, name: str, feature: Property, is_recursive: bool) -> Field:
    """Return a structure's field. A recursive one gets the type Structure, as not every stack can decode recursion."""
    if is_recursive:
        conversion.warn(feature, "its DataType contains itself, so the field is of the type Structure")
    data_type = standard.STRUCTURE if is_recursive else features.data_type(conversion, feature)
    is_many = features.is_many(feature)
    return Field(name, data_type, 1 if is_many else -1, is_optional=feature.lower == 0 and not is_many)


def _declared_fields(
    conversion: Conversion, classifier: Classifier, inherited: dict[str, Property]
) -> dict[str, Property]:
    declared: dict[str, Property] = {}
    for feature in classifier.properties:
        name = conversion.feature_name(feature)
        if name in inherited:
            conversion.warn(feature, "skipped, as a structure cannot redefine a field that it inherits")
        else:
            declared[unique(name, declared)] = feature
    return declared


def _define_structures(conversion: Conversion, fields: dict[str, dict[str, Property]], generals: Generals) -> None:
    field_types = {
        key: {n: p.type.id for n, p in members.items() if p.type and p.type.id in fields}
        for key, members in fields.items()
    }
    component = strong_components(
        {key: [*field_types[key].values(), *(general.id for general in generals[key])] for key in fields}
    )
    made: dict[str, Field] = {}
    for key, members in fields.items():
        for name, feature in members.items():
            if feature.id not in made:  # an inherited field stays as it is in the supertype
                is_recursive = name in field_types[key] and component[field_types[key][name]] == component[key]
                made[feature.id] = field(conversion, name, feature, is_recursive)
        definition = StructureDefinition(tuple(made[feature.id] for feature in members.values()))
        conversion.builder.update(conversion.types[key], definition=definition)
        conversion.fields[conversion.types[key]] = members


def _numbered(conversion: Conversion, literals: list[EnumerationLiteral]) -> dict[int, EnumerationLiteral]:
    """Return the literals by number. One without a usable value takes the next number that is free."""
    least, most = INTEGER_RANGES[BuiltIn.Int32]
    stated = {x.value: x for x in reversed(literals) if x.value is not None and least <= x.value <= most}
    numbered, number = dict(stated), 0
    for literal in literals:
        if literal.value is not None and stated.get(literal.value) is literal:
            number = literal.value
            continue
        while number in numbered:
            number = number + 1 if number < most else 0
        numbered[number] = literal
        if literal.value is not None:
            conversion.warn(literal, f"the value {literal.value} is taken or is no Int32, so it has {number}")
    return numbered


def _enum_value(number: int, name: str, literal: EnumerationLiteral) -> Structure:
    return Structure(
        _ENUM_VALUE_TYPE,
        {
            "Value": Variant(BuiltIn.Int64, number),
            "DisplayName": Variant(BuiltIn.LocalizedText, LocalizedText(name)),
            "Description": Variant(BuiltIn.LocalizedText, LocalizedText(literal.documentation)),
        },
    )
