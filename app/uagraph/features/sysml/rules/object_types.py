"""Turns Blocks and Classes into ObjectTypes."""

from collections.abc import Mapping

from uagraph.features.sysml.conversion import Conversion, DeclaredFeature
from uagraph.features.sysml.cycles import strong_components
from uagraph.features.sysml.design import Classifier, Operation, Property
from uagraph.features.sysml.rules import connectors, features
from uagraph.features.sysml.rules.inheritance import Generals, generalizations
from uagraph.features.sysml.rules.names import unique
from uagraph.model import standard
from uagraph.model.ids import NodeId, QualifiedName


def add_object_types(
    conversion: Conversion, blocks: Mapping[str, Classifier], names: Mapping[str, QualifiedName]
) -> None:
    generals = generalizations(conversion, blocks)
    for key, above in generals.items():
        conversion.types[key] = object_type(conversion, blocks[key], names[key], above)
    recursive = self_containing(conversion, blocks, generals)
    for key, above in generals.items():
        conversion.members[key] = members(conversion, blocks[key], above, recursive)
    for key, above in generals.items():
        inherited = conversion.connectors[above[0].id] if above else ()
        copied = [c for general in above[1:] for c in conversion.connectors[general.id] if c not in inherited]
        declared = {connector.id: connector for connector in (*copied, *blocks[key].connectors)}.values()
        conversion.connectors[key] = (*inherited, *declared)
        for connector in declared:
            connectors.declare(conversion, blocks[key], connector)


def object_type(conversion: Conversion, block: Classifier, name: QualifiedName, generals: list[Classifier]) -> NodeId:
    supertype = conversion.types[generals[0].id] if generals else standard.BASE_OBJECT_TYPE
    description = conversion.description(block)
    return conversion.add_type(supertype, name, block, description=description, is_abstract=block.is_abstract)


def self_containing(conversion: Conversion, blocks: Mapping[str, Classifier], generals: Generals) -> set[str]:
    """Return the ids of the mandatory parts through which a Block contains itself. No instance could have them all."""
    parts = [
        (key, part, str(part.type.id))
        for key, block in blocks.items()
        for part in block.properties
        if part.lower > 0 and part.type and part.type.id in blocks and features.is_part(conversion, part)
    ]
    needs = {key: [general.id for general in above] for key, above in generals.items()}
    for key, _, target in parts:
        needs[key].append(target)
    component = strong_components(needs)
    recursive = [part for key, part, target in parts if component[key] == component[target]]
    for part in recursive:
        conversion.warn(part, "the part is made optional, as its Block would contain itself without end")
    return {part.id for part in recursive}


def members(
    conversion: Conversion, block: Classifier, generals: list[Classifier], recursive: set[str]
) -> dict[str, DeclaredFeature]:
    """Declare a Block's features, and return them with the inherited ones.

    A feature overrides an inherited one of the same name.
    """
    owner = conversion.types[block.id]
    namespace = conversion.builder.node(owner).browse_name.namespace
    inherited = conversion.members[generals[0].id] if generals else {}
    declared: dict[str, Property | Operation] = {}
    stated: tuple[Property | Operation, ...] = (*block.properties, *block.operations)
    for feature in stated:
        wanted = conversion.feature_name(feature)
        declared[name := unique(wanted, declared)] = feature
        if name != wanted:
            conversion.warn(feature, f"another feature has its name, so it is called {name}")
    for general in generals[1:]:
        declared |= {
            n: m.feature for n, m in conversion.members[general.id].items() if n not in declared and n not in inherited
        }
    found = dict(inherited)
    for name, feature in declared.items():
        browse_name = inherited[name].name if name in inherited else QualifiedName(namespace, name)
        found[name] = _declare(conversion, owner, feature, browse_name, feature.id in recursive)
    return found


def _declare(
    conversion: Conversion, owner: NodeId, feature: Property | Operation, name: QualifiedName, is_recursive: bool
) -> DeclaredFeature:
    if isinstance(feature, Operation):
        rule = standard.MANDATORY
        return DeclaredFeature(feature, name, features.method(conversion, owner, feature, name, rule), rule)
    if features.is_association(conversion, feature):
        features.association(conversion, owner, feature, features.object_type(conversion, feature))
        return DeclaredFeature(feature, name)
    if features.is_part(conversion, feature):
        rule = features.modelling_rule(feature, features.is_many(feature), is_recursive)
        return DeclaredFeature(feature, name, features.component(conversion, owner, feature, name, rule), rule)
    rule = features.modelling_rule(feature)
    return DeclaredFeature(feature, name, features.variable(conversion, owner, feature, name, rule), rule)
