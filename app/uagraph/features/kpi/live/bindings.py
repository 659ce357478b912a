"""Equipment's bindings: what is proposed, what is accepted, and keeping the sources' watches in step with them."""

import threading
from typing import Any

from uagraph.errors import ConflictError, InputError, NotFoundError
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.equipment import Equipment
from uagraph.features.kpi.journal import KpiJournal
from uagraph.features.kpi.live.recorder import EventRecorder
from uagraph.features.kpi.proposals import Proposal, propose
from uagraph.features.kpi.service import Kpis
from uagraph.model.scope import select
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.nodesets.read import read_nodesets
from uagraph.pipeline.request import SecretRefs, ServerOrigin, TransformRequest
from uagraph.service.ledger import Ledger
from uagraph.service.records import Source
from uagraph.service.sources.definition import SourceDefinition
from uagraph.service.sources.registry import SourceRegistry
from uagraph.service.sources.stored_crawl import Located, StoredCrawl
from uagraph.settings import Settings
from uagraph.skills.describe import describe
from uagraph.skills.detect import detect
from uagraph.skills.dialects import load_dialects

_ANONYMOUS = "anonymous crawl"


def bound_variables(journal: KpiJournal, source: str) -> tuple[str, ...]:
    bindings = [binding for binding in _bindings(journal).values() if binding.source == source]
    return tuple(sorted({variable for binding in bindings for _, variable in binding.variables}))


def _bindings(journal: KpiJournal) -> dict[str, Binding]:
    return {name: own.binding for name, own in journal.hierarchy.equipment.items() if own.binding}


class Bindings:
    def __init__(
        self,
        settings: Settings,
        library: Library,
        ledger: Ledger,
        registry: SourceRegistry,
        kpis: Kpis,
        feeder: EventRecorder,
    ) -> None:
        self._settings = settings
        self._library = library
        self._ledger = ledger
        self._registry = registry
        self._kpis = kpis
        self._feeder = feeder
        self._bindings = _bindings(kpis.journal)
        self._anonymous = kpis.journal.kept(_ANONYMOUS)
        self._lock = threading.Lock()
        self._crawled: dict[str, tuple[str | None, StoredCrawl]] = {}
        self._shown: dict[str, Located] = {}

    def proposals(self, source: str | None) -> list[Proposal]:
        """Of one source, or of all servers that have a graph. Raises NotFoundError."""
        found: list[Proposal] = []
        for known in self._ledger.sources() if source is None else [self._ledger.source(source)]:
            if known.endpoint and (source or known.stored_run):
                nodeset = self._ledger.artifact("nodeset", known.name)
                if b"<UAVariable " in nodeset:
                    space = read_nodesets([(known.name, nodeset)], self._library)
                    instances = select(space, "objects").checked
                    dialects = load_dialects(self._settings.dialects)
                    skills = describe(space, detect(space, instances, dialects, self._library.is_official))
                    found += propose(known.name, space, instances, skills)
        return found

    def check(self, name: str, equipment: Equipment) -> None:
        """Raises InputError or ConflictError. A binding that is stored already passes, whatever has become of it."""
        binding = equipment.binding
        if binding is None or (binding == self._bindings.get(name) and self._is_registered(binding.source)):
            return
        if problems := self._locate(binding).problems:
            raise InputError(f"{name} cannot be bound. {' '.join(problems)}")
        source = self._ledger.source(binding.source)
        if not source.registered:
            self._registry.check_watchable(self._definition(source).request())
        elif request := self._registry.request_of(source.name):
            self._registry.check_watchable(request)

    def changed(self, name: str) -> None:
        with self._registry.lock:
            equipment = self._kpis.journal.hierarchy.equipment.get(name)
            binding, earlier = equipment.binding if equipment else None, self._bindings.pop(name, None)
            self._feeder.bind(name, binding)
            if binding:
                self._bindings[name] = binding
                if binding.source in self._anonymous and not self._is_registered(binding.source):
                    self._registry.put(binding.source, SourceDefinition.model_validate(self._anonymous[binding.source]))
            for source in {own.source for own in (earlier, binding) if own}:
                self._registry.rebind(source)

    def status(self, name: str) -> dict[str, Any] | None:
        if (binding := self._bindings.get(name)) is None:
            return None
        status, problems = self._feeder.status(name, binding), self._locate(binding).problems
        for source in self._ledger.sources(binding.source):
            if not source.registered:
                problems = [*problems, f"Its source is not watched. Register it with PUT /sources/{source.name}."]
            elif source.stale_cause and not status["connected"] and not status["problems"]:
                problems = [*problems, source.stale_cause]
        return status | {"problems": [*problems, *status["problems"]]}

    def nodes(self, name: str) -> tuple[str | None, list[str]]:
        if (binding := self._bindings.get(name)) is None:
            return None, []
        located = self._shown[name] = self._locate(binding)
        return located.machine, located.variables

    def stored(self, request: TransformRequest) -> None:
        """After a run has succeeded. It notes how a source that is not registered could be crawled again."""
        origin, fields = request.origin, None
        if isinstance(origin, ServerOrigin) and not self._is_registered(request.name):
            login = origin.login
            if not (login.username or login.password or login.certificate) and origin.references == SecretRefs():
                options = ("scope", "on_violation", "inference", "shacl_engine", "shapes", "zone")
                fields = {"endpoint": str(origin), "security": origin.security}
                fields |= {option: value for option in options if (value := getattr(request, option))}
        self._note(request.name, fields)

    def deleted(self, source: str) -> None:
        self._note(source, None)
        self._crawled.pop(source, None)

    def _note(self, source: str, fields: dict[str, str] | None) -> None:
        if fields != self._anonymous.get(source):
            self._kpis.journal.keep(_ANONYMOUS, source, fields)
            self._anonymous.update({source: fields}) if fields else self._anonymous.pop(source, None)
        bound = {name: binding for name, binding in dict(self._bindings).items() if binding.source == source}
        if moved := [name for name, binding in bound.items() if self._locate(binding) != self._shown.get(name)]:
            self._kpis.journal.outdate(moved)
            self._kpis.wake()

    def _is_registered(self, name: str) -> bool:
        return any(source.registered for source in self._ledger.sources(name))

    def _definition(self, source: Source) -> SourceDefinition:
        if source.name not in self._anonymous:
            raise ConflictError(
                f"The source {source.name!r} is not registered, and how to log in to it was not kept. "
                f"Register it with PUT /sources/{source.name}, and bind it then."
            )
        return SourceDefinition.model_validate(self._anonymous[source.name] | {"name": source.name})

    def _locate(self, binding: Binding) -> Located:
        name = binding.source
        try:
            source = self._ledger.source(name)
            if not source.endpoint:
                return Located(None, [], [f"The source {name!r} is a file, which has no live values. Bind a server."])
            with self._lock:
                if name not in self._crawled or self._crawled[name][0] != source.stored_run:
                    if source.stored_run and not self._ledger.artifacts("outline", name):
                        return Located(None, [], [f"The source {name!r} is of an earlier release. Crawl it again."])
                    self._crawled[name] = source.stored_run, StoredCrawl(self._ledger, name)
                return self._crawled[name][1].locate(binding)
        except NotFoundError as error:
            return Located(None, [], [str(error)])
