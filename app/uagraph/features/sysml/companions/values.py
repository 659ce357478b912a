"""Gives the companion's members the values of tags, value properties and slots."""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from uagraph.features.sysml.companions.blocks import Blocks
from uagraph.features.sysml.companions.drafts import Findings, NodeDraft
from uagraph.features.sysml.companions.places import Places, normalized
from uagraph.features.sysml.design import Classifier, Element, InstanceSpecification, Property, Stereotype
from uagraph.model import standard
from uagraph.model.declarations import Member
from uagraph.model.ids import UA, LocalizedText, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.model.values import BuiltIn, Structure, Variant

TagValues = tuple[str | Stereotype, ...]
Parse = Callable[[Sequence[str], NodeId, bool], Variant]
_RATIONAL_NUMBER = NodeId(UA, 18806)
_EU_INFORMATION = NodeId(UA, 887)
_PAIR = re.compile(r"""([A-Za-z_]\w*)["']?\s*[=:]\s*["']?([^,;{}()"']*)""")
_MAX_DEPTH = 8


class Values:
    """Assigns values to the planned nodes.

    The first value found wins: a slot's, a property's tag, the Block's tag, then a default.
    """

    def __init__(self, blocks: Blocks, places: Places, findings: Findings, parse: Parse) -> None:
        self._blocks, self._places, self._findings, self._parse = blocks, places, findings, parse
        self._space = places.space

    def assign(self, part: NodeDraft, element: Element) -> None:
        blocks = self._blocks
        slots = dict(self._slots(element))
        for name, values in (*slots.items(), *blocks.tags(element)):
            if any(values) and not self._names_parts(part, name, values):
                if not self._set(part, name, values, 0) and name not in slots:
                    type_name = self._space.nodes[part.type_id].name if part.type_id else ""
                    self._findings.warn(part, f"the tag {name} is no member of {type_name}, and is left out")
        for prop in blocks.properties(part.block):
            if blocks.type_of(prop):
                continue
            if draft := self._set(part, prop.name, self._default(prop), 0, prop):
                part.paths[(prop.id,)] = [draft]
            else:
                part.features.append(prop)
        for operation in (each for block in blocks.lineage(part.block) for each in block.operations):
            path = self._places.path_to(self._places.members(part.type_id, part.member), operation.name)
            if path and path[-1].declaration.node_class is NodeClass.Method:
                part.ensure_descendant(path, self._places)
            else:
                part.features.append(operation)

    def compose(self, draft: NodeDraft) -> None:
        """Copy a structure's value to the variables that expose its fields, or build it from them."""
        data_type = draft.member.declaration.data_type if draft.member else None
        fields = self._space.fields(data_type) if data_type else None
        children = {child.name: child for child in draft.children}
        if draft.value and isinstance(draft.value.value, Structure):
            for name, value in draft.value.value.fields.items():
                if name in children:
                    children[name].value = value
        elif data_type and fields and not draft.value:
            given = {f.name: term for f in fields if f.name in children and (term := children[f.name].value)}
            if len(given) == len(fields):
                draft.value = Variant(BuiltIn.ExtensionObject, Structure(data_type, given))
        if draft.value and isinstance(draft.value.value, Structure) and data_type == _RATIONAL_NUMBER:
            if draft.value.value.get("Denominator") == 0:
                self._findings.error(draft, f"{draft.name} has the denominator 0. Give a ratio such as 100/1.")

    def _names_parts(self, part: NodeDraft, name: str, values: TagValues) -> bool:
        """Return whether the tag refers to other instances, and so gives no value."""
        places = self._places
        path = places.path_to(places.members(part.type_id, part.member), name)
        if not path:
            return normalized(name) in places.references
        if path[-1].declaration.node_class is not NodeClass.Object:
            return False
        if places.is_link(path[-1]) or any(map(self._blocks.type_of, self._blocks.referenced_elements(values))):
            return True
        if path[-1].is_placeholder:
            self._findings.warn(part, f"the tag {name} refers to no stereotyped element, and is left out")
        return path[-1].is_placeholder

    def _set(
        self, owner: NodeDraft, name: str, values: TagValues, depth: int, prop: Property | None = None
    ) -> NodeDraft | None:
        """Assign the values to the owner's member of that name, and return its node. Return None if there is none."""
        places = self._places
        members = places.members(owner.type_id, owner.member)
        path = places.path_to(members, name)
        if not path and owner.element and normalized(name).startswith("parameterset"):  # as its DataType is named
            path = places.path_to(members, "ParameterSet")
        if not path or depth > _MAX_DEPTH or path[-1].declaration.node_class is NodeClass.Method:
            return None
        member = path[-1]
        if member.is_placeholder or (prop and self._blocks.block_of(prop) and not self._has_values(member)):
            return None
        draft = owner.ensure_descendant(path, places)
        nested = list(self._nested(values, member))
        texts = [value for value in values if isinstance(value, str) and value]
        try:
            if member.declaration.node_class is NodeClass.Variable and not draft.value:
                draft.value = self._value(member, texts, nested, owner.part.position)
        except ValueError as error:
            self._findings.error(draft, f"{draft.name} cannot be {', '.join(texts)!r}: {str(error).rstrip('.')}.")
            draft.value = Variant(BuiltIn.Null, None)
        for inner, given in nested:
            if not self._set(draft, inner, given, depth + 1) and member.declaration.node_class is NodeClass.Object:
                self._findings.warn(draft, f"{inner} is no member of {draft.name}, and is left out")
        return draft

    def _has_values(self, member: Member) -> bool:
        """Return whether the member has variables, so that a plain Block can stand for it, as for a ParameterSet."""
        below = self._places.below(member)
        return any(m.declaration.node_class is NodeClass.Variable and not m.is_placeholder for m in below)

    def _value(
        self, member: Member, texts: list[str], nested: list[tuple[str, TagValues]], position: tuple[int, int]
    ) -> Variant | None:
        node = member.declaration
        data_type = node.data_type or standard.BASE_DATA_TYPE
        is_array = node.value_rank is not None and node.value_rank >= 0
        if nested:
            inner = {normalized(name): [v for v in given if isinstance(v, str)] for name, given in reversed(nested)}
            if self._space.fields(data_type) and not is_array:
                return self._structure(data_type, inner)
            texts = inner.get("value", [])
        if not texts:
            return None
        if not is_array and len(texts) == position[1] > 1:  # one for each instance of the property
            texts = [texts[position[0]]]
        return self._variant(texts, data_type, is_array)

    def _structure(self, data_type: NodeId, given: dict[str, list[str]]) -> Variant | None:
        fields = self._space.fields(data_type) or ()
        if any(not given.get(normalized(field.name)) and not field.is_optional for field in fields):
            return None
        values = {
            field.name: self._variant(given[normalized(field.name)], field.data_type, field.value_rank >= 0)
            for field in fields
            if given.get(normalized(field.name))
        }
        return Variant(BuiltIn.ExtensionObject, Structure(data_type, values))

    def _variant(self, texts: list[str], data_type: NodeId, is_array: bool) -> Variant:
        if data_type == _RATIONAL_NUMBER and not is_array:
            return _ratio(texts[0])
        if data_type == _EU_INFORMATION and not is_array:
            return _unit(texts[0])
        if names := self._space.enumeration(data_type):
            literals = {normalized(name): name for name in names.values()}
            texts = [literals.get(normalized(text.rpartition("::")[2]), text) for text in texts]
        return self._parse(texts, data_type, is_array)

    def _nested(self, values: TagValues, member: Member) -> Iterator[tuple[str, TagValues]]:
        """Yield the members given as nested tags, as an instance or DataType with defaults, or as `name=value, …`."""
        for value in values:
            if isinstance(value, Stereotype):
                yield from value.tags.items()
        data_type = member.declaration.data_type
        if data_type and not self._space.fields(data_type):
            return
        elements = self._blocks.referenced_elements(values)
        for element in elements:
            yield from self._slots(element)
            classifiers = (
                map(self._blocks.classifier, element.classifiers) if isinstance(element, InstanceSpecification) else ()
            )
            for classifier in [element] if isinstance(element, Classifier) else classifiers:
                yield from ((prop.name, self._default(prop)) for prop in self._blocks.properties(classifier))
        for text in values if not elements else ():
            if isinstance(text, str):
                yield from ((name, (value.strip(),)) for name, value in _PAIR.findall(text))

    def _slots(self, element: Element) -> Iterator[tuple[str, TagValues]]:
        for slot in element.slots if isinstance(element, InstanceSpecification) else ():
            if feature := self._blocks.elements.get(slot.feature):
                yield feature.name, slot.values or slot.instances

    def _default(self, prop: Property, depth: int = 0) -> TagValues:
        """Return a property's default, or else the defaults of its type's properties as nested tags."""
        if prop.default is not None:
            return (prop.default,)
        inner = self._blocks.properties(self._blocks.classifier(prop.type)) if depth < _MAX_DEPTH else []
        return (Stereotype(prop.name, tags={p.name: self._default(p, depth + 1) for p in inner}),) if inner else ()


def _ratio(text: str) -> Variant:
    """Parse `100`, `2.5`, `121/2` or `121:2` as a RationalNumber. Whole terms are not reduced: they count teeth."""
    written = re.fullmatch(r"\s*([-+]?\d+(?:\.\d+)?)\s*(?:[/:]\s*(\d+(?:\.\d+)?)\s*)?", text)
    if not written:
        raise ValueError("write a ratio such as 100, 2.5 or 121/2")
    top, bottom = map(Fraction, written.groups("1"))
    if bottom and (top.denominator > 1 or bottom.denominator > 1):
        top, bottom = map(Fraction, (top / bottom).limit_denominator(10**6).as_integer_ratio())
    if abs(top) >= 2**31 or bottom >= 2**32:
        raise ValueError("write a ratio whose terms fit 32 bits")
    terms = {"Numerator": Variant(BuiltIn.Int32, int(top)), "Denominator": Variant(BuiltIn.UInt32, int(bottom))}
    return Variant(BuiltIn.ExtensionObject, Structure(_RATIONAL_NUMBER, terms))


def _unit(symbol: str) -> Variant:
    """Return the EUInformation for a unit's symbol. A UnitId of -1 says that only the name is known (Part 8, 5.6.3)."""
    fields = {
        "NamespaceUri": Variant(BuiltIn.String, ""),
        "UnitId": Variant(BuiltIn.Int32, -1),
        "DisplayName": Variant(BuiltIn.LocalizedText, LocalizedText(symbol)),
        "Description": Variant(BuiltIn.LocalizedText, LocalizedText(symbol)),
    }
    return Variant(BuiltIn.ExtensionObject, Structure(_EU_INFORMATION, fields))
