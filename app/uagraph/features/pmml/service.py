"""Registers the service's PMML models, binds their fields to variables, and hands out their scorers."""

import json
import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from typing import Any

from uagraph.errors import InputError, NotFoundError
from uagraph.features.pmml import signals
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.graph import model_triples
from uagraph.features.pmml.projection import ModelProjection
from uagraph.features.pmml.reader import PUBLISHED_MODELS
from uagraph.features.pmml.registry import ModelRegistry, check_name
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.features.pmml.summary import summarise
from uagraph.rdf.term_size import SAFE_CHARACTERS, check_terms
from uagraph.service.core import Core
from uagraph.service.records import now
from uagraph.support import resources
from uagraph.validation.report import Report
from uagraph.validation.validate import load_shapes, validate_triples

_log = logging.getLogger(__name__)


class Models:
    def __init__(self, core: Core, registry: ModelRegistry) -> None:
        self.registry = registry
        self.projection = ModelProjection(registry, core.settings.max_model_elements)
        self.url: str | None = None
        """The URL of the OPC UA server that publishes the models, if one does."""
        self.on_change: Callable[[str], None] = lambda _: None
        self._core = core
        self._events = core.events
        self._projector = core.projections.add(self.projection)
        self._lock = threading.Lock()
        self._compiled = lru_cache(maxsize=16)(self._compile)
        core.sources.on_stored(self._adopt_published)

    def put(self, name: str, data: bytes, origin: str) -> dict[str, Any]:
        """Store a new version, unless the bytes are those of the latest. One that cannot be scored is stored too."""
        check_name(name)
        document = read_document(data, "The model")
        if len(data) > SAFE_CHARACTERS:
            check_terms(model_triples(name, 0, document, {}, self._core.settings.max_model_elements), "The model")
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
        with self._lock:
            is_new = self.registry.add(name, data, summarise(document) | about)
            summary = self.registry.summary(name)
            if is_new:
                self._events.publish("model", {"name": name, "version": summary["version"], "origin": origin})
                self.on_change(name)
        self._projector.sync(name)
        return summary

    def adopt(self, source: str, found: bytes) -> None:
        """Register the documents that a run found on a server, each under the source's name and its own."""
        for published_name, text in json.loads(found).items():
            name, data = f"{source}.{published_name}".replace("/", "_"), text.encode("latin-1")
            if self._has_come_back(source, published_name, data):
                continue
            try:
                if name not in self.registry.names() or self.registry.content(name) != data:
                    self.put(name, data, f"source {source}")
            except InputError as error:
                _log.warning(
                    "model not registered", extra={"fields": {"source": source, "model": name, "cause": str(error)}}
                )

    def delete(self, name: str) -> None:
        """Delete the model with all its versions."""
        with self._lock:
            self.registry.delete(name)
            self._events.publish("model", {"name": name, "deleted": True})
            self.on_change(name)
        self._projector.sync(name)

    def scorer(self, name: str, version: int | None = None) -> Scorer:
        summary = self.registry.summary(name, version)
        return self._compiled(name, summary["version"], summary["sha256"])

    def bind(self, name: str, bindings: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
        """Replace the model's bindings, which hold for all its versions. Raises InputError."""
        with self._lock:
            known = _field_names(self.registry.summary(name))
            if unknown := [field for field in bindings if field not in known]:
                raise InputError(f"The model has no field {unknown[0][:80]!r}. It has {', '.join(known[:30])}.")
            located = {field: signals.locate(self._core.sources, **signal) for field, signal in bindings.items()}
            self.registry.bind(name, located)
        self._projector.sync(name)
        return located

    def proposals(self, name: str, source: str | None) -> dict[str, list[dict[str, Any]]]:
        return signals.alike(self._core.sources, _field_names(self.registry.summary(name)), source)

    def current_row(self, name: str, scorer: Scorer) -> dict[str, Any]:
        """Return what the variables that the model's inputs are bound to hold now. Raises InputError or ServerError."""
        bindings = self.registry.summary(name)["bindings"]
        if unbound := [field.name for field in scorer.inputs if field.name not in bindings]:
            raise InputError(
                f"There are no rows, and the input {unbound[0]!r} is not bound. "
                f"Send rows, or bind each input with PUT /models/{name}/bindings."
            )
        return signals.read(self._core.sources, {field.name: bindings[field.name] for field in scorer.inputs})

    def report(self, name: str) -> Report:
        return validate_triples(
            self.projection.model_triples(name), load_shapes([resources.folder("shapes") / "pmml.ttl"])
        )

    def _adopt_published(self, source: str) -> None:
        for found in self._core.sources.artifacts(PUBLISHED_MODELS, source).values():
            self.adopt(source, found)

    def _has_come_back(self, source: str, published_name: str, data: bytes) -> bool:
        """Say whether this is one of our own models again, under a longer name.

        Services that watch each other, or one that watches itself, would otherwise pass it round for ever.
        """
        steps, digest = published_name.split("."), sha256(data).hexdigest()
        for start in range(len(steps) - 1):
            with suppress(NotFoundError):
                versions = self.registry.versions(".".join(steps[start:]))
                if any((known["origin"], known["sha256"]) == (f"source {source}", digest) for known in versions):
                    return True
        return False

    def _compile(self, name: str, version: int, _digest: str) -> Scorer:
        return Scorer(read_document(self.registry.content(name, version), "The model").root)


def _field_names(summary: Mapping[str, Any]) -> list[str]:
    return [field["name"] for role in ("inputs", "targets") for field in summary[role] if field["name"]]
