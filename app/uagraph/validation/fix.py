"""Builds the mandatory nodes that a report says are missing, as a separate model."""

import dataclasses

from uagraph.model.builder import Builder
from uagraph.model.space import AddressSpace
from uagraph.validation.report import Report
from uagraph.validation.shapes import Shapes


def missing_nodes(space: AddressSpace, shapes: Shapes, report: Report, namespace: str) -> AddressSpace:
    """Return `space` with the missing nodes and their mandatory children added. All other nodes are borrowed."""
    missing = {shape.iri: shape.missing for shape in shapes.targets if shape.missing}
    nodes = {str(node): node for node in space.nodes}
    known = dict(space.nodes)
    for _, types in missing.values():  # the official model may name a type that the source lacks
        if types is not space and not types.nodes.keys() <= known.keys():
            known = types.nodes | known
    build = Builder(dataclasses.replace(space, nodes=known), namespace)
    for finding in report.findings:
        if finding.shape in missing and finding.node_id in nodes:
            build.member(nodes[finding.node_id], *missing[finding.shape])
    return build.build()
