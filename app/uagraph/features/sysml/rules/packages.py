"""Chooses the package to convert, and the namespace of each package."""

import dataclasses
from collections.abc import Iterable, Iterator

from uagraph.errors import InputError
from uagraph.features.sysml.cycles import postorder
from uagraph.features.sysml.design import Classifier, Design, DesignOptions, InstanceSpecification, Package, Stereotype
from uagraph.opcua.nodesets.library import Library

_LISTED = 20


def chosen_package(design: Design, name: str | None) -> Package:
    """Return the package whose qualified name is or ends in `name`, or without a name the whole model.

    Raises InputError unless exactly one package matches.
    """
    packages = list(design.packages.values())
    if name is None:
        return packages[0]
    found = [package for package in packages if package.qualified_name == name]
    found = found or [package for package in packages if package.qualified_name.endswith(f"::{name}")]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(package.qualified_name for package in (found or packages)[:_LISTED])
    cause = "several packages" if found else "no package"
    raise InputError(f"The design has {cause} named {name!r}. Choose one such as: {listed}.")


def narrowed(design: Design, chosen: Package) -> Design:
    """Return the design reduced to the elements in or below the package, with all that they use."""
    if chosen is next(iter(design.packages.values())):
        return design
    inside = {key for key in design.packages if chosen in _ancestry(design, key)}
    elements: dict[str, Classifier | InstanceSpecification] = {**design.classifiers, **design.instances}
    uses = {key: [used for used in _used_by(element) if used in elements] for key, element in elements.items()}
    included = set(postorder(uses, (key for key, element in elements.items() if element.package in inside), set()))
    names = tuple(f"{element.qualified_name}::" for element in (chosen, *map(elements.__getitem__, included)))
    return dataclasses.replace(
        design,
        classifiers={key: element for key, element in design.classifiers.items() if key in included},
        instances={key: element for key, element in design.instances.items() if key in included},
        skipped=tuple(entry for entry in design.skipped if f"{entry[0]}::".startswith(names)),
    )


def namespaces(design: Design, chosen: Package, options: DesignOptions, library: Library) -> dict[str, str]:
    """Return the namespace URI of each package, by its id.

    All share the chosen package's, except those in or below another package that states a URI.
    """

    def is_taken(uri: str) -> bool:
        return uri in library and library.is_official(uri)

    main = options.namespace or chosen.uri or chosen.name.strip() or "urn:uagraph:design"
    if is_taken(main):
        raise InputError(f"{main} is the namespace of an official model. Give the design another, by --namespace.")
    enclosing = {package.id for package in _ancestry(design, chosen.id)}
    stating = {key for key, package in design.packages.items() if package.uri and not is_taken(package.uri)} - enclosing
    return {
        key: next((package.uri for package in _ancestry(design, key) if package.id in stating), main)
        for key in design.packages
    }


def _ancestry(design: Design, package: str | None) -> Iterator[Package]:
    for _ in design.packages:
        if package is None or package not in design.packages:
            return
        yield design.packages[package]
        package = design.packages[package].parent


def _used_by(element: Classifier | InstanceSpecification) -> Iterator[str]:
    yield from _tagged(element.stereotypes)
    if isinstance(element, InstanceSpecification):
        yield from (reference.id for reference in element.classifiers if reference.id)
        yield from (instance for slot in element.slots for instance in slot.instances)
        return
    yield from (general.id for general in element.generals if general.id)
    for feature in (*element.properties, *(p for operation in element.operations for p in operation.parameters)):
        yield from _tagged(feature.stereotypes)
        if feature.type and feature.type.id:
            yield feature.type.id


def _tagged(stereotypes: Iterable[Stereotype]) -> Iterator[str]:
    for stereotype in stereotypes:
        for values in stereotype.tags.values():
            for value in values:
                yield from [value] if isinstance(value, str) else _tagged([value])
