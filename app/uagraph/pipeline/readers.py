"""Recognises the kind of a file by its content, and reads it into an AddressSpace within the limits.

NodeSet2 XML is built in. A feature adds another kind of file by defining a `Reader`.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from uagraph.errors import InputError, TooLargeError
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.document import count_nodes
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.pipeline.request import FileOrigin, TransformRequest
from uagraph.settings import Settings
from uagraph.support import xmlfile


@dataclass(frozen=True, slots=True)
class ReadLimits:
    """The limits that hold for all files of one source together."""

    unpacked_bytes: int
    nodes: int
    xml_items: int

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.max_unpacked_bytes, settings.max_nodes, settings.max_xml_items)

    def check_xml(self, files: Sequence[FileOrigin]) -> None:
        xmlfile.check_size((file.data for file in files), files[0].name, self.xml_items)

    def check_nodes(self, count: int, files: Sequence[FileOrigin]) -> None:
        if count > self.nodes:
            raise TooLargeError(f"{files[0].name} makes more than {self.nodes:,} nodes. Raise UAGRAPH_MAX_NODES.")


@dataclass(frozen=True, slots=True)
class ReaderOption:
    """An option of one kind of file. It becomes a parameter of POST /transform."""

    name: str
    annotation: Any
    description: str
    default: Any = None


@dataclass(frozen=True, slots=True)
class Artifacts:
    """What the service stores beside a source's graph for a feature, by kind, with any warnings for the run."""

    content: Mapping[str, bytes] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Reader:
    """A kind of file: how to recognise it, its options, and how to read it."""

    kind: str
    """Completes the sentence "The file is …" in messages."""
    recognises: Callable[[bytes], bool]
    read: Callable[[Sequence[FileOrigin], Library, Mapping[str, Any], ReadLimits], AddressSpace]
    """Reads the files as one source, with the request's options. Raises InputError."""
    options: tuple[ReaderOption, ...] = ()
    unused_options_warning: str = ""
    """The warning for a source of another kind that is given one of these options."""
    artifacts: Callable[[AddressSpace, TransformRequest], Artifacts] = lambda space, request: Artifacts()
    """Picks what to store from any source, of whatever kind. It may run on a worker."""
    recalled: tuple[str, ...] = ()
    """The kinds of artifact that the source's next run gets back, as options of the same names."""


def _read_nodesets(
    files: Sequence[FileOrigin], library: Library, options: Mapping[str, Any], limits: ReadLimits
) -> AddressSpace:
    limits.check_xml(files)
    limits.check_nodes(sum(count_nodes(file.data, file.name) for file in files if xmlfile.is_xml(file.data)), files)
    return read_nodesets([(file.name, file.data) for file in files], library)


# It takes whatever no other reader recognises, because its errors say what else a file seems to be.
_NODESET = Reader("a NodeSet", lambda _: True, _read_nodesets)


def read_files(
    first: FileOrigin, readers: Sequence[Reader], library: Library, options: Mapping[str, Any], limits: ReadLimits
) -> AddressSpace:
    """Read a file, and those that go with it, by the first reader that recognises them. Raises InputError."""
    files = (first, *first.others)
    chosen = [next(reader for reader in (*readers, _NODESET) if reader.recognises(file.data)) for file in files]
    for file, reader in zip(files, chosen, strict=True):
        if reader is not chosen[0]:
            raise InputError(
                f"{first.name} is {chosen[0].kind}, and {file.name} is {reader.kind}. Give files of one kind."
            )
    space = chosen[0].read(files, library, options, limits)
    return warn_of_options(space, [reader for reader in readers if reader is not chosen[0]], options)


def warn_of_options(space: AddressSpace, unused: Sequence[Reader], options: Mapping[str, Any]) -> AddressSpace:
    """Return the space with a warning for each of the `unused` readers that was given an option."""
    warnings = [
        reader.unused_options_warning
        for reader in unused
        if any(options.get(option.name) not in (None, option.default) for option in reader.options)
    ]
    return dataclasses.replace(space, warnings=(*warnings, *space.warnings)) if warnings else space
