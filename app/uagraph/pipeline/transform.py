"""Runs the pipeline up to the store: read, map, infer, validate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from uagraph.mapping.inference import infer
from uagraph.mapping.iris import Iris, encode_name
from uagraph.mapping.large_values import without_large_values
from uagraph.mapping.ontology import Ontology, map_space
from uagraph.model.ids import NodeId
from uagraph.model.scope import Selection, add_types, select, select_skills
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.write import nodes_to_export, write_nodeset
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.pipeline.read import read
from uagraph.pipeline.readers import Reader
from uagraph.pipeline.request import FileOrigin, ServerOrigin, TransformRequest
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple
from uagraph.settings import Settings
from uagraph.skills import render
from uagraph.skills.describe import describe
from uagraph.skills.detect import detect
from uagraph.skills.dialects import Dialect, load_dialects
from uagraph.skills.skill import Skill
from uagraph.validation.fix import missing_nodes
from uagraph.validation.report import Report
from uagraph.validation.shapes import Shapes
from uagraph.validation.user_shapes import ShapeLimits, ShapesCancelledError
from uagraph.validation.validate import generate_shapes, load_shapes, validate


@dataclass(frozen=True, slots=True)
class Mapped:
    space: AddressSpace
    selection: Selection
    iris: Iris
    ontology: Ontology
    skills: list[dict[str, Any]]
    """The JSON summary of each skill in `described`."""
    described: list[Skill]
    dialects: dict[NodeId, Dialect]
    rendering: render.Rendering


@dataclass(frozen=True, slots=True)
class Transformed(Mapped):
    shapes: Shapes
    report: Report


class Pipeline:
    """Takes one request from its source to a validated ontology, and stores nothing.

    Every step raises InputError, ServerError or CancelledRunError.
    """

    def __init__(
        self,
        request: TransformRequest,
        settings: Settings,
        library: Library,
        progress: Progress,
        readers: Sequence[Reader],
    ) -> None:
        """Read the user's shapes and dialects at once, so that a fault in them costs no crawl."""
        self.request = request
        self.settings = settings
        self.progress = progress
        self.readers = readers
        self._library = library
        self._dialects: Sequence[Dialect] = load_dialects(settings.dialects)
        self._user_shapes: Sequence[Triple] = [
            *load_shapes(settings.shapes),
            *formats.parse(request.shapes.encode(), "text/turtle", "'shapes'"),
        ]

    def transform(
        self,
        after_read: Callable[[AddressSpace], None] = lambda _: None,
        before_validation: Callable[[Mapped], None] = lambda _: None,
    ) -> Transformed:
        """Run the whole pipeline, for the command line, the service and its workers alike.

        The service uses `after_read` to stop at a source that has not changed, and `before_validation` to start a
        first load into the store while the validation runs.
        """
        space = self.read()
        after_read(space)
        mapped = self.map(space)
        self.infer(mapped)
        before_validation(mapped)
        return self.validate(mapped)

    def read(self) -> AddressSpace:
        """Read the source, with a warning in place of each value that is too large for the graph."""
        return without_large_values(self.read_whole())

    def read_whole(self) -> AddressSpace:
        return read(self.request, self.settings, self._library, self.progress, self.readers)

    def map(self, space: AddressSpace) -> Mapped:
        request, settings = self.request, self.settings
        with self.progress.timing("map"):
            selection, skills, dialects = self.select(space)
            self.progress.count(len(selection.nodes))
            iris = Iris(space, request.name, lambda uri: uri in self._library or uri in settings.shared_namespaces)
            endpoint = str(request.origin) if isinstance(request.origin, ServerOrigin) else None
            rendering = render.Rendering(space, iris, request.name, endpoint)
            of_skills = (triple for skill in skills for triple in rendering.triples(skill))
            ontology = map_space(space, selection, iris, request.name, settings.max_array_items, of_skills)
            return Mapped(
                space, selection, iris, ontology, list(map(rendering.summary, skills)), skills, dialects, rendering
            )

    def infer(self, mapped: Mapped) -> Mapped:
        with self.progress.timing("infer"):
            level = self.request.inference or self.settings.inference
            mapped.ontology.add_inferred(infer(mapped.ontology.self_contained(), level))
        return mapped

    def validate(self, mapped: Mapped) -> Transformed:
        space, selection, iris, ontology = mapped.space, mapped.selection, mapped.iris, mapped.ontology
        with self.progress.timing("validate"):
            shapes = generate_shapes(space, selection, iris, self._library.get)
            engine = self.request.shacl_engine or self.settings.shacl_engine
            limits = ShapeLimits(
                self.settings.shapes_timeout_s, self.settings.shapes_memory_mb, self.progress.cancelled
            )
            try:
                report = validate(space, selection, iris, ontology, shapes, self._user_shapes, engine, limits)
            except ShapesCancelledError:
                raise CancelledRunError from None
        return Transformed(
            space,
            selection,
            iris,
            ontology,
            mapped.skills,
            mapped.described,
            mapped.dialects,
            mapped.rendering,
            shapes,
            report,
        )

    def select(self, space: AddressSpace) -> tuple[Selection, list[Skill], dict[NodeId, Dialect]]:
        """Return the nodes in the request's scope, the skills among them, and the dialect of each skill."""
        scope = self.request.scope
        # A file may define a skill that it hangs nowhere.
        selection = select(space, "all" if scope == "skills" and isinstance(self.request.origin, FileOrigin) else scope)
        found = detect(space, selection.checked, self._dialects, self._library.is_official)
        skills = describe(space, found)
        if scope == "skills":
            selection = select_skills(space, found)
        return add_types(space, selection, {t for skill in skills for t in render.data_types(skill)}), skills, found

    def nodeset(self, space: AddressSpace, selection: Selection) -> bytes:
        """Write the source as NodeSet2 XML: all that a file defines, or what a server adds to the library's models."""
        is_file = isinstance(self.request.origin, FileOrigin)
        nodes = nodes_to_export(space, selection, lambda node: not is_file and self._library.defines(node))
        return write_nodeset(space, nodes, self._library)

    def fix(self, result: Transformed) -> tuple[bytes, int]:
        """Return a NodeSet of the missing mandatory nodes, and how many it has."""
        namespace = f"urn:uagraph:fix:{encode_name(self.request.name)}"
        while namespace in result.space.models:  # the source already includes an earlier fix
            namespace += "+"
        fixed = missing_nodes(result.space, result.shapes, result.report, namespace)
        nodes = fixed.nodes.keys() - fixed.borrowed
        return write_nodeset(fixed, nodes, self._library), len(nodes)
