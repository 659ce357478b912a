"""Runs the pipeline up to the store: read, map, infer, validate."""

from collections.abc import Callable, Mapping, Sequence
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
from uagraph.opcua.nodesets.template import Template
from uagraph.opcua.nodesets.write import nodes_to_export, write_nodeset, write_template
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
from uagraph.validation.user_shapes import ShapeLimits, ShapesCancelledError, UserShapes
from uagraph.validation.validate import generate_shapes, load_shapes, validate


@dataclass(frozen=True, slots=True)
class Selected:
    """The nodes and skills that go into a source's graph, before any is mapped."""

    space: AddressSpace
    selection: Selection
    iris: Iris
    skills: list[dict[str, Any]]
    """The JSON summary of each skill in `described`."""
    described: list[Skill]
    dialects: dict[NodeId, Dialect]
    rendering: render.Rendering


@dataclass(frozen=True, slots=True)
class Mapped(Selected):
    ontology: Ontology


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
        self.dialects: Sequence[Dialect] = load_dialects(settings.dialects)
        self._user_shapes: Sequence[Triple] = [
            *load_shapes(settings.shapes),
            *formats.parse(request.shapes.encode(), "text/turtle", "'shapes'"),
        ]

    def transform(
        self,
        after_read: Callable[[AddressSpace], None] = lambda _: None,
        after_map: Callable[[Mapped], None] = lambda _: None,
        before_validation: Callable[[Mapped], None] = lambda _: None,
    ) -> Transformed:
        """Run the whole pipeline, for the command line, the service and its workers alike.

        The service uses `after_read` to stop at a source that needs no mapping. It uses `after_map` to start a first
        load into the store while inference runs, and `before_validation` for the work that needs the inferred triples.
        """
        space = self.read()
        after_read(space)
        mapped = self.map(space)
        after_map(mapped)
        self.infer(mapped)
        before_validation(mapped)
        return self.validate(mapped)

    def read(self) -> AddressSpace:
        """Read the source, with a warning in place of each value that is too large for the graph."""
        return without_large_values(self.read_whole())

    def read_whole(self) -> AddressSpace:
        return read(self.request, self.settings, self._library, self.progress, self.readers)

    def map(self, space: AddressSpace) -> Mapped:
        with self.progress.timing("map"):
            selected = self.selected(space)
            selection, iris, rendering = selected.selection, selected.iris, selected.rendering
            self.progress.count(len(selection.nodes))
            of_skills = (triple for skill in selected.described for triple in rendering.triples(skill))
            ontology = map_space(space, selection, iris, self.request.name, self.settings.max_array_items, of_skills)
            return Mapped(
                space, selection, iris, selected.skills, selected.described, selected.dialects, rendering, ontology
            )

    def selected(self, space: AddressSpace) -> Selected:
        selection, skills, dialects = self.select(space)
        iris = self.iris(space)
        rendering = self.rendering(space, iris)
        return Selected(space, selection, iris, list(map(rendering.summary, skills)), skills, dialects, rendering)

    def iris(self, space: AddressSpace) -> Iris:
        shared = self.settings.shared_namespaces
        return Iris(space, self.request.name, lambda uri: uri in self._library or uri in shared)

    def rendering(self, space: AddressSpace, iris: Iris) -> render.Rendering:
        origin = self.request.origin
        return render.Rendering(
            space, iris, self.request.name, str(origin) if isinstance(origin, ServerOrigin) else None
        )

    @property
    def judges_values_alone(self) -> bool:
        """Whether a value bears on no inference and on no finding about another node, as only built-in ones run."""
        return not self._user_shapes and (self.request.inference or self.settings.inference) == "hierarchy"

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
            user = UserShapes(self._user_shapes, limits) if self._user_shapes else None
            try:
                report = validate(space, selection, iris, ontology, shapes, engine, user)
            except ShapesCancelledError:
                raise CancelledRunError from None
        return Transformed(
            space,
            selection,
            iris,
            mapped.skills,
            mapped.described,
            mapped.dialects,
            mapped.rendering,
            ontology,
            shapes,
            report,
        )

    def select(self, space: AddressSpace) -> tuple[Selection, list[Skill], dict[NodeId, Dialect]]:
        """Return the nodes in the request's scope, the skills among them, and the dialect of each skill."""
        scope = self.request.scope
        # A file may define a skill that it hangs nowhere.
        selection = select(space, "all" if scope == "skills" and isinstance(self.request.origin, FileOrigin) else scope)
        found = detect(space, selection.checked, self.dialects, self._library.is_official)
        skills = describe(space, found)
        if scope == "skills":
            selection = select_skills(space, found)
        return add_types(space, selection, {t for skill in skills for t in render.data_types(skill)}), skills, found

    def nodeset(self, space: AddressSpace, selection: Selection) -> bytes:
        """Write the source as NodeSet2 XML: all that a file defines, or what a server adds to the library's models."""
        return write_nodeset(space, self._exported(space, selection), self._library)

    def nodeset_template(self, space: AddressSpace, selection: Selection, slots: Mapping[NodeId, int]) -> Template:
        """Write what `nodeset` does, with the values of the nodes in `slots` marked so that they can be replaced."""
        return write_template(space, self._exported(space, selection), self._library, slots)

    def _exported(self, space: AddressSpace, selection: Selection) -> list[NodeId]:
        is_file = isinstance(self.request.origin, FileOrigin)
        return nodes_to_export(space, selection, lambda node: not is_file and self._library.defines(node))

    def fix(self, result: Transformed) -> tuple[bytes, int]:
        """Return a NodeSet of the missing mandatory nodes, and how many it has."""
        namespace = f"urn:uagraph:fix:{encode_name(self.request.name)}"
        while namespace in result.space.models:  # the source already includes an earlier fix
            namespace += "+"
        fixed = missing_nodes(result.space, result.shapes, result.report, namespace)
        nodes = fixed.nodes.keys() - fixed.borrowed
        return write_nodeset(fixed, nodes, self._library), len(nodes)
