"""A file's elements in the words of the UML metamodel, whichever tool wrote them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from uagraph.errors import InputError

MAX_DEPTH = 200


@dataclass(slots=True, eq=False)
class AppliedStereotype:
    """A stereotype as a file applies it. Its tags may still hold hrefs and lists of ids."""

    name: str
    namespace: str = ""
    tags: dict[str, list["str | XmiLink | AppliedStereotype"]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class XmiLink:
    id: str
    file: str = ""
    """The file that has the target, or "" for a link within one file."""
    name: str = ""
    """The target's name, if the tool notes it beside the link."""


@dataclass(slots=True, eq=False, repr=False)
class XmiElement:
    id: str
    metaclass: str
    role: str
    """The property of the owner that holds it, such as ownedAttribute."""
    owner: "XmiElement | None"
    document: "XmiDocument"
    values: dict[str, str]
    children: Sequence["XmiElement"] = ()
    links: Sequence[tuple[str, XmiLink]] = ()
    applications: Sequence[AppliedStereotype] = ()
    notes: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.values.get("name", "").strip()

    def child(self, role: str) -> "XmiElement | None":
        for child in self.children:
            if child.role == role:
                return child
        return None

    def linked(self, role: str) -> list[XmiLink]:
        """Return the links of a role, which XMI writes either as an attribute of ids or as child elements."""
        links = [link for name, link in self.links if name == role]
        text = self.values.get(role)
        if links or not text:
            return links
        if text in self.document.nodes:
            return [XmiLink(text)]
        words = text.split()
        if "#" in text:  # Eclipse may put the metaclass before each href
            words = [word for word in words if not word.startswith("uml:")]
        return [href(word) for word in words]

    def is_true(self, name: str) -> bool:
        return name in self.values and self.values[name].strip().lower() in ("true", "1")


@dataclass(slots=True, eq=False, repr=False)
class XmiDocument:
    name: str
    tool: str
    roots: list[XmiElement] = field(default_factory=list)
    nodes: dict[str, XmiElement] = field(default_factory=dict)
    """Every element by its id in the file, including the tool's own types."""
    comments: list[XmiElement] = field(default_factory=list)
    applications: list[tuple[XmiLink, AppliedStereotype]] = field(default_factory=list)
    bases: dict[str, str] = field(default_factory=dict)
    """The id of each stereotyped element, by the id of the stereotype's application, which Papyrus's tags use."""


def href(text: str, name: str = "") -> XmiLink:
    file, _, fragment = text.strip().rpartition("#")
    return XmiLink(fragment, file, name)


def too_deep(name: str) -> InputError:
    return InputError(f"{name} nests elements more than {MAX_DEPTH} deep. Flatten the model, and save it again.")
