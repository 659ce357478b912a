"""Tells which of a design's stereotypes are a companion model's ObjectTypes."""

import re
from collections.abc import Iterable

from uagraph.features.sysml.companions.catalog import models_by_type, short_name
from uagraph.features.sysml.companions.places import Places, key
from uagraph.features.sysml.design import Design, Stereotype
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.opcua.nodesets.library import Library

PROFILE_PREFIX = "urn:uagraph:profile:"
_TOOLS_OWN = re.compile(r"omg\.org/spec|eclipse\.org/(papyrus|uml2)/(sysml|schemas|\d)|magicdraw\.com/spec", re.I)
_BEYOND_CHANCE = 3  # so many of one model's names in one profile
_Uses = dict[str, set[str]]
"""The tags in use, by the key of their stereotype's name."""


def recognise(design: Design, library: Library) -> dict[tuple[str, str], NodeId]:
    """ObjectTypes by a stereotype's namespace and the key of its name."""
    profiles: dict[str, _Uses] = {}
    for stereotype in _applied(design):
        profiles.setdefault(stereotype.namespace, {}).setdefault(key(stereotype.name), set()).update(stereotype.tags)
    found: dict[tuple[str, str], NodeId] = {}
    index: dict[str, list[str]] = {}
    for namespace, uses in sorted(profiles.items(), key=lambda profile: -len(profile[1])):
        stated = namespace.removeprefix(PROFILE_PREFIX)
        if stated in library:
            found |= {(namespace, name): node for name, node in _types(library, stated, uses).items()}
            continue
        left = {name: tags for name, tags in uses.items() if name.endswith("type") and name != "valuetype"}
        if left:
            index = index or models_by_type(library)
        while uri := _likeliest(library, index, namespace, left, {node.namespace for node in found.values()}):
            types = _types(library, uri, left)
            if _is_meant(library, uri, namespace, uses):
                found |= {(namespace, name): node for name, node in types.items()}
            left = {name: tags for name, tags in left.items() if name not in types and uri not in index.get(name, ())}
    return found


def _applied(design: Design) -> Iterable[Stereotype]:
    for classifier in design.classifiers.values():
        if classifier.kind == "class":
            for element in (classifier, *classifier.properties):
                for stereotype in element.stereotypes:
                    is_sysml = _TOOLS_OWN.search(stereotype.namespace) and not key(stereotype.name).endswith("type")
                    if not is_sysml and key(stereotype.name) != "block":
                        yield stereotype


def _types(library: Library, uri: str, names: Iterable[str]) -> dict[str, NodeId]:
    """Of two with one name, the model's own counts, and the core model's last."""
    nodes = (node for node in library.load(uri).nodes.values() if node.node_class is NodeClass.ObjectType)
    ordered = sorted(nodes, key=lambda node: (node.id.namespace == uri, node.id.namespace != UA))
    known = {key(node.name): node.id for node in ordered}
    return {name: known[name] for name in names if name in known}


def _likeliest(
    library: Library, index: dict[str, list[str]], namespace: str, uses: _Uses, chosen: set[str]
) -> str | None:
    """Several models have an AxisType. Only those that tie on names are loaded, to compare their tags."""
    names: dict[str, list[str]] = {}
    for name in uses:
        for uri in index.get(name, ()):
            names.setdefault(uri, []).append(name)
    scores = {
        uri: (_mentions(namespace, uri), len(own), uri in chosen, -min(len(index[name]) for name in own))
        for uri, own in names.items()
    }
    best = max(scores.values(), default=None)
    tied = [uri for uri, score in scores.items() if score == best]
    return max(tied, key=lambda uri: (_known_tags(library, uri, uses), -len(library.load(uri).models)), default=None)


def _is_meant(library: Library, uri: str, namespace: str, uses: _Uses) -> bool:
    """A name such as MotorType may be the user's own idea, so something else must agree."""
    space, types = library.load(uri), _types(library, uri, uses)
    if _mentions(namespace, uri) or len(types) >= _BEYOND_CHANCE or _known_tags(library, uri, uses):
        return True
    has_other_tags = any(uses[name] for name in types)
    is_concrete = any(not space.nodes[node].is_abstract for node in types.values())
    return not has_other_tags and is_concrete and 2 * len(types) > len(uses)


def _known_tags(library: Library, uri: str, uses: _Uses) -> int:
    places = Places(library.load(uri))
    return sum(
        bool(places.named(places.members(node), tag)) or key(tag) in places.references
        for name, node in _types(library, uri, uses).items()
        for tag in uses[name]
    )


def _mentions(namespace: str, uri: str) -> bool:
    """As `http:///schemas/CSRobotics/1` does Robotics. A short name such as DI must be a word of its own."""
    name = key(short_name(uri))
    return name in (key(namespace) if len(name) > 5 else re.split(r"[\W_]+", namespace.casefold()))
