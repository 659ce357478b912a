"""Turns the stereotyped Blocks of a design into instances of the companion models' types."""

from uagraph.errors import InputError
from uagraph.features.sysml.companions.blocks import Blocks
from uagraph.features.sysml.companions.drafts import Findings, NodeDraft
from uagraph.features.sysml.companions.instances import CompanionInstances
from uagraph.features.sysml.companions.links import Links
from uagraph.features.sysml.companions.parts import Parts
from uagraph.features.sysml.companions.places import Places
from uagraph.features.sysml.companions.recognition import recognise
from uagraph.features.sysml.companions.rules import CompanionRules
from uagraph.features.sysml.companions.values import Values
from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.design import Classifier, Design, InstanceSpecification
from uagraph.features.sysml.rules.connectors import connect
from uagraph.model.ids import UA
from uagraph.opcua.nodesets.library import Library


class Companions:
    """Finds the companion models whose stereotypes a design applies, and creates the instances of their types."""

    def __init__(self, design: Design, library: Library) -> None:
        types = recognise(design, library)
        self._blocks = Blocks(design, types)
        self._has_no_companions = not types
        self.uris: list[str] = sorted({type_id.namespace for type_id in types.values()} - {UA})
        """The namespace URIs of the companion models that the design builds on."""

    def claims(self, element: Classifier | InstanceSpecification) -> bool:
        """Return whether this class builds the element, so that the general rules must skip it."""
        return not self._has_no_companions and (
            bool(self._blocks.type_of(element)) or element.id in self._blocks.claimed
        )

    def instantiate(self, conversion: Conversion) -> None:
        """Add the instances of companion types to the conversion.

        Raises InputError, listing every violation, if the design breaks the companions' rules; nothing is added then.
        """
        if self._has_no_companions:
            return
        blocks, places, findings = self._blocks, Places(conversion.base), Findings()
        parts = Parts(blocks, places, findings)
        roots = parts.arrange()
        designed = {draft: draft.element for root in roots for draft in root.walk() if draft.element}
        values = Values(blocks, places, findings, conversion.variant)
        for part, element in designed.items():
            values.assign(part, element)
        links = Links(blocks, places, findings, list(designed))
        links.add_nestings(parts.nestings)
        for part, element in designed.items():
            links.add(part, element)
        self._link_roots(links)
        rules = CompanionRules(places, findings, {(source, reference) for source, reference, _ in links.found})
        for root in roots:
            rules.fill(root)
            for draft in root.walk():
                values.compose(draft)
        for part in designed:
            rules.check_values(part)
        if findings.errors:
            listed = "".join(f"\n- {error}" for error in findings.errors)
            raise InputError(f"The design breaks the rules of {', '.join(self.uris or [UA])}:{listed}")
        for (_, text), element in findings.warnings.items():
            conversion.warn(element, text)
        _build(conversion, roots, links)

    def _link_roots(self, links: Links) -> None:
        """Add the references for connectors that plain Blocks draw between top-level instances."""
        for block in self._blocks.design.classifiers.values():
            for connector in () if self.claims(block) else block.connectors:
                links.add_connector(connector, [links.root_ends(path) for path in connector.ends])


def _build(conversion: Conversion, roots: list[NodeDraft], links: Links) -> None:
    instances = CompanionInstances(conversion)
    for root in roots:
        instances.add_root(root)
    for source, reference, target in links.found:
        conversion.builder.link(instances.nodes[source], reference, instances.nodes[target])
    for connector, one, other in links.plain:
        connect(conversion, connector, instances.node_at(one), instances.node_at(other))
