"""The types that a design may use without defining them, and the UML library that offers them."""

from uagraph.model import standard
from uagraph.model.ids import UA, NodeId
from uagraph.model.values import BuiltIn

# The DataTypes of ExtensionObject and Variant are Structure and BaseDataType, so those have two names each.
_OPC_UA = {kind.name: kind.value for kind in BuiltIn if kind} | {
    "Structure": 22,
    "BaseDataType": 24,
    "Number": 26,
    "UInteger": 28,
    "Duration": 290,
    "UtcTime": 294,
    "LocaleId": 295,
}
_OF_OTHER_LIBRARIES = {
    BuiltIn.Boolean: "bool EBoolean EBooleanObject",
    BuiltIn.SByte: "int8 EByte EByteObject",
    BuiltIn.Byte: "uint8",
    BuiltIn.Int16: "short EShort EShortObject",
    BuiltIn.Int32: "int EInt EIntegerObject",
    BuiltIn.UInt32: "UnlimitedNatural Natural uint",
    BuiltIn.Int64: "long ELong ELongObject",
    BuiltIn.Float: "EFloat EFloatObject",
    BuiltIn.Double: "Real EDouble EDoubleObject",
    BuiltIn.String: "str char EChar EString",
    BuiltIn.DateTime: "date EDate",
    BuiltIn.ByteString: "EByteArray",
}
_BY_NAME = {name.casefold(): NodeId(UA, number) for name, number in _OPC_UA.items()} | {
    name.casefold(): NodeId(UA, kind.value) for kind, names in _OF_OTHER_LIBRARIES.items() for name in names.split()
}


def data_type(name: str, is_unsigned: bool = False) -> NodeId | None:
    """Return the OPC UA DataType with this unqualified name, in any letter case, or None.

    `is_unsigned` maps UML's Integer to UInteger instead of Int32.
    """
    name = name.strip().casefold()
    if name == "integer":
        return standard.UINTEGER if is_unsigned else NodeId(UA, BuiltIn.Int32.value)
    return _BY_NAME.get(name)


def library_xmi() -> bytes:
    """Return the UML library of OPC UA's built-in types, as Papyrus would save it. A type's id is its name."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<uml:Model xmi:version="20131001" xmlns:xmi="http://www.omg.org/spec/XMI/20131001"'
        f' xmlns:uml="http://www.eclipse.org/uml2/5.0.0/UML" xmi:id="OpcUaTypes" name="OpcUaTypes" URI="{UA}">',
        *(f'  <packagedElement xmi:type="uml:PrimitiveType" xmi:id="{name}" name="{name}"/>' for name in _OPC_UA),
        "</uml:Model>\n",
    ]
    return "\n".join(lines).encode()
