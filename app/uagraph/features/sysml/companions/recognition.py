"""Works out which of a design's stereotypes are a companion model's ObjectTypes."""

import re
from collections.abc import Iterable

from uagraph.features.sysml.companions.catalog import models_by_type, short_name
from uagraph.features.sysml.companions.places import Places, normalized
from uagraph.features.sysml.design import Design, Stereotype
from uagraph.model.ids import UA, NodeId
from uagraph.model.nodes import NodeClass
from uagraph.opcua.nodesets.library import Library

PROFILE_PREFIX = "urn:uagraph:profile:"
_TOOL_NAMESPACE = re.compile(r"omg\.org/spec|eclipse\.org/(papyrus|uml2)/(sysml|schemas|\d)|magicdraw\.com/spec", re.I)
_CONCLUSIVE_MATCHES = 3  # a profile with this many of a model's type names stands for that model
_Uses = dict[str, set[str]]
"""The names of the tags in use, by the normalised name of their stereotype."""


def recognise(design: Design, library: Library) -> dict[tuple[str, str], NodeId]:
    """Return the ObjectType of each companion stereotype, by the stereotype's namespace and normalised name."""
    profiles: dict[str, _Uses] = {}
    for stereotype in _applied(design):
        profiles.setdefault(stereotype.namespace, {}).setdefault(normalized(stereotype.name), set()).update(
            stereotype.tags
        )
    found: dict[tuple[str, str], NodeId] = {}
    index: dict[str, list[str]] = {}
    for namespace, uses in sorted(profiles.items(), key=lambda profile: -len(profile[1])):
        stated = namespace.removeprefix(PROFILE_PREFIX)
        if stated in library:
            found |= {(namespace, name): node for name, node in _types(library, stated, uses).items()}
            continue
        unmatched = {name: tags for name, tags in uses.items() if name.endswith("type") and name != "valuetype"}
        if unmatched:
            index = index or models_by_type(library)
        while uri := _likeliest(library, index, namespace, unmatched, {node.namespace for node in found.values()}):
            types = _types(library, uri, unmatched)
            if _is_confirmed(library, uri, namespace, uses):
                found |= {(namespace, name): node for name, node in types.items()}
            unmatched = {
                name: tags for name, tags in unmatched.items() if name not in types and uri not in index.get(name, ())
            }
    return found


def _applied(design: Design) -> Iterable[Stereotype]:
    for classifier in design.classifiers.values():
        if classifier.kind == "class":
            for element in (classifier, *classifier.properties):
                for stereotype in element.stereotypes:
                    is_sysml = _TOOL_NAMESPACE.search(stereotype.namespace) and not normalized(
                        stereotype.name
                    ).endswith("type")
                    if not is_sysml and normalized(stereotype.name) != "block":
                        yield stereotype


def _types(library: Library, uri: str, names: Iterable[str]) -> dict[str, NodeId]:
    """Return the ObjectTypes with these normalised names. In a clash the model's own wins, and the core's loses."""
    nodes = (node for node in library.load(uri).nodes.values() if node.node_class is NodeClass.ObjectType)
    ordered = sorted(nodes, key=lambda node: (node.id.namespace == uri, node.id.namespace != UA))
    known = {normalized(node.name): node.id for node in ordered}
    return {name: known[name] for name in names if name in known}


def _likeliest(
    library: Library, index: dict[str, list[str]], namespace: str, uses: _Uses, chosen: set[str]
) -> str | None:
    """Return the URI of the model that best fits a profile's stereotypes, or None.

    Several models have an AxisType. Only those that tie on names are loaded, to compare their tags.
    """
    names: dict[str, list[str]] = {}
    for name in uses:
        for uri in index.get(name, ()):
            names.setdefault(uri, []).append(name)
    scores = {
        uri: (_mentions(namespace, uri), len(matches), uri in chosen, -min(len(index[name]) for name in matches))
        for uri, matches in names.items()
    }
    best = max(scores.values(), default=None)
    tied = [uri for uri, score in scores.items() if score == best]
    return max(tied, key=lambda uri: (_known_tags(library, uri, uses), -len(library.load(uri).models)), default=None)


def _is_confirmed(library: Library, uri: str, namespace: str, uses: _Uses) -> bool:
    """Return whether there is evidence, beyond one name, that the profile stands for this model.

    A name such as MotorType may be the user's own invention.
    """
    space, types = library.load(uri), _types(library, uri, uses)
    if _mentions(namespace, uri) or len(types) >= _CONCLUSIVE_MATCHES or _known_tags(library, uri, uses):
        return True
    has_other_tags = any(uses[name] for name in types)
    is_concrete = any(not space.nodes[node].is_abstract for node in types.values())
    return not has_other_tags and is_concrete and 2 * len(types) > len(uses)


def _known_tags(library: Library, uri: str, uses: _Uses) -> int:
    places = Places(library.load(uri))
    return sum(
        bool(places.path_to(places.members(node), tag)) or normalized(tag) in places.references
        for name, node in _types(library, uri, uses).items()
        for tag in uses[name]
    )


def _mentions(namespace: str, uri: str) -> bool:
    """Return whether a profile's namespace names the model, as `http:///schemas/CSRobotics/1` names Robotics.

    A short name such as DI must be a whole word.
    """
    name = normalized(short_name(uri))
    return name in (normalized(namespace) if len(name) > 5 else re.split(r"[\W_]+", namespace.casefold()))
