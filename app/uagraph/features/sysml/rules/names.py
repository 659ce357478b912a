"""Chooses BrowseNames: never empty, and unique among the types of a namespace and among the children of a node."""

import zlib
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

from uagraph.features.sysml.design import Classifier, Design, Element
from uagraph.features.sysml.node_ids import Row, symbol


def clean_name(element: Element, otherwise: str = "Unnamed") -> str:
    """Return an element's name on one line, without the angle brackets that would make it a placeholder."""
    return " ".join(element.name.split()).strip("<>") or otherwise


def unique(name: str, taken: Container[str]) -> str:
    found, count = name, 1
    while found in taken:
        count += 1
        found = f"{name}_{count}"
    return found


def type_names(design: Design, types: Sequence[Classifier], earlier: Mapping[str, Row]) -> dict[str, str]:
    """Return the shortest unique name of each type, by its id. A type that `earlier` lists keeps its name there."""
    candidates = {classifier.id: _candidate_names(design, classifier) for classifier in types}
    sharing: dict[str, list[Classifier]] = defaultdict(list)
    for classifier in types:
        for name in candidates[classifier.id]:
            sharing[name].append(classifier)
    names: dict[str, str] = {}
    for name in sorted(sharing, key=len, reverse=True) if earlier else ():
        row, free = earlier.get(symbol(name)), [c for c in sharing[name] if c.id not in names]
        free = [classifier for classifier in free if clean_name(classifier) == name] or free
        if row and free and row.node_class in ("ObjectType", "DataType", ""):
            names[_most_alike(free, name, earlier).id] = name
    taken = set(names.values())
    for key, (plain, *longer) in candidates.items():
        if key not in names:
            fitting = (name for name in (plain, *longer) if len(sharing[name]) == 1)
            names[key] = unique(next(fitting, longer[-1]), taken)
            taken.add(names[key])
    return names


def _candidate_names(design: Design, classifier: Classifier) -> tuple[str, str, str]:
    """Return a type's possible names: its own, that with its owner's in front, and that with a checksum of its id."""
    owner = classifier.qualified_name.removesuffix(classifier.name).removesuffix("::").rpartition("::")[2]
    name = clean_name(classifier)
    qualified = f"{' '.join(owner.split()) or clean_name(design.packages[classifier.package])}_{name}"
    return name, qualified, f"{qualified}_{zlib.crc32(ascii(classifier.id).encode()):08X}"


def _most_alike(namesakes: list[Classifier], name: str, earlier: Mapping[str, Row]) -> Classifier:
    """Return the classifier with the most features that `earlier` lists under the name."""

    def listed(classifier: Classifier) -> int:
        features: tuple[Element, ...] = (*classifier.properties, *classifier.operations)
        return sum(f"{symbol(name)}_{symbol(clean_name(feature))}" in earlier for feature in features)

    return namesakes[0] if len(namesakes) == 1 else max(namesakes, key=listed)
