"""Records what a re-crawl must know of a stored crawl in order to deal with changed values alone."""

import dataclasses
import json
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from uagraph.mapping.iris import Iris
from uagraph.mapping.properties import is_property
from uagraph.model import standard
from uagraph.model.ids import NodeId, replace_surrogates
from uagraph.model.nodes import TYPE_CLASSES, Node, NodeClass
from uagraph.model.space import AddressSpace
from uagraph.pipeline.fingerprint import VALUE_DIGEST_BYTES, Fingerprint
from uagraph.pipeline.transform import Mapped, Pipeline
from uagraph.pipeline.value_forms import ValueForms, value_forms
from uagraph.rdf.terms import CSS
from uagraph.skills.render import Rendering
from uagraph.skills.skill import Skill

FIXED, DATA_VARIABLE, PROPERTY = "-", "v", "p"
"""The roles of nodes. If the value of a FIXED one changes, the source is mapped in full."""

_ENUMERATION_NAMES = ("EnumStrings", "EnumValues")  # these name the values of other variables


@dataclass(frozen=True, slots=True)
class Baseline:
    """A stored crawl in about ten bytes a node. It refers to a node by its position in `Fingerprint.nodes`."""

    structure: str
    values: bytes
    """`Fingerprint.values`, joined."""
    roles: str
    """One letter for each node."""
    forms: str
    """`ValueForms.digest` of the variables that are not FIXED."""
    other_triples: int
    """How many triples the source has beside those that `ValueForms.triples` counts."""
    skills: list[tuple[int, int]]
    """The position of each skill's node, and that of its dialect in `Pipeline.dialects`."""
    skills_digest: str
    namespaces: list[str]
    """The namespace table of the NodeSet."""

    def changed(self, crawl: Fingerprint) -> list[int]:
        """Return the positions of the nodes whose value differs, in a crawl that has the same structure."""
        size, stored = VALUE_DIGEST_BYTES, self.values
        return [n for n, digest in enumerate(crawl.values) if not stored.startswith(digest, n * size)]

    def with_values(self, digests: Mapping[int, bytes]) -> Self:
        values = bytearray(self.values)
        for position, digest in digests.items():
            values[position * VALUE_DIGEST_BYTES : (position + 1) * VALUE_DIGEST_BYTES] = digest
        return dataclasses.replace(self, values=bytes(values))

    def to_json(self) -> bytes:
        return json.dumps(dataclasses.asdict(self) | {"values": b64encode(self.values).decode()}).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        fields = json.loads(data)
        return cls(**fields | {"values": b64decode(fields["values"]), "skills": list(map(tuple, fields["skills"]))})


def assign_roles(pipeline: Pipeline, mapped: Mapped, crawl: Fingerprint) -> str:
    """Return the role of each node.

    A variable is FIXED unless the source validates it, and its value is stated only on itself and at most one parent.
    """
    if not pipeline.judges_values_alone:
        return FIXED * len(crawl.nodes)
    space, selection = mapped.space, mapped.selection
    properties = {node for node in selection.nodes if space.is_instance(node, standard.PROPERTY_TYPE)}
    held = [
        (parent, child.id, (parent.id, mapped.iris.has_property(child.browse_name)))
        for parent, child in property_holders(space, properties)
    ]
    statements, holders = Counter(key for _, _, key in held), Counter(child for _, child, _ in held)
    stated_once = {
        child
        for parent, child, key in held
        if statements[key] == holders[child] == 1
        if parent.id in selection.nodes and parent.node_class not in TYPE_CLASSES
    }

    def role(node: Node) -> str:
        if not node.value or node.node_class is not NodeClass.Variable or node.id not in selection.checked:
            return FIXED
        # Reports and outlines know a node by its NodeId as it is shown, which two undecodable ones may share.
        if node.name in _ENUMERATION_NAMES or "\ufffd" in replace_surrogates(str(node.id)):
            return FIXED
        return DATA_VARIABLE if node.id not in holders else PROPERTY if node.id in stated_once else FIXED

    return "".join(map(role, crawl.nodes))


def make_baseline(
    pipeline: Pipeline, mapped: Mapped, crawl: Fingerprint, roles: str, namespaces: list[str]
) -> Baseline:
    forms = forms_of(pipeline, mapped.space, mapped.iris, crawl, roles)
    skills = [
        (position, pipeline.dialects.index(mapped.dialects[node.id]))
        for position, node in enumerate(crawl.nodes)
        if node.id in mapped.dialects
    ]
    return Baseline(
        crawl.structure,
        b"".join(crawl.values),
        roles,
        forms.digest,
        len(mapped.ontology.asserted) - forms.triples,
        skills,
        skills_digest(mapped.rendering, mapped.described),
        namespaces,
    )


def forms_of(pipeline: Pipeline, space: AddressSpace, iris: Iris, crawl: Fingerprint, roles: str) -> ValueForms:
    def having(wanted: str) -> Iterable[Node]:
        return (node for node, role in zip(crawl.nodes, roles, strict=True) if role == wanted)

    return value_forms(space, iris, having(DATA_VARIABLE), having(PROPERTY), pipeline.settings.max_array_items)


def skills_digest(rendering: Rendering, skills: Sequence[Skill]) -> str:
    """Hash the skills' triples, but for which of its listed states each is in. No shape tells those states apart."""
    digest = blake2b(digest_size=20)
    for skill in skills:
        is_listed = bool(skill.machine.state) and skill.machine.state in skill.machine.states
        triples = (
            triple for triple in rendering.triples(skill) if not (is_listed and triple[1] == CSS.hasCurrentState)
        )
        digest.update(json.dumps([is_listed, sorted(triples)]).encode())
    return digest.hexdigest()


def property_holders(space: AddressSpace, properties: Set[NodeId]) -> Iterator[tuple[Node, Node]]:
    """Yield each parent that has one of these variables as a property, with that variable."""
    for parent, links in space.hierarchy.items() if properties else ():
        for kind, child in links:
            if child in properties and parent in space.nodes:
                if is_property(space, space.nodes[parent], kind, space.nodes[child]):
                    yield space.nodes[parent], space.nodes[child]
