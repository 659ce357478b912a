"""Decides which class each end of an association is a property of."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from uagraph.features.sysml.reading import kinds
from uagraph.features.sysml.reading.index import Index
from uagraph.features.sysml.reading.tree import XmiElement


@dataclass(slots=True)
class Ends:
    names: dict[XmiElement, tuple[str, str]] = field(default_factory=dict)
    """Maps each end to the names of its association and of the other end."""
    assigned: dict[XmiElement, list[XmiElement]] = field(default_factory=dict)
    """Maps each class to the ends that become its properties although it does not own them."""
    unplaced: list[XmiElement] = field(default_factory=list)
    """Associations of more than two ends."""


def place(associations: Iterable[XmiElement], index: Index) -> Ends:
    """Find the ends of the associations, and the class that each navigable end becomes a property of."""
    placed = Ends()
    for association in associations:
        owned = [child for child in association.children if child.role in ("ownedEnd", "navigableOwnedEnd")]
        owned = [association.document.nodes.get(end.id, end) for end in owned]
        ends = list(dict.fromkeys([*index.targets(association, "memberEnd"), *owned]))
        if len(ends) != 2:
            placed.names.update(dict.fromkeys(ends, (association.name, "")))
            if len(ends) > 2:
                placed.unplaced.append(association)
            continue
        opposite = {ends[0]: ends[1], ends[1]: ends[0]}
        for end in ends:
            placed.names[end] = (association.name, opposite[end].name)
        for end in _ends_to_assign(association, ends, index):
            if all(kinds.kind(target) for target in index.targets(end, "type")):
                for holder in index.targets(opposite[end], "type"):
                    placed.assigned.setdefault(holder, []).append(end)
    return placed


def _ends_to_assign(association: XmiElement, ends: list[XmiElement], index: Index) -> list[XmiElement]:
    free = [end for end in ends if end.role not in ("ownedAttribute", "ownedPort")]
    navigable = index.targets(association, "navigableOwnedEnd")
    chosen = [
        end
        for end in free
        if end in navigable
        or end.role == "navigableOwnedEnd"
        or end.is_true("isNavigable")
        or end.values.get("aggregation") == "composite"
    ]
    if chosen or len(free) < 2:
        return chosen
    return [min(free, key=lambda end: (end.values.get("aggregation") != "shared", not end.name))]
