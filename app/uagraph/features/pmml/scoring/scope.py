"""Resolves field names in the nested scopes of a document."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from uagraph.features.pmml.scoring.elements import broken, text
from uagraph.features.pmml.scoring.frame import Term, numeric
from uagraph.support.xmlfile import Element


@dataclass(slots=True)
class DocumentContext:
    """What the scopes of one document share while it is compiled."""

    data_fields: dict[str, Element]
    dictionary: list[Element]
    functions: dict[str, Element]
    inputs: dict[str, tuple[Term, str]] = field(default_factory=dict)  # each input's term and optype
    calling: list[str] = field(default_factory=list)
    expanded: int = 0  # expressions compiled inside defined functions
    width: int = 0  # about how many columns a batch holds at once


class FieldScope:
    """The fields that are visible at one place. They are compiled on first use, so they may come in any order."""

    def __init__(self, document: DocumentContext, parent: "FieldScope | None" = None) -> None:
        self.document = document
        self._parent = parent
        self._terms: dict[str, Term] = {}
        self._declared: dict[str, tuple[Element, Callable[[Element, FieldScope], Term]]] = {}
        self._open: set[str] = set()

    def define(self, name: str, term: Term) -> None:
        self._terms[name] = replace(term, name=name)

    def declare(self, element: Element, build: Callable[[Element, "FieldScope"], Term]) -> None:
        self._declared[text(element, "name")] = (element, build)

    def definition(self, name: str) -> Element | None:
        if name in self._declared:
            return self._declared[name][0]
        return self._parent.definition(name) if self._parent else None

    def field(self, element: Element, attribute: str = "field") -> Term:
        return self.named(text(element, attribute), element)

    def number(self, element: Element, attribute: str = "field") -> Term:
        return numeric(self.field(element, attribute))

    def named(self, name: str, user: Element) -> Term:
        if name in self._terms:
            return self._terms[name]
        # A field that reads its own name means the outer field of that name, where there is one.
        if name in self._declared and name not in self._open:
            self._compile(name)
            return self._terms[name]
        if name in self._open and not (self._parent and self._parent._has(name)):
            raise broken(user, f"makes the field {name!r} depend on itself")
        if self._parent is None:
            raise broken(user, f"names the field {name!r}, which is not defined")
        return self._parent.named(name, user)

    def _has(self, name: str) -> bool:
        return name in self._terms or name in self._declared or bool(self._parent and self._parent._has(name))

    def _compile(self, first: str) -> None:
        path = [first]
        while path:
            name = path[-1]
            self._open.add(name)
            element, build = self._declared[name]
            read = [each.get("field", "") for each in element.iter("*")]
            waiting = (n for n in read if n in self._declared and n not in self._terms and n not in self._open)
            if (following := next(waiting, None)) is not None:
                path.append(following)
                continue
            needs = tuple(self._terms[each] for each in read if each in self._terms)
            self.define(name, replace(build(element, self), needs=needs, written=None))
            self.document.width += 1
            self._open.remove(path.pop())
