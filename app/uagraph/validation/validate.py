"""Validates one source's ontology against the structural shapes, its types' shapes and the user's."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from urllib.parse import unquote

from uagraph.errors import InputError
from uagraph.mapping.iris import Iris
from uagraph.mapping.ontology import Ontology
from uagraph.model.ids import NodeId, replace_surrogates
from uagraph.model.scope import Selection
from uagraph.model.space import AddressSpace
from uagraph.rdf import formats
from uagraph.rdf.terms import PREFIXES, RDF, RDFS, SH, UG, Term, Triple, string, text_of
from uagraph.support import resources, unpack
from uagraph.validation import engines
from uagraph.validation.from_types import add_type_shapes
from uagraph.validation.from_values import add_value_shapes
from uagraph.validation.official import LoadModel, official_types
from uagraph.validation.report import Finding, Report
from uagraph.validation.shapes import GeneratedShape, Shapes
from uagraph.validation.user_shapes import UserShapes, run_sandboxed

Index = dict[Term, dict[Term, list[Term]]]

_RESULT_PARTS = (
    RDF.type,
    SH.focusNode,
    SH.resultPath,
    SH.value,
    SH.resultMessage,
    SH.resultSeverity,
    SH.sourceShape,
    SH.sourceConstraintComponent,
)


def load_shapes(paths: Iterable[Path]) -> list[Triple]:
    """Load shapes from RDF files, or folders of them. Raises InputError if a path is invalid or has no shapes."""
    triples: list[Triple] = []
    for path in paths:
        listed = (file for file in sorted(path.rglob("*")) if file.suffix.lower()[1:] in formats.EXTENSIONS)
        found = [
            triple
            for file in (listed if path.is_dir() else [path])
            for triple in formats.parse(unpack.read(file), formats.media_type_of(file), str(file))
        ]
        if not any(predicate.startswith(f"<{PREFIXES['sh']}") for _, predicate, _ in found):
            raise InputError(f"{path} holds no SHACL shapes. Give a shapes graph, or a folder of them.")
        triples += found
    return triples


def generate_shapes(space: AddressSpace, selection: Selection, iris: Iris, load: LoadModel) -> Shapes:
    shapes = Shapes()
    add_type_shapes(space, official_types(space, selection, load), iris, shapes, selection.checked)
    add_value_shapes(space, iris, shapes, selection.checked)
    return shapes


def validate(
    space: AddressSpace,
    selection: Selection,
    iris: Iris,
    ontology: Ontology,
    generated: Shapes,
    engine: engines.Engine,
    user: UserShapes | None = None,
) -> Report:
    """Validate the asserted and the inferred triples together, as a query sees them.

    With a user's shapes, all shapes run in a sandbox under their limits, because the user's may refer to ours.
    """
    fixed = [*_built_in_shapes(), *(user.triples if user else ())]
    shapes = [*fixed, *generated.definitions()]
    data: Iterable[Triple] = chain(
        ontology.asserted, ontology.inferred, ontology.shared.triples(), ontology.shared.inferred
    )
    if not user:  # the built-in shapes need only the predicates that they name: half of the data
        named = {RDF.type, RDFS.subClassOf, *(term for _, _, term in shapes)}
        data = (triple for triple in data if triple[1] in named)
    shapes += generated.targeting()
    results = _index(run_sandboxed(engine, shapes, data, user.limits) if user else engines.run(engine, shapes, data))
    by_iri = {generated_shape.iri: generated_shape for generated_shape in generated.targets}
    nodes, notes = iris.nodes(selection.nodes), _index(fixed)
    findings = {
        finding
        for properties in results.values()
        for result in properties.get(SH.result, ())
        if (finding := _finding(space, nodes, by_iri, notes, results, result))
    }
    return Report.of(findings)


def validate_triples(data: Iterable[Triple], shapes: Sequence[Triple]) -> Report:
    """Validate a graph that is not an address space. Each finding's path is its focus node."""
    results, notes, empty_space = _index(engines.run("fast", shapes, data)), _index(shapes), AddressSpace({}, {})
    listed = (result for properties in results.values() for result in properties.get(SH.result, ()))
    findings = set(filter(None, (_finding(empty_space, {}, {}, notes, results, result) for result in listed)))
    return Report(tuple(sorted(findings, key=lambda f: (f.path, f.message, f.result))))


@cache
def _built_in_shapes() -> tuple[Triple, ...]:
    return tuple(load_shapes(resources.folder("shapes") / name for name in ("skills.ttl", "structure.ttl")))


def _index(triples: Iterable[Triple]) -> Index:
    index: Index = {}
    for s, p, o in triples:
        index.setdefault(s, {}).setdefault(p, []).append(o)
    return index


def _finding(
    space: AddressSpace,
    nodes: dict[Term, NodeId],
    by_iri: dict[Term, GeneratedShape],
    notes: Index,
    results: Index,
    result: Term,
) -> Finding | None:
    properties = results[result]
    focus, shape = properties[SH.focusNode][0], properties[SH.sourceShape][0]
    node = nodes.get(focus) or nodes.get(f"{focus.partition('!')[0]}>")
    if node in space.borrowed and shape.startswith("<urn:uagraph:shape:"):
        return None  # the node is the library's, so the source is not at fault
    component = text_of(properties[SH.sourceConstraintComponent][0]).rpartition("#")[2]
    messages = sorted(notes.get(shape, {}).get(SH.message) or properties.get(SH.resultMessage, []))
    message = text_of(messages[0]) if messages else f"It fails {component}."
    generated_shape = by_iri.get(shape)
    if generated_shape:
        advice, demanded_by = generated_shape.advice, generated_shape.demanded_by
    else:
        advice, demanded_by = (
            "".join(map(text_of, notes.get(shape, {}).get(note, [])[:1])) for note in (UG.advice, UG.demandedBy)
        )
    if node and (part := unquote(focus[:-1].partition("!")[2])):
        message = f"{message} ({part.replace('!', ' ')})"
    stated = {part: properties[part] for part in _RESULT_PARTS if part in properties}
    stated.setdefault(SH.resultMessage, [string(message)])
    return Finding(
        replace_surrogates(space.browse_path(node)) if node else text_of(focus),
        replace_surrogates(str(node)) if node else "",
        message,
        replace_surrogates(advice),
        replace_surrogates(demanded_by),
        text_of(properties[SH.resultSeverity][0]).rpartition("#")[2],
        shape if shape.startswith("<") else "",
        _result_triples(stated, results),
    )


def _result_triples(stated: dict[Term, list[Term]], results: Index) -> tuple[Triple, ...]:
    """Return a result's triples, including its path's, with blank node labels that are the same on every run."""
    labels: dict[Term, Term] = {}
    triples = []
    pending = [("_:result", stated)]
    for subject, properties in pending:
        for predicate in sorted(properties):
            for value in sorted(properties[predicate]):
                if value.startswith("_:") and value not in labels:
                    labels[value] = f"_:part{len(labels)}of"
                    if predicate != SH.sourceShape:
                        pending.append((labels[value], results.get(value, {})))
                triples.append((subject, predicate, labels.get(value, value)))
    return tuple(triples)
