"""The information model: PMML's schema as OPC UA types, by Table I of Shin's mapping, and values of those types."""

from functools import lru_cache
from typing import Any

from uagraph.features.pmml import schema
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.nodes import EnumDefinition
from uagraph.model.space import AddressSpace
from uagraph.model.values import EMPTY, INTEGER_RANGES, BuiltIn, Variant, format_real

TYPES = "urn:uagraph:pmml:types"
INSTANCES = "urn:uagraph:pmml:models"

ELEMENT_TYPE = NodeId(TYPES, "ElementType")
DOCUMENT_TYPE = NodeId(TYPES, "DocumentType")
MODEL_ELEMENT_TYPE = NodeId(TYPES, "ModelElementType")
OTHER_ELEMENT_TYPE = NodeId(TYPES, "OtherElementType")
CHANGEABLE_TYPE = NodeId(TYPES, "ChangeableAttributeType")

CONTENT = QualifiedName(TYPES, "Content")
LAYOUT = QualifiedName(TYPES, "Layout")
NODE_COUNT = QualifiedName(TYPES, "NodeCount")
PREDICT = QualifiedName(TYPES, "Predict")

BUILT_INS: dict[schema.Kind, BuiltIn] = {
    "string": BuiltIn.String,
    "integer": BuiltIn.Int64,
    "number": BuiltIn.Double,
    "boolean": BuiltIn.Boolean,
}
# Training sets these, though the schema calls them strings.
_TRAINED_STRINGS = {("Node", "score"), ("SimplePredicate", "value"), ("SimpleRule", "score")}
_DESCRIPTIVE_TEXT = {"Annotation", "Extension", "Timestamp"}
_MODEL_ATTRIBUTES = ("modelName", "functionName", "algorithmName", "isScorable")
_MODEL_CHILDREN = (
    "MiningSchema Output ModelStats ModelExplanation Targets LocalTransformations ModelVerification".split()
)


def object_type(element: str) -> NodeId:
    return DOCUMENT_TYPE if element == "PMML" else NodeId(TYPES, f"{element}Type")


def data_type(type_name: str) -> NodeId:
    """Return the DataType for a simple type: `MINING-FUNCTION` is MiningFunctionEnum, `NUMBER` NumberDataType."""
    if type_name not in schema.ENUMERATIONS and type_name not in schema.TYPES:
        return NodeId(UA, BUILT_INS[schema.kind_of(type_name)].value)
    words = type_name.split(".") if "." in type_name else type_name.lower().split("-")
    name = "".join(word[0].upper() + word[1:] for word in words)
    return NodeId(TYPES, name + ("Enum" if type_name in schema.ENUMERATIONS else "DataType"))


def is_changeable(element: str, attribute: str) -> bool:
    """Return whether training sets the attribute, which makes it a data variable and not a property."""
    return schema.attribute_type(element, attribute) == "number" or (element, attribute) in _TRAINED_STRINGS


def is_content_changeable(element: str) -> bool:
    return element not in _DESCRIPTIVE_TEXT


@lru_cache(maxsize=4)
def information_model(core: AddressSpace) -> AddressSpace:
    """Return the address space of the PMML types, in which all of the core model is borrowed."""
    model = Builder(core, TYPES)
    _add_data_types(model)
    model.subtype(
        standard.BASE_DATA_VARIABLE_TYPE,
        str(CHANGEABLE_TYPE.identifier),
        data_type=standard.BASE_DATA_TYPE,
        value_rank=-2,
        **_described("A value that training sets, such as a weight."),
    )
    for supertype, type_id, is_abstract, description in (
        (standard.BASE_OBJECT_TYPE, ELEMENT_TYPE, True, "An element of a PMML document."),
        (ELEMENT_TYPE, MODEL_ELEMENT_TYPE, True, "What all kinds of model have in common."),
        (ELEMENT_TYPE, OTHER_ELEMENT_TYPE, False, "An element that the schema does not describe."),
    ):
        model.subtype(supertype, str(type_id.identifier), is_abstract=is_abstract, **_described(description))
    shared = schema.ELEMENTS["RegressionModel"]
    for attribute in _MODEL_ATTRIBUTES:
        _declare_attribute(model, MODEL_ELEMENT_TYPE, "RegressionModel", attribute)
    for child in _MODEL_CHILDREN:
        _declare_child(model, MODEL_ELEMENT_TYPE, child, object_type(child), shared.children[child])
    for name in schema.ELEMENTS:
        _add_element_type(model, name, shared if name in schema.MODEL_ELEMENTS else None)
    _add_document_members(model)
    return model.build()


def _add_data_types(model: Builder) -> None:
    for name, base in schema.TYPES.items():
        model.subtype(data_type(base), str(data_type(name).identifier))
    for name, values in schema.ENUMERATIONS.items():
        definition = EnumDefinition(dict(enumerate(values)))
        added = model.subtype(standard.ENUMERATION, str(data_type(name).identifier), definition=definition)
        texts = Variant(BuiltIn.LocalizedText, [LocalizedText(value) for value in values])
        model.property(added, QualifiedName(UA, "EnumStrings"), texts)


def _add_element_type(model: Builder, name: str, inherited: schema.ElementDeclaration | None) -> None:
    declaration = schema.ELEMENTS[name]
    owner = model.subtype(MODEL_ELEMENT_TYPE if inherited else ELEMENT_TYPE, str(object_type(name).identifier))
    for key, attribute in declaration.attributes.items():
        if not (inherited and key in _MODEL_ATTRIBUTES and inherited.attributes[key] == attribute):
            _declare_attribute(model, owner, name, key)
    for child, occurs in declaration.children.items():
        is_inherited = inherited and child in _MODEL_CHILDREN and inherited.children[child] == occurs
        if not is_inherited and not (name == "PMML" and child in schema.MODEL_ELEMENTS):
            _declare_child(model, owner, child, object_type(child), occurs)
    if declaration.is_open:
        model.object(owner, "<Other>", OTHER_ELEMENT_TYPE, rule=standard.OPTIONAL_PLACEHOLDER)
    if declaration.text:
        type_id = CHANGEABLE_TYPE if is_content_changeable(name) else standard.PROPERTY_TYPE
        # What an Array holds depends on its attribute `type`.
        item, is_list = declaration.text.split()[0], declaration.text.endswith(" list")
        value_type, rank = (standard.BASE_DATA_TYPE, -3) if name == "Array" else (data_type(item), 1 if is_list else -1)
        model.variable(owner, CONTENT, EMPTY, type_id, standard.OPTIONAL, data_type=value_type, value_rank=rank)


def _declare_attribute(model: Builder, owner: NodeId, element: str, key: str) -> None:
    attribute = schema.ELEMENTS[element].attributes[key]
    type_id = CHANGEABLE_TYPE if is_changeable(element, key) else standard.PROPERTY_TYPE
    rule = standard.MANDATORY if attribute.is_required else standard.OPTIONAL
    model.variable(owner, key, EMPTY, type_id, rule, data_type=data_type(attribute.type))


def _declare_child(model: Builder, owner: NodeId, name: str, type_id: NodeId, occurs: schema.Occurs) -> None:
    if occurs.is_repeated:
        rule = standard.MANDATORY_PLACEHOLDER if occurs.is_required else standard.OPTIONAL_PLACEHOLDER
    else:
        rule = standard.MANDATORY if occurs.is_required else standard.OPTIONAL
    model.object(owner, f"<{name}>" if occurs.is_repeated else name, type_id, rule=rule)


def _add_document_members(model: Builder) -> None:
    _declare_child(
        model, DOCUMENT_TYPE, "ModelElement", MODEL_ELEMENT_TYPE, schema.ELEMENTS["PMML"].children["TreeModel"]
    )
    for name, kind, description in (
        (LAYOUT, BuiltIn.String, "How the XML was spelled, as JSON: white space, comments, prefixes and digits."),
        (NODE_COUNT, BuiltIn.UInt32, "How many nodes stand for elements, attributes and text. Shows a missing one."),
    ):
        value_type = NodeId(UA, kind.value)
        model.property(DOCUMENT_TYPE, name, EMPTY, standard.MANDATORY, data_type=value_type, **_described(description))
    model.method(DOCUMENT_TYPE, PREDICT, [("Rows", BuiltIn.String)], [("Results", BuiltIn.String)], standard.OPTIONAL)


def _described(text: str) -> dict[str, Any]:
    return {"description": (LocalizedText(text),)}


def from_text(text: str, type_name: str) -> Variant | None:
    """Parse a text as a Variant of a simple type, or of a `list` of one. Return None if it is not such a value."""
    if type_name.endswith(" list"):
        item_type = type_name.removesuffix(" list")
        items = [from_text(word, item_type) for word in text.split()]
        values = [item.value for item in items if item]
        return Variant(BUILT_INS[schema.kind_of(item_type)], values) if len(values) == len(items) else None
    if not schema.is_valid(text, type_name):
        return None
    if type_name in schema.ENUMERATIONS:
        return Variant(BuiltIn.Int32, schema.ENUMERATIONS[type_name].index(text))
    match schema.kind_of(type_name):
        case "number":
            return Variant(BuiltIn.Double, float(text))
        case "integer":
            return Variant(BuiltIn.Int64, int(text)) if abs(int(text)) < 2**63 else None
        case "boolean":
            return Variant(BuiltIn.Boolean, text.strip() in ("true", "1"))
    return Variant(BuiltIn.String, text)


def to_text(variant: Variant, type_name: str) -> str:
    """Return the shortest text that `from_text` parses as the value. Raises ValueError if PMML cannot hold it."""
    kind, value, _ = variant
    if isinstance(value, list):
        return " ".join(to_text(Variant(kind, item), type_name) for item in value)
    if kind is BuiltIn.String:
        return str(value or "")
    if value is None:
        raise ValueError("it has no value")
    if names := schema.ENUMERATIONS.get(type_name):
        if kind not in INTEGER_RANGES or not 0 <= value < len(names):
            raise ValueError(f"{value} is no member of {data_type(type_name).identifier!s}")
        return names[int(value)]
    if kind is BuiltIn.Boolean:
        return "true" if value else "false"
    if kind in (BuiltIn.Double, BuiltIn.Float):
        # A server may drop the sign of a zero, which must not count as a change.
        return format_real(float(value), kind).removesuffix(".0") if value else "0"
    if kind in INTEGER_RANGES:
        return str(int(value))
    raise ValueError(f"PMML has no values of the type {kind.name}")


def content_type(element: str, array_type: str | None) -> str:
    """Return the type of an element's text. `array_type` is the element's attribute `type`."""
    if element == "Array":
        return {"int": "int list", "real": "double list"}.get(array_type or "", "string")
    return (schema.ELEMENTS[element].text if element in schema.ELEMENTS else None) or "string"
