"""Finds companion models: by a name that the user gives, and by the name of an ObjectType."""

import difflib
import re
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from uagraph.errors import InputError
from uagraph.features.sysml.companions.places import normalized
from uagraph.model.ids import UA
from uagraph.model.nodes import NodeClass
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.support import unpack

_OBJECT_TYPE = re.compile(rb"""<UAObjectType\s[^>]*?BrowseName=["'](?:\d+:)?([^"']*)""")
_MODEL = re.compile(rb"""<Model\s[^>]*?ModelUri=["']([^"']*)""")


def short_name(uri: str) -> str:
    """Return a model's short name from its URI, such as `Robotics` or `Machinery/Result`."""
    parts = urlsplit(uri)
    steps = [step for step in re.split("[/:]", parts.path) if step and not step.isdigit()]
    distinctive = [step for step in steps if step.casefold() not in ("ua", "opcua")]
    return "/".join(distinctive) or ("UA" if uri == UA else parts.netloc.removesuffix(".org") or uri)


def open_model(name: str, library: Library) -> tuple[str, AddressSpace]:
    """Return the URI and nodes of the model that a URI, short name or file path names.

    Raises InputError if no model matches, or several do.
    """
    path = Path(name)
    if name not in library and path.is_file():
        space = read_nodesets([(name, unpack.read(path))], library)
        namespaces = [node.id.namespace for node in space.nodes.values() if node.id not in space.borrowed]
        return max(dict.fromkeys(namespaces), key=namespaces.count), space
    uri = _find(name, library.uris())
    return uri, library.load(uri)


def models_by_type(library: Library) -> dict[str, list[str]]:
    """Return the URIs of the companion models that define each ObjectType, by its normalised name.

    The official models are searched as text, and not loaded.
    """
    names = {uri: found for uri, found in map(_scan, library.official_files()) if uri in library}
    for uri in library.uris():
        if uri not in names:
            nodes = library.load(uri).nodes.values()
            names[uri] = {
                normalized(n.name) for n in nodes if n.node_class is NodeClass.ObjectType and n.id.namespace == uri
            }
    index: dict[str, list[str]] = {}
    for uri in sorted(names.keys() - {UA}):
        for name in names[uri]:
            index.setdefault(name, []).append(uri)
    return index


def _find(name: str, uris: list[str]) -> str:
    if name in uris:
        return name
    names = {short_name(uri): uri for uri in uris}
    found = [uri for uri in uris if normalized(name) in (normalized(uri), normalized(short_name(uri)))] or [
        uri for uri in uris if normalized(name) in map(normalized, short_name(uri).split("/"))
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{name!r} fits several models: {', '.join(map(short_name, found))}. Name one of them.")
    keys = {normalized(short): short for short in names}
    wanted = normalized(short_name(name) if "://" in name else name)
    near = [*difflib.get_close_matches(wanted, keys, 5), *(known for known in keys if wanted in known)]
    listed = f"Near names: {', '.join(keys[known] for known in dict.fromkeys(near))}" if near else None
    raise InputError(
        f"{name!r} is neither a model in the library nor a file. {listed or 'The models: ' + ', '.join(names)}. "
        "Name one of them, or add your own with --library."
    )


@cache
def _scan(path: Path) -> tuple[str, set[str]]:
    """Return a NodeSet's model URI and normalised ObjectType names, by a text search that is faster than parsing."""
    data = unpack.read(path)
    model = _MODEL.search(data)
    return model[1].decode() if model else "", {normalized(name.decode()) for name in _OBJECT_TYPE.findall(data)}
