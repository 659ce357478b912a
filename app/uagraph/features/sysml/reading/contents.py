"""Decides which elements of the files belong to the design, and which are skipped."""

from collections import deque
from collections.abc import Sequence

from uagraph.errors import InputError
from uagraph.features.sysml.design import Package, TypeReference
from uagraph.features.sysml.reading import kinds
from uagraph.features.sysml.reading.identity import identity_of
from uagraph.features.sysml.reading.index import Index, bare_name, qualified_name
from uagraph.features.sysml.reading.tree import MAX_DEPTH, XmiDocument, XmiElement, XmiLink, too_deep

_MEMBER_ROLES = frozenset(
    {"packagedElement", "ownedMember", "ownedType", "nestedPackage", "nestedClassifier", "ownedStereotype"}
    | {"ownedBehavior", "ownedUseCase", "ownedRule", "ownedReception"}
)
_UNLISTED = frozenset({"Association", "Extension", "Comment", "Text", "Note", "StereotypeApplication", "Metaclass"})


class Contents:
    """The elements of the design: at first those in the model's files, and then also those that they use."""

    def __init__(self, model_documents: Sequence[XmiDocument], index: Index) -> None:
        self.packages: dict[str, Package] = {}
        self.skipped: list[tuple[str, str]] = []
        self.pending: deque[XmiElement] = deque()
        """The classifiers and instances that are still to be built."""
        self._index = index
        self._profiles: list[XmiElement] = []
        self._seen: set[XmiElement] = set()
        self._absent: dict[XmiLink, TypeReference] = {}
        self._by_name: dict[str, XmiElement] = {}
        name = model_documents[0].name
        roots = [root for document in model_documents for root in document.roots]
        if not roots:
            raise InputError(f"{name} holds no UML model. Give the model's own file (in Papyrus, the .uml).")
        models = [root for root in roots if root.metaclass != "Profile"]
        self._model = (models or roots)[0]
        if self._model.metaclass not in kinds.PACKAGES:
            self._model = XmiElement("", "Model", "", None, model_documents[0], {"name": self._model.name})
        self.package(self._model)
        for root in roots:
            self._collect(root, 0, is_in_profile=False)
        if self._profiles and not self.pending and not self.skipped:
            for profile in self._profiles:
                self._collect(profile, 0, is_in_profile=True)
            if not self.pending:
                raise InputError(
                    f"{name} holds only a profile, with no Block or Class. Give the model that applies it."
                )
        else:
            self.skipped += [(qualified_name(profile), "profile") for profile in self._profiles]

    def _collect(self, node: XmiElement, depth: int, is_in_profile: bool, is_in_skipped: bool = False) -> None:
        if depth > MAX_DEPTH:
            raise too_deep(node.document.name)
        if node in self._seen or _is_repeat(node):
            return
        if node.metaclass in kinds.PACKAGES:
            if kinds.is_tool_library(node):
                return
            if node.metaclass == "Profile" and not is_in_profile:
                self._profiles.append(node)
                return
            self._seen.add(node)
            self.package(node)
        elif kinds.kind(node) or self.is_instance(node):
            self.include(node)
            if node.metaclass != "InstanceSpecification":
                self._by_name.setdefault(node.name, node)
            is_in_skipped = False
        else:
            self._seen.add(node)
            is_notable = node.name or node.metaclass in ("Class", "Activity", "StateMachine", "UseCase")
            if is_notable and not is_in_skipped and node.metaclass not in _UNLISTED:
                self.skipped.append((qualified_name(node), kinds.description(node)))
            is_in_skipped = True
        for child in node.children:
            if child.role in _MEMBER_ROLES:
                self._collect(child, depth + 1, is_in_profile, is_in_skipped)
        for role, link in node.links:
            if role in _MEMBER_ROLES and link.file and (part := self._part(node, link)):
                self._collect(part, depth + 1, is_in_profile, is_in_skipped)

    def _part(self, owner: XmiElement, link: XmiLink) -> XmiElement | None:
        """Resolve a member that is saved in its own file, as Papyrus's submodels and Cameo's shared packages are."""
        part = self._index.find(link, owner.document)
        if part is None:
            if owner.document.tool != "MagicDraw":  # in MagicDraw, these are mounted libraries
                self.skipped.append((f"{qualified_name(owner)}::{bare_name(link)}", f"in the absent file {link.file}"))
        elif part.owner is None and part not in self._seen and part not in _lineage(owner):
            part.owner = owner
        return part

    def is_instance(self, node: XmiElement) -> bool:
        if node.metaclass != "InstanceSpecification" or kinds.is_unit(node):
            return False
        return all(kinds.kind(classifier) for classifier in self._index.targets(node, "classifier"))

    def include(self, node: XmiElement) -> str:
        if node not in self._seen:
            self._seen.add(node)
            self.pending.append(node)
        return self._index.id(node)

    def package(self, node: XmiElement) -> str:
        """Return the id of the nearest package, which may be the node itself, and record it with its ancestors."""
        nearest = next((each for each in _lineage(node) if each.metaclass in kinds.PACKAGES), self._model)
        key = self._index.id(nearest)
        if key not in self.packages:
            parent = self.package(nearest.owner) if nearest.owner else None
            uri = nearest.values.get("URI") or nearest.values.get("uri", "")
            self.packages[key] = Package(**identity_of(self._index, nearest), parent=parent, uri=uri.strip())
        return key

    def type_at(self, link: XmiLink, document: XmiDocument) -> TypeReference:
        target = self._index.find(link, document)
        if target is None:
            if link not in self._absent:
                self._absent[link] = TypeReference(name=bare_name(link), library=link.file)
            return self._absent[link]
        if kinds.kind(target) and (target in self._seen or _is_wanted_when_used(target)):
            return TypeReference(self.include(target))
        return TypeReference(name=target.name, library=link.file)

    def type_named(self, name: str) -> TypeReference:
        return TypeReference(self.include(self._by_name[name])) if name in self._by_name else TypeReference(name=name)


def _lineage(node: XmiElement) -> list[XmiElement]:
    nodes = [node]
    while node.owner:
        node = node.owner
        nodes.append(node)
    if len(nodes) > 2 * MAX_DEPTH:
        raise too_deep(node.document.name)
    return nodes


def _is_repeat(node: XmiElement) -> bool:
    first = node.document.nodes.get(node.id, node)
    return first is not node and (first.name, first.metaclass) == (node.name, node.metaclass) and not node.children


def _is_wanted_when_used(node: XmiElement) -> bool:
    """Return whether a type from a profile or another file joins the design when it is used.

    Plain primitives do not, as they are known by name.
    """
    if node.metaclass == "PrimitiveType" and (
        node.document.tool == "Enterprise Architect" or not node.child("generalization")
    ):
        return False
    ancestors = _lineage(node)[1:]
    if any(kinds.is_tool_library(owner) for owner in ancestors):
        return False
    return kinds.kind(node) != "class" or all(owner.metaclass != "Profile" for owner in ancestors)
