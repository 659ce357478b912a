"""Converts the values of UML slots to Variants."""

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.design import InstanceSpecification, Slot
from uagraph.features.sysml.rules import features
from uagraph.model.ids import NodeId
from uagraph.model.nodes import StructureDefinition
from uagraph.model.values import BuiltIn, Structure, Variant


def slot_value(
    conversion: Conversion, slot: Slot, data_type: NodeId, is_array: bool, within: tuple[str, ...] = ()
) -> Variant:
    """Convert a slot's literals or DataType instances to a Variant. Raises ValueError if they do not fit the type."""
    if not slot.instances:
        return conversion.variant(slot.values, data_type, is_array)
    if data_type not in conversion.fields or not set(slot.instances) <= conversion.design.instances.keys():
        raise ValueError("it names an instance that is no value of its type")
    if len(slot.instances) > 1 and not is_array:
        raise ValueError(f"there are {len(slot.instances)} values where one belongs")
    values = [structure_value(conversion, conversion.design.instances[i], data_type, within) for i in slot.instances]
    return Variant(BuiltIn.ExtensionObject, values if is_array else values[0])


def structure_value(
    conversion: Conversion, instance: InstanceSpecification, data_type: NodeId, within: tuple[str, ...]
) -> Structure:
    """Convert an instance of a DataType to a Structure.

    A field without a slot has its default, or else the null of its type. Raises ValueError if a value does not fit, or
    the instance contains itself.
    """
    if instance.id in within:
        raise ValueError(f"{instance.qualified_name} contains itself")
    definition = conversion.builder.node(data_type).definition
    slots = {slot.feature: slot for slot in instance.slots if slot.values or slot.instances}
    values = {}
    for field in definition.fields if isinstance(definition, StructureDefinition) else ():
        feature = conversion.fields[data_type][field.name]
        if slot := slots.pop(feature.id, None):
            is_array = field.value_rank > 0
            values[field.name] = slot_value(conversion, slot, field.data_type, is_array, (*within, instance.id))
        elif default := features.default_value(conversion, feature, field.data_type):
            values[field.name] = default
    if slots:
        conversion.warn(instance, f"{len(slots)} of its slots are no fields of the type that holds it, and are skipped")
    return Structure(data_type, values)
