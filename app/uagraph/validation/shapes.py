"""Collects the generated shapes, each with its target nodes and its message for the user."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import repeat

from uagraph.model.declarations import Member
from uagraph.model.space import AddressSpace
from uagraph.rdf import formats
from uagraph.rdf.terms import PREFIXES, SH, Term, Triple, string


@dataclass(frozen=True, slots=True)
class GeneratedShape:
    """One constraint as Turtle, with the message and the advice for a node that fails it."""

    kind: str
    constraint: str
    message: str
    advice: str
    demanded_by: str = ""
    severity: str = "Violation"
    missing: tuple[Member, AddressSpace] | None = field(default=None, compare=False)
    """Holds the declaration of the child that the shape requires, if any, with the types that contain it."""

    @property
    def iri(self) -> Term:
        content = "\n".join((self.constraint, self.message, self.demanded_by)).encode("utf-8", "surrogateescape")
        return f"<urn:uagraph:shape:{self.kind}-{sha256(content).hexdigest()[:16]}>"


@dataclass(slots=True)
class Shapes:
    """The generated shapes and their targets.

    Targets are listed node by node, because which declaration applies to a node depends on its place in the hierarchy.
    """

    targets: dict[GeneratedShape, list[Term]] = field(default_factory=dict)

    def add(self, shape: GeneratedShape | None, targets: Iterable[Term]) -> None:
        if shape:
            self.targets.setdefault(shape, []).extend(targets)

    def definitions(self) -> list[Triple]:
        lines = [f"@prefix {name}: <{namespace}> ." for name, namespace in PREFIXES.items()]
        for shape in self.targets:
            kind = "PropertyShape" if shape.constraint.startswith("sh:path") else "NodeShape"
            lines.append(
                f"{shape.iri} a sh:{kind} ; {shape.constraint} ; sh:message {string(shape.message)} ;\n"
                f"    sh:severity sh:{shape.severity} ."
            )
        return formats.parse("\n".join(lines).encode(), "text/turtle", "The generated shapes")

    def targeting(self) -> Iterator[Triple]:
        """Yield the `sh:targetNode` triples."""
        for shape, targets in self.targets.items():
            yield from zip(repeat(shape.iri), repeat(SH.targetNode), dict.fromkeys(targets))
