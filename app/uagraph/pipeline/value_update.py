"""Maps and validates only the changed values of a crawl, where that gives what the whole pipeline would."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import single_literal
from uagraph.mapping.ontology import Ontology
from uagraph.mapping.values import ValueRules
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.template import value_line
from uagraph.opcua.nodesets.values_out import ValueWriter
from uagraph.opcua.nodesets.write import indexer
from uagraph.pipeline.baseline import FIXED, PROPERTY, Baseline, forms_of, property_holders, skills_digest
from uagraph.pipeline.fingerprint import Fingerprint
from uagraph.pipeline.outline import shown_value
from uagraph.pipeline.transform import Pipeline
from uagraph.rdf.terms import CSS, RDFS, Term, Triple
from uagraph.skills.describe import describe
from uagraph.validation.from_values import add_value_shapes, is_value_shape, plainly_conforms
from uagraph.validation.report import Report
from uagraph.validation.shapes import Shapes
from uagraph.validation.validate import validate


class ChangedValue(NamedTuple):
    """A variable's new value, in the forms that the stored artifacts have."""

    position: int
    node_id: str
    digest: str
    """Its entry of `Fingerprint.values`, in hexadecimal."""
    shown: str
    """Its text in the outline."""
    xml: str
    """The content of its slot in the NodeSet."""


@dataclass(frozen=True, slots=True)
class ValueUpdate:
    """How a source's result differs from the stored one when only values have changed."""

    values: list[ChangedValue]
    variables: list[Term]
    """The variables whose value, with its parts, status and timestamp, `triples` replace."""
    statements: list[tuple[Term, Term]]
    """The other subjects and predicates whose objects `triples` replace: parents' properties, and skills' states."""
    triples: list[Triple]
    total_triples: int
    skills: list[dict[str, Any]]
    findings: Report
    """What is wrong with the changed values."""

    def report(self, stored: Report) -> Report:
        """Return the whole source's report, given that of the stored crawl."""
        changed = {value.node_id for value in self.values}
        kept = (f for f in stored.findings if not (f.node_id in changed and is_value_shape(f.shape)))
        return Report.of([*kept, *self.findings.findings])

    def to_json(self) -> bytes:
        parts = self.values, self.variables, self.statements, self.triples, self.total_triples, self.skills
        return json.dumps([*parts, self.findings.to_json().decode()]).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        values, variables, statements, triples, total, skills, findings = json.loads(data)
        statements, triples = list(map(tuple, statements)), list(map(tuple, triples))
        values = list(map(ChangedValue._make, values))
        return cls(values, variables, statements, triples, total, skills, Report.from_json(findings.encode()))


def update_values(
    pipeline: Pipeline, space: AddressSpace, crawl: Fingerprint, baseline: Baseline, changed: Sequence[int]
) -> ValueUpdate | None:
    """Return the update for the values at the `changed` positions, or None if they bear on more than it can hold."""
    if any(baseline.roles[position] == FIXED for position in changed):
        return None
    with pipeline.progress.timing("values"):
        iris = pipeline.iris(space)
        forms = forms_of(pipeline, space, iris, crawl, baseline.roles)
        if forms.digest != baseline.forms:
            return None
        rendering = pipeline.rendering(space, iris)
        skills = describe(
            space, {crawl.nodes[node].id: pipeline.dialects[dialect] for node, dialect in baseline.skills}
        )
        if skills_digest(rendering, skills) != baseline.skills_digest:
            return None

        nodes = [crawl.nodes[position] for position in changed]
        triples = _readings(pipeline, space, iris, nodes)
        if any(map(iris.names_type, {predicate for _, predicate, _ in triples})):
            return None  # a structure's field has the IRI of a reference type, and so takes part in inference
        statements = [(iris.node(skill.node), CSS.hasCurrentState) for skill in skills]
        triples += [t for skill in skills for t in rendering.states(skill) if t[1] == CSS.hasCurrentState]
        properties = {crawl.nodes[position].id for position in changed if baseline.roles[position] == PROPERTY}
        for parent, node in property_holders(space, properties):
            statements.append((iris.node(parent.id), iris.has_property(node.browse_name)))
            if node.value and node.value.variant.value is not None:
                triples.append((*statements[-1], single_literal(node.value.variant)[0]))

        # A namespace that the NodeSet lacks can only be in a value that it leaves out.
        writer = ValueWriter(space, indexer({uri: index for index, uri in enumerate(baseline.namespaces)}))
        values = [
            ChangedValue(
                position, str(node.id), crawl.values[position].hex(), shown_value(node), value_line(writer, node)
            )
            for position, node in zip(changed, nodes, strict=True)
        ]
        return ValueUpdate(
            values,
            [iris.node(node.id) for node in nodes],
            statements,
            triples,
            baseline.other_triples + forms.triples,
            list(map(rendering.summary, skills)),
            _findings(pipeline, space, iris, [node for node in nodes if not plainly_conforms(space, node)]),
        )


def _readings(pipeline: Pipeline, space: AddressSpace, iris: Iris, variables: Sequence[Node]) -> list[Triple]:
    """Map the variables' values, without the declarations of structures' fields, which the graph already has."""
    triples: list[Triple] = []
    rules = ValueRules(space, iris, triples.append, pipeline.settings.max_array_items)
    for node in variables:
        assert node.value
        rules.reading(iris.node(node.id), node.value, node.data_type)
    terms = {iris.node(node.id) for node in variables}
    return [triple for triple in triples if triple[0] in terms or f"{triple[0].partition('!')[0]}>" in terms]


def _findings(pipeline: Pipeline, space: AddressSpace, iris: Iris, variables: Sequence[Node]) -> Report:
    """Validate the variables' values, in a graph that holds only them and the hierarchy of DataTypes."""
    nodes, shapes = {node.id for node in variables}, Shapes()
    add_value_shapes(space, iris, shapes, nodes)
    if not shapes.targets:
        return Report(())
    ontology = Ontology()
    ontology.add(_readings(pipeline, space, iris, variables))
    ontology.add(
        (iris.node(subtype), RDFS.subClassOf, iris.node(supertype))
        for subtype, supertype in space.supertypes.items()
        if space.nodes[supertype].node_class is NodeClass.DataType
    )
    engine = pipeline.request.shacl_engine or pipeline.settings.shacl_engine
    return validate(space, Selection(nodes, frozenset(), nodes), iris, ontology, shapes, engine)
