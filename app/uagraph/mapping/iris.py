"""Makes IRIs from namespace URIs, NodeIds and names, so that they depend on neither indexes nor crawl order."""

import re
from collections.abc import Callable, Iterable

from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.nodes import TYPE_CLASSES
from uagraph.model.space import AddressSpace
from uagraph.rdf.terms import Term

SOURCE_BASE = "urn:uagraph:source:"
SCOPED = "<" + SOURCE_BASE
"""The prefix of every term that belongs to a single source."""
INFERRED_BASE = "urn:uagraph:inferred:"
SHARED_GRAPH = "urn:uagraph:shared"
SHARED_INFERRED_GRAPH = "urn:uagraph:shared-inferred"

# Letters that IRIs and XML names both allow. RDF/XML needs a property's IRI to end in an XML name.
_LETTERS = r"A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0388-\u03ce\u0400-\u0481\u3041-\u3094\u4e00-\u9fa5"
_NOT_IN_NAME = re.compile(rf"[^{_LETTERS}0-9.\-]")
_NOT_IN_ID = re.compile(rf"[^{_LETTERS}0-9.\-~:/=;,+@]")
_NOT_IN_URI = re.compile(r"[^A-Za-z0-9_.\-~:/=;,+@#?&!$'()*%]|%(?![0-9A-Fa-f]{2})")
_ENDS_IN_XML_NAME = re.compile(rf"[{_LETTERS}][{_LETTERS}0-9.\-]*\Z")
_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:(//[A-Za-z0-9.\-]*(:[0-9]*)?(?=[/#]|\Z)|(?!//))[^#]*#?[^#]*\Z")


def _percent(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode("utf-8", "surrogateescape"))


def encode_name(name: str) -> str:
    return _NOT_IN_NAME.sub(_percent, name)


def source_graph(source: str) -> str:
    return SOURCE_BASE + encode_name(source)


def inferred_graph(source: str) -> str:
    return INFERRED_BASE + encode_name(source)


def provenance_graph(source: str) -> str:
    return f"urn:uagraph:runs:{encode_name(source)}:provenance"


def below(term: Term, step: object) -> Term:
    """Return the IRI of a part of `term`. No encoded name contains `!`, so it cannot clash with a node's IRI."""
    return f"{term[:-1]}!{step}>"


class Iris:
    """Assigns IRIs to the nodes, properties and structure fields of one source."""

    def __init__(self, space: AddressSpace, source: str, is_shared: Callable[[str], bool]) -> None:
        self._space = space
        self._is_shared = is_shared
        self._bases: dict[str, str] = {}
        self.graph = source_graph(source)
        self._terms: dict[NodeId, Term] = {}
        self._inverses: dict[NodeId, Term] = {}
        self._taken: set[Term] = set()
        types = sorted((n for n in space.nodes.values() if n.node_class in TYPE_CLASSES), key=lambda n: n.id.order())
        # Where names clash, the lowest NodeId keeps the plain one, and a type comes before any inverse.
        for node in types:
            self._terms[node.id] = self._unique_term(node.id, node.name)
        for node in types:
            if node.inverse_name.strip() and not (node.symmetric and node.inverse_name == node.name):
                self._inverses[node.id] = self._unique_term(node.id, node.inverse_name.strip(), "Inverse")

    def node(self, node: NodeId) -> Term:
        term = self._terms.get(node)
        if term is None:
            term = self._terms[node] = f"<{self.graph}/{_NOT_IN_ID.sub(_percent, str(node))}>"
        return term

    def nodes(self, nodes: Iterable[NodeId]) -> dict[Term, NodeId]:
        return {self.node(node): node for node in nodes}

    def inverse(self, reference_type: NodeId) -> Term | None:
        return self._inverses.get(reference_type)

    def names_type(self, term: Term) -> bool:
        """Return whether the term is the IRI of a type, or of a reference type's inverse."""
        return term in self._taken

    def has_property(self, name: QualifiedName) -> Term:
        """Return the IRI of the datatype property for a BrowseName, such as `di:hasSerialNumber`."""
        term = self._term(name.namespace, f"has{name.name}")
        return self._term(name.namespace, f"has{name.name}", "_value") if term in self._taken else term

    def structure_class(self, data_type: NodeId) -> Term:
        """Return a structure's class. For one that is only in a type dictionary, the identifier is its name."""
        if data_type in self._space.nodes:
            return self.node(data_type)
        return self._term(data_type.namespace, str(data_type.identifier))

    def field(self, data_type: NodeId, name: str) -> Term:
        """Return a field's property, such as `ua:Range.Low`. It is named after the DataType that first declares it."""
        declaring = [
            t for t in self._space.lineage(data_type) if any(f.name == name for f in self._space.fields(t) or ())
        ]
        return _xml_named(
            f"{self.structure_class(declaring[-1] if declaring else data_type)[1:-1]}.{encode_name(name)}"
        )

    def _unique_term(self, node: NodeId, name: str, role: str = "") -> Term:
        term = self._term(node.namespace, name)
        suffix = f"_{role}{encode_name(str(NodeId(UA, node.identifier)).replace('=', '', 1))}"
        while term in self._taken:
            term, suffix = self._term(node.namespace, name, suffix), f"{suffix}_"
        self._taken.add(term)
        return term

    def _term(self, namespace: str, name: str, suffix: str = "") -> Term:
        if namespace not in self._bases:
            self._bases[namespace] = self._base(namespace)
        return _xml_named(self._bases[namespace] + encode_name(name) + suffix)

    def _base(self, namespace: str) -> str:
        uri = _NOT_IN_URI.sub(_percent, namespace)
        if not (namespace.startswith(UA) or self._is_shared(namespace)) or uri.startswith("urn:uagraph:"):
            return f"{self.graph}/terms/{_NOT_IN_ID.sub(_percent, namespace)}#"
        if not _ABSOLUTE.match(uri):  # a namespace may be any string, such as "CODESYSSPV3/3S/IecVarAccess"
            return f"urn:uagraph:namespace:{_NOT_IN_ID.sub(_percent, namespace)}#"
        return uri if uri.endswith(("/", "#")) else f"{uri}/"


def _xml_named(iri: str) -> Term:
    """Return the IRI as a term, with `%5F` appended if it does not end in an XML name.

    `encode_name` never encodes an underscore, so the suffix cannot cause a clash.
    """
    return f"<{iri}>" if _ENDS_IN_XML_NAME.search(iri) else f"<{iri}%5F>"
