"""Collects generated shapes, with the nodes that each applies to and what it tells the user."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import repeat

from uagraph.model.declarations import Member
from uagraph.model.space import AddressSpace
from uagraph.rdf import formats
from uagraph.rdf.terms import PREFIXES, SH, Term, Triple, string


@dataclass(frozen=True, slots=True)
class Demand:
    """One constraint, as Turtle, and what to say when a node fails it."""

    kind: str
    constraint: str
    message: str
    advice: str
    demanded_by: str = ""
    severity: str = "Violation"
    gap: tuple[Member, AddressSpace] | None = field(default=None, compare=False)
    """For a missing child: its declaration, and the types that this is part of."""

    @property
    def iri(self) -> Term:
        content = "\n".join((self.constraint, self.message, self.demanded_by)).encode("utf-8", "surrogateescape")
        return f"<urn:uagraph:shape:{self.kind}-{sha256(content).hexdigest()[:16]}>"


@dataclass(slots=True)
class Shapes:
    """Targets are listed node by node: which declaration a node answers to depends on where it sits."""

    targets: dict[Demand, list[Term]] = field(default_factory=dict)

    def add(self, demand: Demand | None, targets: Iterable[Term]) -> None:
        if demand:
            self.targets.setdefault(demand, []).extend(targets)

    def definitions(self) -> list[Triple]:
        lines = [f"@prefix {name}: <{namespace}> ." for name, namespace in PREFIXES.items()]
        for demand in self.targets:
            kind = "PropertyShape" if demand.constraint.startswith("sh:path") else "NodeShape"
            lines.append(
                f"{demand.iri} a sh:{kind} ; {demand.constraint} ; sh:message {string(demand.message)} ;\n"
                f"    sh:severity sh:{demand.severity} ."
            )
        return formats.parse("\n".join(lines).encode(), "text/turtle", "The generated shapes")

    def targeting(self) -> Iterator[Triple]:
        for demand, targets in self.targets.items():
            yield from zip(repeat(demand.iri), repeat(SH.targetNode), dict.fromkeys(targets))
