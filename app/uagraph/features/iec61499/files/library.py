"""The set of uploaded IEC 61499 files: the types that they define, and each file resolved against the others."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

from uagraph.errors import ConflictError, InputError, NotFoundError
from uagraph.features.iec61499 import graph
from uagraph.features.iec61499.files.checks import check_networks
from uagraph.features.iec61499.files.drafts import expanded, flattened
from uagraph.features.iec61499.files.read import File
from uagraph.features.iec61499.files.systems import SystemFile, deployed
from uagraph.features.iec61499.files.types import DataTypeFile, TypeFile
from uagraph.features.iec61499.network import BlockType, Network, Place, block_of
from uagraph.rdf.terms import FB, RDF, Triple
from uagraph.validation.report import Report


class BlockFiles:
    """An immutable set of files, which any thread may read.

    A method that takes a file's name raises NotFoundError if there is no such file.
    """

    def __init__(self, files: Mapping[str, File], standard: Mapping[str, BlockType]) -> None:
        """Index the files' types. Raises ConflictError if two files define the same type."""
        self.files = files
        self.defined_in: dict[str, str] = {}
        """The name of the file that defines each uploaded block or adapter type."""
        data_types: dict[str, str] = {}
        for name, file in files.items():
            if isinstance(file, TypeFile):
                _register_type(self.defined_in, file.type.name, name)
            elif isinstance(file, DataTypeFile):
                _register_type(data_types, file.name.upper(), name)
        type_files = [file for file in files.values() if isinstance(file, TypeFile)]
        overlay = {file.type.name: file.type for file in type_files}
        self.types: Mapping[str, BlockType] = ChainMap(overlay, standard) if type_files else standard  # type: ignore[arg-type]
        self._subapplications = {
            file.type.name: file.inside for file in type_files if file.type.kind == "subapplication"
        }
        self._data_types = [triple for name in data_types.values() for triple in self.triples(name)]

    def file(self, name: str) -> File:
        if name not in self.files:
            raise NotFoundError(f"There is no file {name[:80]!r}. GET /fb/files lists those that there are.")
        return self.files[name]

    def networks(self, name: str) -> dict[Place, Network]:
        file = self.file(name)
        if not isinstance(file, SystemFile):
            raise InputError(f"The file {name!r} holds a type, and deploys nothing. Name a .sys or .fboot file.")
        return deployed(file, self._subapplications)

    def check(self, networks: Mapping[Place, Network]) -> Report:
        return check_networks(networks, self.types, self._data_types)

    def report(self, name: str) -> Report:
        """Validate a file's networks.

        An application is checked where it is deployed, and also as drawn if some of it is deployed nowhere.
        """
        file = self.file(name)
        if isinstance(file, SystemFile):
            drawn = {
                ("", application): net
                for application, net in self._applications(file).items()
                if _unmapped(file, application, net)
            }
            return self.check(drawn | self.networks(name))
        return self.check({("", file.type.name): self._inside(file)} if isinstance(file, TypeFile) else {})

    def summary(self, name: str) -> dict[str, Any]:
        file = self.file(name)
        if isinstance(file, TypeFile):
            kind = file.type.kind if file.type.kind in ("adapter", "subapplication") else "block"
            return {"name": name, "kind": f"{kind} type", "type": self.type_summary(file.type.name)}
        if isinstance(file, DataTypeFile):
            about = {"name": file.name, "base": file.base, "members": file.members}
            return {"name": name, "kind": "data type", "type": about}
        return {
            "name": name,
            "kind": file.kind,
            "devices": [{"name": device, "address": address} for device, address in file.addresses.items()],
            "resources": [
                {"device": place[0], "name": place[1], "type": file.resources[place][0]} | _sizes(network)
                for place, network in self.networks(name).items()
            ],
            "applications": [
                {"name": application, "unmapped": _unmapped(file, application, network)} | _sizes(network)
                for application, network in self._applications(file).items()
            ],
        }

    def type_summary(self, name: str) -> dict[str, Any]:
        block_type = self.types[name]
        ports = [
            {
                "name": port_name,
                "kind": port.kind,
                "direction": "input" if port.is_input else "output",
                "type": port.type or None,
                "initial": port.initial,
                "with": list(port.carries),
            }
            for port_name, port in block_type.ports.items()
        ]
        file = self.defined_in.get(name)
        return {"name": name, "kind": block_type.kind, "comment": block_type.comment, "file": file, "ports": ports}

    def triples(self, name: str) -> Iterator[Triple]:
        file, node = self.file(name), f"<{graph.file_graph(name)}>"
        yield from graph.named(node, FB.File, name)
        if isinstance(file, TypeFile):
            subject = graph.type_iri(file.type.name)
            yield node, FB.defines, subject
            yield from graph.type_triples(file.type.name, file.type)
            yield from graph.network_triples(subject, self._inside(file), self.types)
        elif isinstance(file, DataTypeFile):
            yield node, FB.defines, graph.data_type_iri(file.name)
            yield from _data_type_triples(file)
        else:
            yield node, RDF.type, FB.System
            for application, network in self._applications(file).items():
                subject = graph.part_iri(node, "application", application)
                yield node, FB.hasApplication, subject
                yield from graph.named(subject, FB.Application, application)
                yield from graph.network_triples(subject, network, self.types)
            resources: dict[str, dict[str, tuple[str, Network]]] = {device: {} for device in file.addresses}
            for place, network in self.networks(name).items():
                resources[place[0]][place[1]] = file.resources[place][0], network
            for device, address in file.addresses.items():
                subject = graph.part_iri(node, "device", device)
                yield node, FB.hasDevice, subject
                yield from graph.device_triples(subject, device, address, resources[device], self.types)

    def _applications(self, system: SystemFile) -> dict[str, Network]:
        return {name: flattened(expanded(draft, self._subapplications)) for name, draft in system.applications.items()}

    def _inside(self, file: TypeFile) -> Network:
        """Return a type's inner blocks and the connections among them, without those to its own ports and adapters."""
        network, ports = flattened(expanded(file.inside, self._subapplications)), file.type.ports
        inner = frozenset(ends for ends in network.connections if not any(block_of(end) in ports for end in ends))
        return Network(network.blocks, inner, network.parameters)


def _register_type(owners: dict[str, str], type_name: str, file: str) -> None:
    if (other := owners.setdefault(type_name, file)) != file:
        raise ConflictError(f"The type {type_name[:80]!r} is defined by the file {other!r}. Replace or delete that.")


def _data_type_triples(file: DataTypeFile) -> Iterator[Triple]:
    node = graph.data_type_iri(file.name)
    if (node, RDF.type, FB.DataType) in graph.vocabulary():
        raise InputError(f"{file.name} is a type of IEC 61131-3, and cannot be defined again. Rename yours.")
    yield from graph.named(node, FB.DataType, file.name)
    if file.base:
        yield node, FB.includes, graph.data_type_iri(file.base)
    for name, member_type in file.members.items():
        member = graph.part_iri(node, "member", name)
        yield node, FB.hasMember, member
        yield from graph.named(member, FB.Member, name)
        yield member, FB.memberType, graph.data_type_iri(member_type)


def _unmapped(system: SystemFile, application: str, network: Network) -> int:
    def is_mapped(path: str) -> bool:
        while path and path not in system.mappings:
            path = block_of(path)
        return bool(path)

    return sum(not is_mapped(f"{application}.{block}") for block in network.blocks)


def _sizes(network: Network) -> dict[str, Any]:
    return {part: len(getattr(network, part)) for part in ("blocks", "connections", "parameters")}
