"""Proposes and checks the bindings of equipment to variables, and keeps the sources' watches in step with them."""

import threading
from typing import Any

from uagraph.errors import InputError, NotFoundError
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.live.locate import BoundNodes, locate
from uagraph.features.kpi.live.recorder import EventRecorder
from uagraph.features.kpi.proposals import Proposal, propose
from uagraph.model.scope import select
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.service.core import Core
from uagraph.service.projections import Projector
from uagraph.skills.describe import describe
from uagraph.skills.detect import detect
from uagraph.skills.dialects import load_dialects


class Bindings:
    def __init__(self, core: Core, journal: KpiJournal, recorder: EventRecorder, projector: Projector) -> None:
        self._core = core
        self._sources = core.sources
        self._journal = journal
        self._recorder = recorder
        self._projector = projector
        self._lock = threading.Lock()
        self._bindings = journal.bindings()
        self._located: dict[str, tuple[Binding, str | None, BoundNodes]] = {}
        """Caches each piece of equipment's binding, the run that it was looked up in, and the nodes that were found."""
        self._in_graph: dict[str, BoundNodes] = {}
        core.sources.on_stored(self._source_changed)
        core.sources.on_deleted(self._source_changed)

    def proposals(self, source: str | None) -> list[Proposal]:
        """Propose a binding for each machine in one source, or in all servers that have a graph."""
        found: list[Proposal] = []
        library = self._core.library
        for candidate in self._sources.all() if source is None else [self._sources.get(source)]:
            if candidate.endpoint and (source or candidate.stored_run):
                nodeset = self._sources.artifact("nodeset", candidate.name)
                if b"<UAVariable " in nodeset:
                    space = read_nodesets([(candidate.name, nodeset)], library)
                    instances = select(space, "objects").checked
                    dialects = load_dialects(self._core.settings.dialects)
                    skills = describe(space, detect(space, instances, dialects, library.is_official))
                    found += propose(candidate.name, space, instances, skills)
        return found

    def check(self, name: str, equipment: Equipment) -> None:
        """Raise InputError or ConflictError if the equipment cannot be bound. A binding that it has already passes."""
        binding = equipment.binding
        if binding is None:
            return
        source = self._sources.find(binding.source)
        if binding == self._bindings.get(name) and source and source.registered:
            return
        if problems := self._look_up(binding).problems:
            raise InputError(f"{name} cannot be bound. {' '.join(problems)}")
        self._sources.check_watchable(binding.source)

    def update(self, name: str) -> None:
        """Apply the binding that the journal now has for the equipment, or its removal."""
        with self._lock:
            equipment = self._journal.hierarchy.equipment.get(name)
            binding, earlier = equipment.binding if equipment else None, self._bindings.pop(name, None)
            self._recorder.bind(name, binding)
            self._located.pop(name, None)
            if binding:
                self._bindings[name] = binding
            else:
                self._in_graph.pop(name, None)
        if earlier and not (binding and binding.source == earlier.source):
            self._sources.update_watch(earlier.source)
        if binding:
            self._sources.start_watching(binding.source)

    def status(self, name: str) -> dict[str, Any] | None:
        """Return whether the equipment's events are coming in, and if not, why. None if it is not bound."""
        if (binding := self._bindings.get(name)) is None:
            return None
        status, problems = self._recorder.status(name, binding), self._locate(name, binding).problems
        source = self._sources.find(binding.source)
        if source and not source.registered:
            problems = [*problems, f"Its source is not watched. Register it with PUT /sources/{source.name}."]
        elif source and source.stale_cause and not status["connected"] and not status["problems"]:
            problems = [*problems, source.stale_cause]
        return status | {"problems": [*problems, *status["problems"]]}

    def nodes(self, name: str) -> tuple[str | None, list[str]]:
        """Return the IRIs of the equipment's machine and variables, for its graph."""
        if (binding := self._bindings.get(name)) is None:
            return None, []
        found = self._in_graph[name] = self._locate(name, binding)
        return found.machine, found.variables

    def _source_changed(self, source: str) -> None:
        bound = {name: binding for name, binding in dict(self._bindings).items() if binding.source == source}
        if moved := [
            name for name, binding in bound.items() if self._locate(name, binding) != self._in_graph.get(name)
        ]:
            self._journal.outdated.mark(moved)
            self._projector.sync_soon()

    def _locate(self, name: str, binding: Binding) -> BoundNodes:
        """Look the binding up, once for each stored run of its source."""
        source = self._sources.find(binding.source)
        run, cached = source.stored_run if source else None, self._located.get(name)
        if not (run and cached and cached[:2] == (binding, run)):
            cached = self._located[name] = binding, run, self._look_up(binding)
        return cached[2]

    def _look_up(self, binding: Binding) -> BoundNodes:
        name = binding.source
        try:
            source = self._sources.get(name)
            if not source.endpoint:
                problem = f"The source {name!r} is a file, which has no live values. Bind a server."
            elif source.stored_run and not self._sources.artifacts("outline", name):
                problem = f"The source {name!r} is of an earlier release. Crawl it again."
            else:
                return locate(self._sources.stored_crawl(name), binding)
        except NotFoundError as error:
            problem = str(error)
        return BoundNodes(None, [], [problem])
