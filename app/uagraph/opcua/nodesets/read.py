"""Reads NodeSet files into an AddressSpace."""

import dataclasses
from collections.abc import Sequence

from uagraph.errors import InputError
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.completion import complete
from uagraph.opcua.nodesets.document import Document
from uagraph.opcua.nodesets.library import Library


def read_nodesets(files: Sequence[tuple[str, bytes]], library: Library) -> AddressSpace:
    """Read the files' nodes, and the models that they require as `borrowed` nodes. Raises InputError."""
    documents = [Document(data, name) for name, data in files]
    defined = {node for document in documents for node in document.nodes}
    if not defined:
        raise InputError(f"{files[0][0]} defines no nodes. Export the NodeSet again, with its nodes selected.")
    populated = {node.namespace for node in defined}
    for document in documents:
        _check_required(document, populated, library)
    space = library.with_dependencies(documents)
    stated = {
        (source, link) for document in documents for source, links in document.references.items() for link in links
    }
    unknown = {
        node: "not defined in the file or the library"
        for source, link in stated
        for node in (source, link.target)
        if node not in space.nodes
    }
    # What the library's own files leave dangling is not this file's concern.
    references = {
        source: [link for link in links if link.target in space.nodes or (source, link) in stated]
        for source, links in space.references.items()
        if source in space.nodes or source in unknown
    }
    space = dataclasses.replace(
        space,
        references=references,
        declared={
            m.uri: m for document in documents[::-1] for m in (*document.required, *document.models) if m.version
        },
        borrowed=frozenset(space.nodes.keys() - defined),
        warnings=tuple(warning for document in documents for warning in document.warnings),
    )
    return complete(space, unknown, library)


def _check_required(document: Document, populated: set[str], library: Library) -> None:
    missing = [model for model in document.required if model.uri not in library and model.uri not in populated]
    if missing:
        names = ", ".join(dict.fromkeys(f"{model.uri} {model.version}".strip() for model in missing))
        raise InputError(
            f"{document.what} requires a model that is not in the library: {names}. "
            "Put its NodeSet into a folder, and name that with --library or UAGRAPH_LIBRARY."
        )
