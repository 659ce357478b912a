"""Turns the stereotyped Blocks of a design into instances of the companion models' types."""

from typing import TYPE_CHECKING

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
from uagraph.features.sysml.design import Classifier, Design, InstanceSpecification
from uagraph.model.ids import UA
from uagraph.opcua.nodesets.library import Library

if TYPE_CHECKING:
    from uagraph.features.sysml.conversion import Conversion


class Companions:
    def __init__(self, design: Design, library: Library) -> None:
        types = recognise(design, library)
        self._blocks = Blocks(design, types)
        self._is_plain = not types
        self.uris: list[str] = sorted({type_id.namespace for type_id in types.values()} - {UA})
        """The companion models to build on."""

    def claims(self, element: Classifier | InstanceSpecification) -> bool:
        """Whether the Block becomes instances and no type, or the InstanceSpecification is built here."""
        return not self._is_plain and (bool(self._blocks.type_of(element)) or element.id in self._blocks.claimed)

    def instantiate(self, conversion: "Conversion") -> None:
        """Adds nothing unless the design keeps the companions' rules. Raises InputError, with every breach."""
        if self._is_plain:
            return
        blocks, places, findings = self._blocks, Places(conversion.base), Findings()
        parts = Parts(blocks, places, findings)
        tops = parts.arrange()
        designed = {draft: draft.element for top in tops for draft in top.walk() if draft.element}
        values = Values(blocks, places, findings, conversion.variant)
        for part, element in designed.items():
            values.assign(part, element)
        links = Links(blocks, places, findings, list(designed))
        links.add_nestings(parts.nestings)
        for part, element in designed.items():
            links.add(part, element)
        self._link_tops(links)
        rules = CompanionRules(places, findings, {(source, reference) for source, reference, _ in links.found})
        for top in tops:
            rules.fill(top)
            for draft in top.walk():
                values.compose(draft)
        for part in designed:
            rules.check_values(part)
        if findings.errors:
            listed = "".join(f"\n- {error}" for error in findings.errors)
            raise InputError(f"The design breaks the rules of {', '.join(self.uris or [UA])}:{listed}")
        for (_, text), element in findings.warnings.items():
            conversion.warn(element, text)
        _build(conversion, tops, links)

    def _link_tops(self, links: Links) -> None:
        for block in self._blocks.design.classifiers.values():
            for connector in () if self.claims(block) else block.connectors:
                links.add_connector(connector, [links.top_ends(path) for path in connector.ends])


def _build(conversion: "Conversion", tops: list[NodeDraft], links: Links) -> None:
    instances = CompanionInstances(conversion)
    for top in tops:
        instances.add_top(top)
    for source, reference, target in links.found:
        conversion.builder.link(instances.nodes[source], reference, instances.nodes[target])
    for connector, one, other in links.plain:
        conversion.connect(connector, instances.at(one), instances.at(other))
