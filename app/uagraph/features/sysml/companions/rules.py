"""Fills in the mandatory members that a design may leave out, and reports those that it must state."""

from uagraph.features.sysml.companions.drafts import Findings, NodeDraft
from uagraph.features.sysml.companions.places import Place, Places, base_name
from uagraph.model import standard
from uagraph.model.declarations import Member
from uagraph.model.ids import NodeId
from uagraph.model.nodes import NodeClass

_MAX_DEPTH = 12  # a type that demands a child of its own type can never be instantiated in full


class CompanionRules:
    def __init__(self, places: Places, findings: Findings, links: set[tuple[NodeDraft, NodeId]]) -> None:
        """`links` has the source and ReferenceType of each reference between the instances."""
        self._places, self._space, self._findings, self._links = places, places.space, findings, links
        self._of_model: dict[str, list[Place]] = {}

    def fill(self, draft: NodeDraft, depth: int = 0) -> None:
        """Add each missing mandatory member below `draft`, or record an error where the design must provide it."""
        for member in self._places.members(draft.type_id, draft.member) if depth < _MAX_DEPTH else ():
            if not member.is_mandatory or self._has(draft, member):
                continue
            is_part = member.is_placeholder and member.declaration.node_class is NodeClass.Object
            if is_part and self._must_be_designed(draft.part, member):
                wanted, owner = self._name(self._places.type_of(member)), self._name(draft.part.type_id)
                how = (
                    f"Connect it to a «{wanted}»" if self._places.is_link(member) else f"Add a part that is «{wanted}»"
                )
                self._findings.error(draft, f"it has no {base_name(member)}, and {owner} demands at least one. {how}.")
                continue
            if is_part:
                self._findings.warn(draft, f"it has no {base_name(member)}, which is mandatory: an empty one is added")
            draft.ensure_descendant((member,), self._places)
        for child in draft.children:
            self.fill(child, 0 if child.element else depth + 1)

    def check_values(self, part: NodeDraft) -> None:
        """Record an error or a warning for the part's mandatory variables that have no value."""
        unset = [child for child in part.children if child.member and child.member.is_mandatory and not child.value]
        blank = []
        for child in unset:
            if child.member and (fields := self._exposed_fields(child.member)):
                self._findings.error(
                    part,
                    f"it has no {child.name}, which {self._name(part.type_id)} demands. "
                    f"Give the tag {child.name} a value ({', '.join(fields)}).",
                )
            elif child.type_id == standard.PROPERTY_TYPE:
                blank.append(child.name)
        if blank:
            self._findings.warn(part, f"no value is given for the mandatory {', '.join(blank)}")

    def _has(self, draft: NodeDraft, member: Member) -> bool:
        if draft.children_for(member):
            return True
        if self._places.is_link(member):
            return (draft, member.reference_type) in self._links
        return member.is_placeholder and any(
            self._places.type_of(member) in self._space.lineage(child.type_id)
            and child.member
            and member.reference_type in self._space.lineage(child.member.reference_type)
            for child in draft.children
        )

    def _must_be_designed(self, owner: NodeDraft, member: Member) -> bool:
        """Return whether the design must provide this part, so that an empty one cannot be added in its place.

        That holds for a reference, and for a part that makes up a system, has a serial number or is referred to.
        """
        places, type_id = self._places, self._places.type_of(member)
        if places.is_link(member):
            return True
        namespace = member.declaration.id.namespace
        if not type_id or not places.is_specific(Place((member,), type_id, is_link=False)):
            return False
        if namespace not in self._of_model:
            self._of_model[namespace] = list(places.of_model(namespace))
        known = [place for place in self._of_model[namespace] if places.is_specific(place)]
        is_system = not any(not p.is_link and p.type_id in self._space.lineage(owner.type_id) for p in known)
        is_referred_to = any(place.is_link and place.type_id == type_id for place in known)
        is_hardware = any(m.is_mandatory and m.declaration.name == "SerialNumber" for m in places.members(type_id))
        return is_system or is_referred_to or is_hardware

    def _exposed_fields(self, member: Member) -> list[str]:
        """Return a structure's field names if its variable must also expose each as a child, as a ratio does."""
        data_type = member.declaration.data_type
        fields = [field.name for field in (self._space.fields(data_type) if data_type else None) or ()]
        shown = {below.declaration.name for below in self._places.below(member) if below.is_mandatory}
        return fields if shown.issuperset(fields) else []

    def _name(self, type_id: NodeId | None) -> str:
        return self._space.nodes[type_id].name if type_id else ""
