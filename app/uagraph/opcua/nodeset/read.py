"""Reads a NodeSet file into an AddressSpace."""

import dataclasses

from uagraph.errors import InputError
from uagraph.model.space import AddressSpace
from uagraph.opcua.completion import complete
from uagraph.opcua.library import Library, provided_by
from uagraph.opcua.nodeset.document import Document


def read_nodeset(data: bytes, what: str, library: Library) -> AddressSpace:
    """The file's nodes, and as `borrowed` the models that it requires. Raises InputError."""
    document = Document(data, what)
    if not document.nodes:
        raise InputError(f"{what} defines no nodes. Export the NodeSet again, with its nodes selected.")
    provided = provided_by(document)
    populated = {node.namespace for node in document.nodes}
    missing = [m for m in document.required if m.uri not in library and m.uri not in populated]
    if missing:
        names = ", ".join(dict.fromkeys(f"{model.uri} {model.version}".strip() for model in missing))
        raise InputError(
            f"{what} requires a model that is not in the library: {names}. "
            "Put its NodeSet into a folder, and name that with --library or UAGRAPH_LIBRARY."
        )
    space = library.under(document, provided)
    unknown = {
        node: "not defined in the file or the library"
        for source, references in document.references.items()
        for node in (source, *(target for _, target in references))
        if node not in space.nodes
    }
    # What the library's own files leave dangling is not this file's concern.
    references = {
        source: [link for link in links if link.target in space.nodes or link in document.references.get(source, ())]
        for source, links in space.references.items()
        if source in space.nodes or source in unknown
    }
    space = dataclasses.replace(
        space,
        references=references,
        borrowed=frozenset(space.nodes.keys() - document.nodes.keys()),
        warnings=tuple(document.warnings),
    )
    return complete(space, unknown, library)
