"""What a design says of its Blocks, through inheritance, and which of them stand for a companion's types."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from uagraph.features.sysml.companions.places import key
from uagraph.features.sysml.design import (
    Classifier,
    Design,
    Element,
    InstanceSpecification,
    Property,
    Stereotype,
    TypeReference,
)
from uagraph.model.ids import NodeId


class Blocks:
    def __init__(self, design: Design, types: Mapping[tuple[str, str], NodeId]) -> None:
        self.design = design
        self._types = types

    def applied(self, element: Element) -> Iterator[tuple[Stereotype, NodeId]]:
        for stereotype in element.stereotypes:
            if type_id := self._types.get((stereotype.namespace, key(stereotype.name))):
                yield stereotype, type_id

    def classifier(self, reference: TypeReference | None) -> Classifier | None:
        return self.design.classifiers.get(reference.id) if reference and reference.id else None

    def block_of(self, element: Element) -> Classifier | None:
        """The Block itself, or the one that types the property or the instance."""
        found = element if isinstance(element, Classifier) else None
        if isinstance(element, Property):
            found = self.classifier(element.type)
        elif isinstance(element, InstanceSpecification):
            found = next(filter(None, map(self.classifier, element.classifiers)), None)
        return found if found and found.kind == "class" else None

    def lineage(self, block: Classifier | None) -> list[Classifier]:
        chain = [block] if block else []
        for known in chain:
            chain += [g for g in map(self.classifier, known.generals) if g and all(g is not seen for seen in chain)]
        return chain

    def layers(self, element: Element) -> list[Element]:
        """All that may say something of the element, most specific first."""
        own = [] if isinstance(element, Classifier) else [element]
        return [*own, *self.lineage(self.block_of(element))]

    def type_of(self, element: Element) -> NodeId | None:
        return next((type_id for layer in self.layers(element) for _, type_id in self.applied(layer)), None)

    def tags(self, element: Element) -> Iterator[tuple[str, tuple[str | Stereotype, ...]]]:
        """Most specific first."""
        for layer in self.layers(element):
            for stereotype, _ in self.applied(layer):
                yield from stereotype.tags.items()

    def properties(self, block: Classifier | None) -> list[Property]:
        """A property hides an inherited one of its name."""
        found: list[Property] = []
        for layer in self.lineage(block):
            hidden = {known.name for known in found if known.name}
            found += [own for own in layer.properties if own.name not in hidden]
        return found

    def referred(self, values: tuple[str | Stereotype, ...]) -> list[Element]:
        """The elements whose ids the values are; none if any is something else."""
        words = [word for value in values if isinstance(value, str) for word in value.split()]
        return [self.elements[word] for word in words] if all(word in self.elements for word in words) else []

    @cached_property
    def elements(self) -> dict[str, Element]:
        properties = {p.id: p for block in self.design.classifiers.values() for p in block.properties}
        return {**self.design.classifiers, **self.design.instances, **properties}

    @cached_property
    def uses(self) -> dict[str, list[Property]]:
        """The properties that each classifier types."""
        found: dict[str, list[Property]] = {}
        for element in self.elements.values():
            if isinstance(element, Property) and element.type and element.type.id:
                found.setdefault(element.type.id, []).append(element)
        return found

    @cached_property
    def claimed(self) -> frozenset[str]:
        """The stereotyped Blocks, and those that type nothing but stereotyped properties."""
        return frozenset(
            block.id
            for block in self.design.classifiers.values()
            if self._types and block.kind == "class"
            if self.type_of(block)
            or (block.id not in self.generals and all(map(self.type_of, self.uses.get(block.id, [block]))))
        )

    @cached_property
    def generals(self) -> frozenset[str | None]:
        return frozenset(general.id for block in self.design.classifiers.values() for general in block.generals)
