"""Lets a SysML design be read wherever a NodeSet can."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from uagraph.features.sysml.design import DesignOptions
from uagraph.features.sysml.node_ids import to_csv
from uagraph.features.sysml.reading.files import is_design, read_design
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.readers import Artifacts, Reader, ReaderOption, ReadLimits
from uagraph.pipeline.request import FileOrigin, TransformRequest

NODE_IDS = "node_ids"
"""Names the design's NodeId CSV, both as an artifact and as the option that keeps its numbers."""


def _read(
    files: Sequence[FileOrigin], library: Library, options: Mapping[str, Any], limits: ReadLimits
) -> AddressSpace:
    from uagraph.features.sysml.convert import to_space  # only a design pays for this import

    design = read_design([(file.name, file.data) for file in files], limits.unpacked_bytes, limits.xml_items)
    chosen = DesignOptions(
        options.get("package"), options.get("namespace"), options.get("integers") or "int32", options.get(NODE_IDS, b"")
    )
    space = to_space(design, library, chosen, limits.nodes)
    limits.check_nodes(len(space.nodes) - len(space.borrowed), files)
    return space


def _node_ids(space: AddressSpace, request: TransformRequest) -> Artifacts:
    return Artifacts({NODE_IDS: to_csv(space, request.options.get(NODE_IDS, b""))} if space.traces else {})


READER = Reader(
    "a design",
    is_design,
    _read,
    options=(
        ReaderOption("package", str, "Of a design, only this package."),
        ReaderOption("namespace", str, "The URI for a design's nodes; by default its package's."),
        ReaderOption("integers", Literal["int32", "unsigned"], "What a design's Integer becomes.", default="int32"),
    ),
    unused_options_warning=(
        "The options package, namespace and integers are for SysML designs, and have no effect on this source."
    ),
    artifacts=_node_ids,
    recalled=(NODE_IDS,),
)
