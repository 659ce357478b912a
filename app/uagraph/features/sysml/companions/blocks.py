"""Queries on a design's Blocks that follow inheritance and resolve stereotypes to a companion's types."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from uagraph.features.sysml.companions.places import normalized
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
        """Yield each companion stereotype that is applied to the element itself, with its ObjectType."""
        for stereotype in element.stereotypes:
            if type_id := self._types.get((stereotype.namespace, normalized(stereotype.name))):
                yield stereotype, type_id

    def classifier(self, reference: TypeReference | None) -> Classifier | None:
        return self.design.classifiers.get(reference.id) if reference and reference.id else None

    def block_of(self, element: Element) -> Classifier | None:
        """Return the element if it is a Block, or else the Block that types the property or instance, if any."""
        found = element if isinstance(element, Classifier) else None
        if isinstance(element, Property):
            found = self.classifier(element.type)
        elif isinstance(element, InstanceSpecification):
            found = next(filter(None, map(self.classifier, element.classifiers)), None)
        return found if found and found.kind == "class" else None

    def lineage(self, block: Classifier | None) -> list[Classifier]:
        """Return the Block and all its generals, nearest first."""
        chain = [block] if block else []
        for known in chain:
            chain += [g for g in map(self.classifier, known.generals) if g and all(g is not seen for seen in chain)]
        return chain

    def layers(self, element: Element) -> list[Element]:
        """Return the element, its Block and that Block's generals, most specific first."""
        itself = [] if isinstance(element, Classifier) else [element]
        return [*itself, *self.lineage(self.block_of(element))]

    def type_of(self, element: Element) -> NodeId | None:
        """Return the companion ObjectType of the element's most specific stereotype, if it has one."""
        return next((type_id for layer in self.layers(element) for _, type_id in self.applied(layer)), None)

    def tags(self, element: Element) -> Iterator[tuple[str, tuple[str | Stereotype, ...]]]:
        """Yield the name and values of each tag of the element's companion stereotypes, most specific first."""
        for layer in self.layers(element):
            for stereotype, _ in self.applied(layer):
                yield from stereotype.tags.items()

    def properties(self, block: Classifier | None) -> list[Property]:
        """Return the Block's own and inherited properties. A property hides an inherited one of the same name."""
        found: list[Property] = []
        for layer in self.lineage(block):
            hidden = {known.name for known in found if known.name}
            found += [prop for prop in layer.properties if prop.name not in hidden]
        return found

    def referenced_elements(self, values: tuple[str | Stereotype, ...]) -> list[Element]:
        """Return the elements whose ids a tag's values list, or [] if any value is not such an id."""
        words = [word for value in values if isinstance(value, str) for word in value.split()]
        return [self.elements[word] for word in words] if all(word in self.elements for word in words) else []

    @cached_property
    def elements(self) -> dict[str, Element]:
        properties = {p.id: p for block in self.design.classifiers.values() for p in block.properties}
        return {**self.design.classifiers, **self.design.instances, **properties}

    @cached_property
    def uses(self) -> dict[str, list[Property]]:
        """The properties that have each classifier as their type, by the classifier's id."""
        found: dict[str, list[Property]] = {}
        for element in self.elements.values():
            if isinstance(element, Property) and element.type and element.type.id:
                found.setdefault(element.type.id, []).append(element)
        return found

    @cached_property
    def claimed(self) -> frozenset[str]:
        """The ids of the Blocks that become instances and not ObjectTypes.

        These are the stereotyped Blocks, and those that are the type of stereotyped properties only.
        """
        return frozenset(
            block.id
            for block in self.design.classifiers.values()
            if self._types and block.kind == "class"
            if self.type_of(block)
            or (block.id not in self.generals and all(map(self.type_of, self.uses.get(block.id, [block]))))
        )

    @cached_property
    def generals(self) -> frozenset[str | None]:
        """The ids of the classifiers that another one specialises."""
        return frozenset(general.id for block in self.design.classifiers.values() for general in block.generals)
