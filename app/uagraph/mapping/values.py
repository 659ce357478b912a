"""Maps the values of variables. Arrays and structures become nodes, so that SPARQL can query their parts."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from uagraph.mapping.iris import Iris, below, encode_name
from uagraph.mapping.literals import is_literal, literal, single_literal
from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, DataValue, Named, Opaque, Structure, Variant, format_ticks
from uagraph.rdf.terms import OWL, RDF, RDFS, UG, XSD, Term, Triple, integer, string, typed

READING_PREDICATES = frozenset({UG.value, UG.valueName, UG.encoding, UG.status, UG.sourceTimestamp})
"""The predicates that `ValueRules.reading` states of the variable itself."""

_status = lru_cache(maxsize=256)(string)


class ValueRules:
    """Maps values to triples, and passes each triple to `add`."""

    def __init__(self, space: AddressSpace, iris: Iris, add: Callable[[Triple], None], max_items: int) -> None:
        self._space = space
        self._iris = iris
        self._add = add
        self._max_items = max_items
        self._fields: dict[tuple[NodeId, str], Term] = {}

    def reading(self, variable: Term, reading: DataValue, data_type: NodeId | None) -> None:
        """Add the triples that change with a variable's value: the value, its status and its timestamp."""
        variant, status, timestamp = reading
        self.value(variable, variant, data_type)
        self._add((variable, UG.status, _status(status)))
        if timestamp > 0:
            self._add((variable, UG.sourceTimestamp, typed(format_ticks(timestamp), XSD.dateTime)))

    def value(self, subject: Term, variant: Variant, data_type: NodeId | None = None) -> None:
        """Add `ug:value` to a variable or an array item. An enumeration or a StatusCode also gets its name."""
        kind, value, _ = variant
        if isinstance(value, Variant):
            self.value(subject, value)
        elif value is not None:
            self._add((subject, UG.value, self._object(subject, "value", variant, data_type)))
            if kind is BuiltIn.Int32 and isinstance(value, int) and data_type:
                value = self._space.named(value, data_type)
            if isinstance(value, Named):
                self._add((subject, UG.valueName, string(value.name)))
            elif isinstance(value, Opaque):
                self._add((subject, UG.encoding, string(str(value.encoding))))

    def array(self, node: Term, variant: Variant, data_type: NodeId | None) -> None:
        """Add an item with an index for each element, or one JSON literal if there are more than `max_items`.

        An item that is a structure carries the fields directly.
        """
        self._add((node, RDF.type, UG.Array))
        self._add((node, UG.length, integer(len(variant.value))))
        if variant.dimensions:
            self._add((node, UG.dimensions, string(",".join(map(str, variant.dimensions)))))
        if len(variant.value) > self._max_items:
            self._add((node, UG.json, single_literal(variant)[0]))
            return
        for index, element in enumerate(variant.value):
            item = below(node, index)
            self._add((node, UG.item, item))
            self._add((item, UG.index, integer(index)))
            if isinstance(element, Structure):
                self.structure(item, element)
            else:
                self.value(item, Variant(variant.type, element), data_type)

    def structure(self, node: Term, structure: Structure) -> None:
        """Add a property for each field. An enumerated field becomes a node, which has both number and name."""
        self._add((node, RDF.type, self._iris.structure_class(structure.data_type)))
        for name, member in structure.fields.items():
            if member.value is None:
                continue
            step = encode_name(name)
            if self._is_enumerated(structure.data_type, name, member.value):
                target = below(node, step)
                self.value(target, member)
            else:
                target = self._object(node, step, member, None)
            self._add((node, self._field(structure.data_type, name), target))

    def _object(self, owner: Term, step: str, variant: Variant, data_type: NodeId | None) -> Term:
        if is_literal(variant.value):
            return literal(variant.type, variant.value)
        node = below(owner, step)
        if isinstance(variant.value, list):
            self.array(node, variant, data_type)
        elif isinstance(variant.value, Structure):
            self.structure(node, variant.value)
        else:
            self.value(node, variant.value)
        return node

    def _is_enumerated(self, data_type: NodeId, name: str, value: Any) -> bool:
        if isinstance(value, Named) or not isinstance(value, int):
            return isinstance(value, Named)
        declared = next((field.data_type for field in self._space.fields(data_type) or () if field.name == name), None)
        return self._space.is_enumeration(declared)

    def _field(self, data_type: NodeId, name: str) -> Term:
        term = self._fields.get((data_type, name))
        if term is None:
            term = self._fields[data_type, name] = self._iris.field(data_type, name)
            self._add((term, RDF.type, RDF.Property))
            self._add((term, RDFS.label, string(name)))
            if data_type not in self._space.nodes:
                self._add((self._iris.structure_class(data_type), RDF.type, OWL.Class))
        return term
