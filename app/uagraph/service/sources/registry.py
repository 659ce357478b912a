"""Registers the sources that are crawled by name: those that were PUT, and those of `uagraph.toml`."""

import dataclasses
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from weakref import WeakValueDictionary

from pydantic import ValidationError

from uagraph.errors import ConflictError, InputError, UagraphError
from uagraph.pipeline.credentials import check_references
from uagraph.pipeline.request import ServerOrigin, TransformRequest, WatchRequest
from uagraph.rdf import formats
from uagraph.service.runs.runner import PendingRun, Runner
from uagraph.service.shapes import validate_for_request
from uagraph.service.sources.definition import SourceDefinition
from uagraph.service.sources.repository import SourceRepository
from uagraph.service.sources.scheduler import Scheduler
from uagraph.service.sources.secrets import SecretFiles
from uagraph.settings import Settings
from uagraph.support.field_errors import describe_errors


class SourceRegistry:
    def __init__(
        self,
        settings: Settings,
        sources: SourceRepository,
        runner: Runner,
        scheduler: Scheduler,
        bound_variables: Callable[[str], tuple[str, ...]],
        stopping: threading.Event,
    ) -> None:
        """`bound_variables` returns the variables of a source that features want watched."""
        self._stopping = stopping
        self._settings = settings
        self._sources = sources
        self._runner = runner
        self._scheduler = scheduler
        self._bound_variables = bound_variables
        self._secrets = SecretFiles(settings.data_dir / "secrets")
        self._secrets_lock = threading.Lock()
        self._locks: WeakValueDictionary[str, AbstractContextManager[Any]] = WeakValueDictionary()
        self._locks_lock = threading.Lock()

    def lock(self, name: str) -> AbstractContextManager[Any]:
        """Return the re-entrant lock under which one source is registered, changed or deleted."""
        with self._locks_lock:
            return self._locks.setdefault(name, threading.RLock())

    def restore(self) -> None:
        """Schedule every source after a start. Raises InputError for a fault in `uagraph.toml`."""
        configured = {name: self._configured(name, fields) for name, fields in self._settings.sources.items()}
        stored, needs_run = self._sources.definitions(), {}
        for name, (definition, request) in configured.items():
            fields = definition.split()[0] | {"configured": True}
            if is_new := stored.pop(name, None) != fields:
                self._sources.define(name, fields)
            self._scheduler.add(request, definition.schedule)
            needs_run[name] = is_new or bool(request.watch)
        for name, fields in stored.items():
            if fields.get("configured"):  # and no longer in the file
                self._sources.define(name, None)
                continue
            try:
                definition = self._with_secrets(fields)
                self._scheduler.add(request := self._checked(definition), definition.schedule)
                needs_run[name] = bool(request.watch)
            except UagraphError as error:
                self._sources.mark_stale(name, str(error))
        for name, is_needed in needs_run.items():
            self._scheduler.catch_up(name, is_needed)
        self._delete_unused_secrets()

    def put(self, name: str, definition: SourceDefinition) -> PendingRun:
        """Replace the whole definition, secrets too, and start a run. A run of another definition is cancelled."""
        self.check_changeable(name)
        if definition.name not in (None, name):
            raise InputError(f"The body names the source {definition.name!r}, and the URL {name!r}. Leave one out.")
        definition = definition.model_copy(update={"name": name})
        request = self._checked(definition)
        self._check_shapes(request)
        with self.lock(name):
            self._define(name, *definition.split())
            earlier, request = self._scheduler.request_of(name), self._with_bound_variables(request)
            self._scheduler.add(request, definition.schedule)
            if earlier not in (None, request):
                self._runner.cancel(name)
            return self._scheduler.run_now(name, "request")

    def remove(self, name: str) -> None:
        with self.lock(name):
            self._scheduler.remove(name)
            self._define(name, None, {})

    def update_watch(self, name: str) -> None:
        """Start a run that brings the source's watch in line with the variables that features now want."""
        with self.lock(name):
            if request := self._scheduler.request_of(name):
                if self._sources.get(name).watch is False:
                    request = dataclasses.replace(request, watch=None)
                self._scheduler.amend(self._with_bound_variables(request))

    def request_of(self, name: str) -> TransformRequest | None:
        """Return what a registered source is crawled with, or None if it is not registered or lacks a secret."""
        return self._scheduler.request_of(name)

    def run(self, name: str) -> PendingRun:
        source = self._sources.get(name)
        with self.lock(name):
            if self._scheduler.request_of(name) is None:
                cause = source.stale_cause if source.registered else f"Register it with PUT /sources/{name}."
                raise ConflictError(f"The source {name!r} cannot be crawled by its name. {cause}")
            return self._scheduler.run_now(name, "request")

    def check_watchable(self, request: TransformRequest) -> None:
        """Raise InputError or ForbiddenError if the service could not hold a subscription to the request's server."""
        self._runner.check(dataclasses.replace(request, watch=WatchRequest()))

    def check_changeable(self, name: str) -> None:
        if name in self._settings.sources:
            raise ConflictError(f"The source {name!r} is defined in uagraph.toml. Change it there, and restart.")

    def _define(self, name: str, fields: dict[str, Any] | None, secrets: dict[str, str]) -> None:
        with self._secrets_lock:  # or another source's clean-up could delete the file before the ledger names it
            if fields and secrets:
                fields = fields | {"secrets": self._secrets.write(secrets)}
            self._sources.define(name, fields)
        self._delete_unused_secrets()

    def _delete_unused_secrets(self) -> None:
        with self._secrets_lock:
            if self._secrets.names():
                self._secrets.delete_all_but({fields.get("secrets") for fields in self._sources.definitions().values()})

    def _with_secrets(self, fields: dict[str, Any]) -> SourceDefinition:
        file = fields.pop("secrets", None)
        try:
            return SourceDefinition.model_validate(fields | (self._secrets.read(file) if file else {}))
        except (OSError, ValueError):
            raise InputError("Its password or key is missing, as a backup holds none. PUT the source again.") from None

    def _configured(self, name: str, fields: dict[str, Any]) -> tuple[SourceDefinition, TransformRequest]:
        try:
            definition = SourceDefinition.model_validate(fields | {"name": name})
            request = self._checked(definition)
            self._check_shapes(request)
            return definition, request
        except ValidationError as error:
            cause = f"{describe_errors(error.errors(), fields)}."
        except UagraphError as error:
            cause = str(error)
        raise InputError(f"The source {name!r} in uagraph.toml is wrong. {cause}")

    def _checked(self, definition: SourceDefinition) -> TransformRequest:
        request = self._with_bound_variables(definition.request())
        assert isinstance(request.origin, ServerOrigin)
        self._runner.check(request)
        check_references(request.name, request.origin, self._settings)
        return request

    def _check_shapes(self, request: TransformRequest) -> None:
        """Validate an empty graph against the request's shapes, as unusable ones would fail every run."""
        if request.shapes:
            shapes = formats.parse(request.shapes.encode(), "text/turtle", "'shapes'")
            engine = request.shacl_engine or self._settings.shacl_engine
            validate_for_request(self._settings, engine, shapes, (), self._stopping)

    def _with_bound_variables(self, request: TransformRequest) -> TransformRequest:
        bound = self._bound_variables(request.name)
        watch = request.watch or (WatchRequest(()) if bound else None)
        return dataclasses.replace(request, watch=watch and dataclasses.replace(watch, bound=bound))
