"""Generalization. An OPC UA type has one supertype, and no loop among its supertypes."""

from collections.abc import Mapping

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.cycles import loops, targets_first
from uagraph.features.sysml.design import Classifier

Generals = dict[str, list[Classifier]]


def generalizations(conversion: Conversion, types: Mapping[str, Classifier]) -> Generals:
    """The generals of each of `types` that are among them; every type comes after its own."""
    stated = {key: [g.id for g in classifier.generals if g.id and g.id in types] for key, classifier in types.items()}
    loop = loops(stated)
    kept: dict[str, list[str]] = {key: [] for key in types}
    for key, classifier in types.items():
        for reference in classifier.generals:
            general = conversion.classifier(reference)
            if general is None:
                if classifier.kind == "class" or not conversion.type_node(reference):
                    conversion.warn(classifier, f"the general {reference.name or reference.id} is unresolved")
            elif general.id not in types:
                conversion.warn(classifier, f"the general {general.qualified_name} is no type of its kind")
            elif loop[key] == loop[general.id]:
                conversion.warn(classifier, f"the general {general.qualified_name} is left out: it makes a loop")
            elif general.id not in kept[key]:
                kept[key].append(general.id)
        for further in kept[key][1:]:
            name = types[further].qualified_name
            conversion.warn(classifier, f"a type has one supertype, so the features of {name} are copied into it")
    return {key: [types[general] for general in kept[key]] for key in targets_first(kept, types, set())}
