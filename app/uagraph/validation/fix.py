"""Builds the mandatory nodes that a report says are missing, as a model of their own."""

import dataclasses

from uagraph.model.builder import Builder
from uagraph.model.space import AddressSpace
from uagraph.validation.report import Report
from uagraph.validation.shapes import Shapes


def missing_nodes(space: AddressSpace, shapes: Shapes, report: Report, namespace: str) -> AddressSpace:
    """Its own nodes are the new ones, with their own mandatory children; all of `space` are borrowed."""
    gaps = {demand.iri: demand.gap for demand in shapes.targets if demand.gap}
    nodes = {str(node): node for node in space.nodes}
    known = dict(space.nodes)
    for _, types in gaps.values():  # the official model may name a type that the source lacks
        if types is not space and not types.nodes.keys() <= known.keys():
            known = types.nodes | known
    build = Builder(dataclasses.replace(space, nodes=known), namespace)
    for finding in report.findings:
        if finding.shape in gaps and finding.node_id in nodes:
            build.member(nodes[finding.node_id], *gaps[finding.shape])
    return build.build()
