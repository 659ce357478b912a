"""The service's PMML models: registering them, their graphs, and their scorers."""

import json
import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from typing import Any

from uagraph.errors import InputError, NotFoundError, StoreError
from uagraph.features.pmml import graph
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.registry import ModelRegistry, check_name
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.features.pmml.signals import Signals
from uagraph.features.pmml.summary import summarise
from uagraph.rdf.terms import Triple
from uagraph.service.events import EventBus
from uagraph.service.folder import DataFolder
from uagraph.service.records import now
from uagraph.service.retries import Retries
from uagraph.settings import Settings
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Store
from uagraph.support import resources
from uagraph.validation.report import Report
from uagraph.validation.validate import load_shapes, validate_triples

_log = logging.getLogger(__name__)


class Models:
    """The registry is written first and notes that the graph is behind, so a crash between the two loses nothing."""

    def __init__(
        self, settings: Settings, folder: DataFolder, store: Store, events: EventBus, signals: Signals, retries: Retries
    ) -> None:
        self.registry = ModelRegistry(folder.model_registry)
        self.write_lock = threading.RLock()
        self.url: str | None = None
        """Of the OPC UA server that publishes them, if one does."""
        self.on_change: Callable[[str], None] = lambda _: None
        self._settings = settings
        self._store = store
        self._events = events
        self._signals = signals
        self._retries = retries
        self._compiled = lru_cache(maxsize=16)(self._compile)
        with suppress(StoreError):
            self._publish()

    def put(self, name: str, data: bytes, origin: str) -> dict[str, Any]:
        """A new version, unless the bytes are the latest's. One that cannot be scored is kept too."""
        check_name(name)
        document = read_document(data, "The model")
        try:
            results, obstacle = Scorer(document.root).results, None
        except InputError as error:
            results, obstacle = [], str(error)
        about = {
            "results": results,
            "scorable": not obstacle,
            "obstacle": obstacle,
            "origin": origin,
            "created_at": now(),
        }
        with self.write_lock:
            is_new = self.registry.add(name, data, summarise(document) | about)
            summary = self.registry.summary(name)
            if is_new:
                self._events.publish("model", {"name": name, "version": summary["version"], "origin": origin})
                self.on_change(name)
            self._publish()
        return summary

    def adopt(self, source: str, found: bytes) -> None:
        """Registers the documents that a run rebuilt from a server, each under the source's name and its own."""
        for own, text in json.loads(found).items():
            name, data = f"{source}.{own}".replace("/", "_"), text.encode("latin-1")
            if self._has_come_back(source, own, data):
                continue
            try:
                if name not in self.registry.names() or self.registry.content(name) != data:
                    self.put(name, data, f"source {source}")
            except InputError as error:
                _log.warning(
                    "model not registered", extra={"fields": {"source": source, "model": name, "cause": str(error)}}
                )

    def delete(self, name: str) -> None:
        """With all its versions."""
        with self.write_lock:
            self.registry.delete(name)
            self._events.publish("model", {"name": name, "deleted": True})
            self.on_change(name)
            self._publish()

    def scorer(self, name: str, version: int | None = None) -> Scorer:
        summary = self.registry.summary(name, version)
        return self._compiled(name, summary["version"], summary["sha256"])

    def bind(self, name: str, bindings: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
        """In place of its earlier bindings. They hold for all its versions. Raises InputError."""
        with self.write_lock:
            known = _field_names(self.registry.summary(name))
            if unknown := [field for field in bindings if field not in known]:
                raise InputError(f"The model has no field {unknown[0][:80]!r}. It has {', '.join(known[:30])}.")
            located = {field: self._signals.locate(own["source"], own["variable"]) for field, own in bindings.items()}
            self.registry.bind(name, located)
            self._publish()
        return located

    def proposals(self, name: str, source: str | None) -> dict[str, list[dict[str, Any]]]:
        return self._signals.alike(_field_names(self.registry.summary(name)), source)

    def current_row(self, name: str, scorer: Scorer) -> dict[str, Any]:
        """What the variables that its inputs are bound to hold now. Raises InputError or ServerError."""
        bindings = self.registry.summary(name)["bindings"]
        if unbound := [field.name for field in scorer.inputs if field.name not in bindings]:
            raise InputError(
                f"There are no rows, and the input {unbound[0]!r} is not bound. "
                f"Send rows, or bind each input with PUT /models/{name}/bindings."
            )
        return self._signals.read({field.name: bindings[field.name] for field in scorer.inputs})

    def triples(self, name: str, version: int | None = None) -> list[Triple]:
        summary = self.registry.summary(name, version)
        document = read_document(self.registry.content(name, summary["version"]), "The model")
        bound = {field: binding["iri"] for field, binding in summary["bindings"].items()}
        return list(graph.model_triples(name, summary["version"], document, bound, self._settings.max_model_elements))

    def report(self, name: str) -> Report:
        return validate_triples(self.triples(name), load_shapes([resources.folder("shapes") / "pmml.ttl"]))

    def _has_come_back(self, source: str, own: str, data: bytes) -> bool:
        """Services that watch each other, or one that watches itself, would pass a model round under longer names."""
        steps, digest = own.split("."), sha256(data).hexdigest()
        for start in range(len(steps) - 1):
            with suppress(NotFoundError):
                versions = self.registry.versions(".".join(steps[start:]))
                if any((known["origin"], known["sha256"]) == (f"source {source}", digest) for known in versions):
                    return True
        return False

    def _compile(self, name: str, version: int, _digest: str) -> Scorer:
        return Scorer(read_document(self.registry.content(name, version), "The model").root)

    def _publish(self) -> None:
        with self.write_lock, self._retries.if_refused(self._publish):
            for name in self.registry.unpublished():
                self._store.apply(self._changes(name))
                self.registry.published(name)

    def _changes(self, name: str) -> list[Change]:
        target = graph.model_graph(name)
        try:
            own = difference(target, self._store.read(target), dict.fromkeys(self.triples(name)).keys())
        except NotFoundError:
            own = Change(target, clear=True)
        terms = graph.vocabulary() if self.registry.names() else frozenset()
        return [own, difference(graph.VOCABULARY_GRAPH, self._store.read(graph.VOCABULARY_GRAPH), terms)]


def _field_names(summary: Mapping[str, Any]) -> list[str]:
    return [field["name"] for role in ("inputs", "targets") for field in summary[role] if field["name"]]
