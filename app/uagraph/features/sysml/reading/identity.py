"""Reads what every element has: its id, names, documentation and stereotypes."""

from typing import TypedDict

from uagraph.features.sysml.design import Stereotype
from uagraph.features.sysml.reading import prose
from uagraph.features.sysml.reading.index import Index, bare_name, qualified_name
from uagraph.features.sysml.reading.tree import AppliedStereotype, XmiDocument, XmiElement, XmiLink


class ElementIdentity(TypedDict):
    id: str
    name: str
    qualified_name: str
    documentation: str
    stereotypes: tuple[Stereotype, ...]


def annotate(index: Index, document: XmiDocument) -> None:
    """Attach the stereotypes and comments, which files store separately, to their elements."""
    for base, application in document.applications:
        if node := index.find(base, document):
            node.applications = [*node.applications, application]
    for comment in document.comments:
        subjects = index.targets(comment, "annotatedElement")
        if comment.owner and comment.role == "ownedComment" and not comment.linked("annotatedElement"):
            subjects = [comment.owner]
        for subject in subjects:
            subject.notes = [*subject.notes, comment.values.get("body", "")]


def identity_of(index: Index, node: XmiElement, qualified: str | None = None) -> ElementIdentity:
    documentation = ""
    if node.notes:
        documentation = "\n\n".join(filter(None, dict.fromkeys(prose.plain(note) for note in node.notes)))
    return {
        "id": index.id(node),
        "name": node.name,
        "qualified_name": qualified or qualified_name(node),
        "documentation": documentation,
        "stereotypes": tuple([_stereotype(index, each, node.document) for each in node.applications]),
    }


def _stereotype(index: Index, application: AppliedStereotype, document: XmiDocument) -> Stereotype:
    tags = {}
    for key, written in application.tags.items():
        found: list[str | Stereotype] = []
        for value in written:
            if isinstance(value, AppliedStereotype):
                found.append(_stereotype(index, value, document))
            elif isinstance(value, XmiLink):
                target = index.find(value, document) or document.nodes.get(document.bases.get(value.id, ""))
                found.append(_tag_value(index, target) if target else bare_name(value))
            elif (ids := [document.bases.get(w, w) for w in value.split()]) and all(i in document.nodes for i in ids):
                found += [index.id(document.nodes[i]) for i in ids]
            else:
                found.append(value)
        tags[key] = tuple(found)
    return Stereotype(application.name, application.namespace, tags)


def _tag_value(index: Index, target: XmiElement) -> str:
    return target.name if target.metaclass == "EnumerationLiteral" else index.id(target)
