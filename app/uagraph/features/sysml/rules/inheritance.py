"""Reduces UML generalization to what OPC UA allows: one supertype, and no cycle."""

from collections.abc import Mapping

from uagraph.features.sysml.conversion import Conversion
from uagraph.features.sysml.cycles import postorder, strong_components
from uagraph.features.sysml.design import Classifier

Generals = dict[str, list[Classifier]]


def generalizations(conversion: Conversion, types: Mapping[str, Classifier]) -> Generals:
    """Return each type's generals that are among `types`, ordered so that a type comes after its generals."""
    stated = {key: [g.id for g in classifier.generals if g.id and g.id in types] for key, classifier in types.items()}
    component = strong_components(stated)
    usable: dict[str, list[str]] = {key: [] for key in types}
    for key, classifier in types.items():
        for reference in classifier.generals:
            general = conversion.classifier(reference)
            if general is None:
                if classifier.kind == "class" or not conversion.type_node(reference):
                    conversion.warn(classifier, f"the general {reference.name or reference.id} is unresolved")
            elif general.id not in types:
                conversion.warn(classifier, f"the general {general.qualified_name} is no type of its kind")
            elif component[key] == component[general.id]:
                conversion.warn(classifier, f"the general {general.qualified_name} is left out: it makes a loop")
            elif general.id not in usable[key]:
                usable[key].append(general.id)
        for further in usable[key][1:]:
            name = types[further].qualified_name
            conversion.warn(classifier, f"a type has one supertype, so the features of {name} are copied into it")
    return {key: [types[general] for general in usable[key]] for key in postorder(usable, types, set())}
