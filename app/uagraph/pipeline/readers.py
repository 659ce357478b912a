"""Tells the kind of a file by its content, and reads it into an AddressSpace within the limits."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

from uagraph.errors import InputError, TooLargeError
from uagraph.features.pmml.document import is_pmml, read_document
from uagraph.features.sysml.design import DEFAULT_MAX_NODES, DesignOptions
from uagraph.features.sysml.reading.files import is_design, read_design
from uagraph.model.ids import UA
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.document import count_nodes
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.pipeline.request import FileOrigin, default_name
from uagraph.settings import Settings
from uagraph.support import unpack, xmlfile
from uagraph.tables import bounds

OPTIONS_UNUSED = "The options package, namespace and integers are for SysML designs, and have no effect on this source."


class _Limits(NamedTuple):
    unpacked_bytes: int
    nodes: int
    xml_items: int


class _Kind(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Sequence[FileOrigin], Library, DesignOptions, _Limits], AddressSpace]


def _pmml(files: Sequence[FileOrigin], library: Library, options: DesignOptions, limits: _Limits) -> AddressSpace:
    from uagraph.features.pmml.encode import to_space

    xmlfile.check_size((file.data for file in files), files[0].name, limits.xml_items)
    documents = {default_name(file): read_document(file.data, file.name) for file in files}
    if len(documents) < len(files):
        raise InputError("Two of the models have one name, which is their file's. Rename one.")
    elements = (element for document in documents.values() for element in document.root.iter())
    _check_nodes(sum(1 + len(element.attrib) for element in elements), files, limits)
    return without_design(to_space(documents, library.load(UA)), options)


def _design(files: Sequence[FileOrigin], library: Library, options: DesignOptions, limits: _Limits) -> AddressSpace:
    from uagraph.features.sysml.convert import to_space

    design = read_design([(file.name, file.data) for file in files], limits.unpacked_bytes, limits.xml_items)
    space = to_space(design, library, options, limits.nodes)
    _check_nodes(len(space.nodes) - len(space.borrowed), files, limits)
    return space


def _nodesets(files: Sequence[FileOrigin], library: Library, options: DesignOptions, limits: _Limits) -> AddressSpace:
    xmlfile.check_size((file.data for file in files), files[0].name, limits.xml_items)
    _check_nodes(sum(count_nodes(file.data, file.name) for file in files if xmlfile.is_xml(file.data)), files, limits)
    return without_design(read_nodesets([(file.name, file.data) for file in files], library), options)


_KINDS = (
    _Kind("PMML", is_pmml, _pmml),
    _Kind("a design", is_design, _design),
    _Kind("a NodeSet", lambda _: True, _nodesets),  # its reader says what else a file is
)


def read_files(
    first: FileOrigin,
    library: Library,
    options: DesignOptions,
    max_unpacked_bytes: int,
    max_nodes: int = DEFAULT_MAX_NODES,
    max_xml_items: int = xmlfile.DEFAULT_MAX_ITEMS,
) -> AddressSpace:
    """The file and those that are read with it. The limits are for all together. Raises InputError."""
    files = (first, *first.others)
    kinds = [next(kind for kind in _KINDS if kind.recognises(file.data)) for file in files]
    for file, kind in zip(files, kinds, strict=True):
        if kind is not kinds[0]:
            raise InputError(
                f"{first.name} is {kinds[0].name}, and {file.name} is {kind.name}. Give files of one kind."
            )
    return kinds[0].read(files, library, options, _Limits(max_unpacked_bytes, max_nodes, max_xml_items))


def admitted(data: bytes, what: str, settings: Settings) -> bytes:
    """Unpacked, and if it is XML or JSON, known to be within the limits before it is parsed. Raises InputError."""
    data = unpack.unpacked(data, what, settings.max_unpacked_bytes)
    if xmlfile.is_xml(data):
        xmlfile.check_size([data], what, settings.max_xml_items)
    elif bounds.is_json(data):
        bounds.check_json(data, what, settings.max_rows, settings.max_nesting)
    return data


def without_design(space: AddressSpace, options: DesignOptions) -> AddressSpace:
    """For a source that is no design: with a warning if the options are for one."""
    if dataclasses.replace(options, node_ids=b"") == DesignOptions():
        return space
    return dataclasses.replace(space, warnings=(OPTIONS_UNUSED, *space.warnings))


def _check_nodes(count: int, files: Sequence[FileOrigin], limits: _Limits) -> None:
    if count > limits.nodes:
        raise TooLargeError(f"{files[0].name} makes more than {limits.nodes:,} nodes. Raise UAGRAPH_MAX_NODES.")
