"""Builds a Design from the elements of one or more files."""

from collections.abc import Sequence
from typing import Literal

from uagraph.features.sysml.design import (
    Classifier,
    Design,
    EnumerationLiteral,
    InstanceSpecification,
    Operation,
    Property,
    Slot,
    TypeReference,
    UmlConnector,
)
from uagraph.features.sysml.reading import associations, kinds, values
from uagraph.features.sysml.reading.contents import Contents
from uagraph.features.sysml.reading.identity import annotate, identity_of
from uagraph.features.sysml.reading.index import Index, qualified_name
from uagraph.features.sysml.reading.tree import XmiDocument, XmiElement, XmiLink

_Direction = Literal["in", "out", "inout", "return"]

_AGGREGATIONS: dict[str, Literal["shared", "composite"]] = {"shared": "shared", "composite": "composite"}
_DIRECTIONS: dict[str, _Direction] = {"in": "in", "out": "out", "inout": "inout", "return": "return"}


def build(model_documents: Sequence[XmiDocument], others: Sequence[XmiDocument]) -> Design:
    """Build a Design from all of the model's documents, and from what they contain or use of the others."""
    return _DesignBuilder(model_documents, [*model_documents, *others]).design(model_documents[0].tool)


class _DesignBuilder:
    def __init__(self, model_documents: Sequence[XmiDocument], documents: Sequence[XmiDocument]) -> None:
        self._index = Index(documents)
        for document in documents:
            annotate(self._index, document)
        nodes = (node for document in documents for node in document.nodes.values())
        self._ends = associations.place((node for node in nodes if node.metaclass in kinds.ASSOCIATIONS), self._index)
        self._contents = Contents(model_documents, self._index)

    def design(self, tool: str) -> Design:
        self._contents.skipped += [(qualified_name(node), "n-ary association") for node in self._ends.unplaced]
        classifiers, instances = {}, {}
        while self._contents.pending:
            node = self._contents.pending.popleft()
            if kind := kinds.kind(node):
                classifiers[self._index.id(node)] = self._classifier(node, kind)
            else:
                instances[self._index.id(node)] = self._instance(node)
        return Design(tool, self._contents.packages, classifiers, instances, tuple(self._contents.skipped))

    def _types(self, node: XmiElement, role: str) -> list[TypeReference]:
        return [self._contents.type_at(link, node.document) for link in node.linked(role)]

    def _classifier(self, node: XmiElement, kind: kinds.Kind) -> Classifier:
        identity = identity_of(self._index, node)
        prefix = identity["qualified_name"] + "::"
        generals = self._types(node, "general")
        properties, operations, connectors, literals = [], [], [], []
        assigned_ends = dict.fromkeys(self._ends.assigned.get(node, ()))
        for child in (*(child for child in node.children if child not in assigned_ends), *assigned_ends):
            qualified = prefix + child.name
            if child.role == "generalization":
                generals += self._types(child, "general")
            elif child.role == "ownedLiteral" or (kind == "enumeration" and child.role == "ownedAttribute"):
                value = values.integer(values.default(child, self._index))
                literals.append(EnumerationLiteral(**identity_of(self._index, child, qualified), value=value))
            elif child.role == "ownedOperation":
                operations.append(self._operation(child, qualified))
            elif child.role == "ownedConnector":
                connectors += self._connector(child, qualified)
            elif child.role in ("ownedAttribute", "ownedPort") or child in assigned_ends:
                if self._is_constraint(child):
                    self._contents.skipped.append((qualified, "constraint property"))
                else:
                    properties.append(self._property(child, qualified))
        return Classifier(
            **identity,
            kind=kind,
            package=self._contents.package(node),
            is_abstract=node.is_true("isAbstract"),
            generals=tuple(dict.fromkeys(generals)),
            properties=tuple({each.id: each for each in properties}.values()),
            operations=tuple(operations),
            connectors=tuple(connectors),
            literals=tuple(literals),
        )

    def _is_constraint(self, feature: XmiElement) -> bool:
        if feature.applications and kinds.is_stereotyped(feature, "constraintproperty"):
            return True
        target = feature.document.nodes.get(feature.values.get("type", ""))
        targets = [target] if target else self._index.targets(feature, "type")
        return any(kinds.is_stereotyped(each, "constraintblock") and not kinds.kind(each) for each in targets)

    def _property(self, node: XmiElement, qualified: str) -> Property:
        lower, upper = values.bounds(node)
        association, opposite = self._ends.names.get(node, (None, ""))
        if association is None and node.values.get("association"):
            association = ""
        return Property(
            **identity_of(self._index, node, qualified),
            type=self._type_of(node),
            lower=lower,
            upper=upper,
            aggregation=_AGGREGATIONS.get(node.values.get("aggregation", ""), "none"),
            is_port=node.metaclass == "Port",
            is_read_only=node.is_true("isReadOnly"),
            direction=_direction(node),
            default=values.default(node, self._index),
            association=association,
            opposite=opposite,
        )

    def _type_of(self, node: XmiElement) -> TypeReference | None:
        """Return a property's type. Gaphor and Enterprise Architect may give it as text instead of a link."""
        if links := node.linked("type"):
            return self._contents.type_at(links[0], node.document)
        if not (name := node.values.get("typeName")):
            return None
        return self._contents.type_named(name)

    def _operation(self, node: XmiElement, qualified: str) -> Operation:
        parameters = [
            self._property(child, f"{qualified}::{child.name}")
            for child in node.children
            if child.role == "ownedParameter"
        ]
        without_void = tuple(each for each in parameters if not (each.type and each.type.name == "void"))
        return Operation(**identity_of(self._index, node, qualified), parameters=without_void)

    def _connector(self, node: XmiElement, qualified: str) -> list[UmlConnector]:
        paths = [self._path(end) for end in node.children if end.role == "end"]
        if any(self._is_constraint(step) for path in paths for step in path):
            self._contents.skipped.append((qualified, "connector to a constraint property"))
        elif len(paths) < 2 or not all(paths):
            self._contents.skipped.append((qualified, "connector with an end that is not in the file"))
        else:
            ends = tuple(tuple(self._index.id(step) for step in path) for path in paths)
            return [UmlConnector(**identity_of(self._index, node, qualified), ends=ends)]
        return []

    def _path(self, end: XmiElement) -> list[XmiElement]:
        """Return the properties that lead to a connector's end, or [] if one of them cannot be found."""
        links: list[XmiLink] = []
        for application in end.applications:
            for value in application.tags.get("propertyPath", ()):
                if isinstance(value, str):
                    links += [XmiLink(word) for word in value.split()]
                elif isinstance(value, XmiLink):
                    links.append(value)
        roles = end.linked("role")
        for link in (*end.linked("partWithPort"), *roles):
            if not links or links[-1].id != link.id:
                links.append(link)
        steps = [step for link in links if (step := self._index.find(link, end.document))]
        return steps if roles and len(steps) == len(links) else []

    def _instance(self, node: XmiElement) -> InstanceSpecification:
        slots = [slot for child in node.children if child.role == "slot" for slot in self._slot(child)]
        classifiers = tuple(self._types(node, "classifier"))
        return InstanceSpecification(
            **identity_of(self._index, node),
            package=self._contents.package(node),
            classifiers=classifiers,
            slots=tuple(slots),
        )

    def _slot(self, node: XmiElement) -> list[Slot]:
        texts = [node.values["value"]] if "value" in node.values else []
        instances = []
        for value in node.children:
            targets = self._index.targets(value, "instance")
            if targets and self._contents.is_instance(targets[0]):
                instances.append(self._contents.include(targets[0]))
            elif value.role == "value" and (text := values.text(value, self._index)) is not None:
                texts.append(text)
        slots = []
        for link in node.linked("definingFeature")[:1]:
            feature = self._index.find(link, node.document)
            slots.append(Slot(self._index.id(feature) if feature else link.id, tuple(texts), tuple(instances)))
        return slots


def _direction(node: XmiElement) -> _Direction | None:
    if node.role == "ownedParameter":
        return _DIRECTIONS.get(node.values.get("direction", ""), "in")
    for application in node.applications:
        if application.name.lower() in ("flowproperty", "flowport"):
            written = application.tags.get("direction") or [node.values.get("direction", "")]
            return _DIRECTIONS.get(str(written[0]).lower(), "inout")
    return None
