"""Sums up what a source's values bring about beyond their own triples, without mapping each of them.

The form of a value is all of it but the numbers and texts. Values of one form map to the same number of triples, use
the same terms and types, give a property the same range, and refer to the same namespaces.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from typing import Any

from uagraph.mapping.iris import Iris
from uagraph.mapping.values import ValueRules
from uagraph.model.ids import NodeId, QualifiedName
from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Opaque, Structure, Variant
from uagraph.rdf.terms import Term, Triple

_PLAIN_KINDS = frozenset(kind for kind in BuiltIn if kind < BuiltIn.ExtensionObject) - {
    BuiltIn.NodeId,
    BuiltIn.ExpandedNodeId,
    BuiltIn.QualifiedName,
}
"""The built-in types whose values name no type and no namespace."""
_EXAMPLE = "<urn:uagraph:example>"


@dataclass(frozen=True, slots=True)
class ValueForms:
    digest: str
    """While this stays the same, new values change no selected type, declaration, shared term or inferred triple."""
    triples: int
    """How many triples state the values, statuses and timestamps of the variables."""


def value_forms(
    space: AddressSpace, iris: Iris, variables: Iterable[Node], properties: Iterable[Node], max_array_items: int
) -> ValueForms:
    """Sum up the values of data variables and of properties. Give them in the same order on every run.

    A plain value of a data variable may take any form, as long as the source as a whole uses the same terms. Any other
    value must keep its own form.
    """
    counts: Counter[Hashable] = Counter()
    examples: dict[Hashable, Node] = {}
    fixed = []
    enumeration = cache(space.enumeration)
    for is_property, nodes in ((False, variables), (True, properties)):
        for node in nodes:
            assert node.value
            variant, _, timestamp = node.value
            form = _form(variant, enumeration(node.data_type))
            if is_property or variant.type not in _PLAIN_KINDS:
                fixed.append((node.id, form))
            counts[form, timestamp > 0] += 1
            examples[form, timestamp > 0] = node

    terms: set[Term] = set()
    triples = 0
    for key, node in examples.items():
        assert node.value
        mapped: list[Triple] = []
        ValueRules(space, iris, mapped.append, max_array_items).reading(_EXAMPLE, node.value, node.data_type)
        own = [triple for triple in mapped if triple[0].startswith(_EXAMPLE[:-1])]
        terms.update(predicate for _, predicate, _ in own)
        triples += counts[key] * len(own)
    return ValueForms(blake2b(ascii((sorted(terms), fixed)).encode(), digest_size=20).hexdigest(), triples)


def _form(variant: Variant, names: dict[int, str] | None = None) -> Hashable:
    """Return the value's form. `names` are those of the variable's DataType, if that is an enumeration."""
    kind, value, dimensions = variant
    if not isinstance(value, list):
        return kind.value, _scalar_form(value, names)
    if kind in _PLAIN_KINDS and not names:
        return kind.value, bool(dimensions), tuple(map(type, value))
    return kind.value, bool(dimensions), tuple(_scalar_form(item, names) for item in value)


def _scalar_form(value: Any, names: dict[int, str] | None) -> object:
    if not isinstance(value, tuple | Structure | Opaque):
        return (type(value), bool(names.get(value))) if names and isinstance(value, int) else type(value)
    if isinstance(value, Variant):
        return "variant", _form(value)
    if isinstance(value, Structure):
        return value.data_type, tuple((name, _form(member)) for name, member in value.fields.items())
    if isinstance(value, Opaque):
        return Opaque, value.encoding
    return (type(value), value.namespace) if isinstance(value, NodeId | QualifiedName) else type(value)
