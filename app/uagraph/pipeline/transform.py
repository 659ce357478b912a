"""The pipeline up to the store: read, map, infer, validate."""

from collections.abc import Sequence
from dataclasses import dataclass

from uagraph.mapping.inference import infer
from uagraph.mapping.iris import Iris
from uagraph.mapping.ontology import Ontology, map_space
from uagraph.model.scope import Selection, select
from uagraph.model.space import AddressSpace
from uagraph.opcua.library import Library
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.read import read
from uagraph.pipeline.request import Request
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple
from uagraph.settings import Settings
from uagraph.validation.report import Report
from uagraph.validation.validate import generate_shapes, load_shapes, validate


@dataclass(frozen=True, slots=True)
class Transformed:
    space: AddressSpace
    selection: Selection
    ontology: Ontology
    report: Report


def transform(request: Request, settings: Settings, library: Library, progress: Progress) -> Transformed:
    """Stores nothing. Raises InputError, ServerError or CancelledRunError."""
    own_shapes = load_shapes(settings.shapes)  # first, so that a fault in them costs no crawl
    own_shapes += formats.parse(request.shapes.encode(), "text/turtle", "'shapes'")
    space = read(request, settings, library, progress)
    return transform_space(space, request, settings, library, progress, own_shapes)


def transform_space(
    space: AddressSpace,
    request: Request,
    settings: Settings,
    library: Library,
    progress: Progress,
    own_shapes: Sequence[Triple] = (),
) -> Transformed:
    with progress.timing("map"):
        selection = select(space, request.scope)
        iris = Iris(space, request.name, lambda uri: uri in library or uri in settings.shared_namespaces)
        ontology = map_space(space, selection, iris, request.name, settings.max_array_items)
        progress.count(len(selection.nodes))
    with progress.timing("infer"):
        ontology.add_inferred(infer(ontology.self_contained(), request.inference or settings.inference))
    with progress.timing("validate"):
        shapes, engine = (
            generate_shapes(space, selection, iris),
            request.shacl_engine or settings.shacl_engine,
        )
        report = validate(space, selection, iris, ontology, shapes, own_shapes, engine)
    return Transformed(space, selection, ontology, report)
