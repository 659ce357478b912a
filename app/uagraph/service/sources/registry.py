"""The registered sources: those that were PUT, and those of `uagraph.toml`."""

import dataclasses
import json
import threading
import uuid
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from uagraph.errors import ConflictError, InputError, StoreError, UagraphError
from uagraph.pipeline.credentials import check_references
from uagraph.pipeline.read import check_allowed
from uagraph.pipeline.request import ServerOrigin, TransformRequest, WatchRequest
from uagraph.rdf import formats
from uagraph.service.ledger import Ledger
from uagraph.service.runs.runner import PendingRun, Runner
from uagraph.service.sources.definition import SourceDefinition
from uagraph.service.sources.scheduler import Scheduler
from uagraph.settings import Settings
from uagraph.support import files
from uagraph.support.field_errors import causes_of
from uagraph.validation import engines


class SourceRegistry:
    """A secret that was PUT is kept in `secrets/`, in a file that only the owner can read, and never in the ledger."""

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        runner: Runner,
        scheduler: Scheduler,
        bound: Callable[[str], tuple[str, ...]],
    ) -> None:
        """`bound` gives the variables of a source that equipment is bound to."""
        self._bound = bound
        self._settings = settings
        self._ledger = ledger
        self._runner = runner
        self._scheduler = scheduler
        self._folder = settings.data_dir / "secrets"
        self.lock = threading.RLock()
        """While it is held, nothing is registered."""

    def restore(self) -> None:
        """Schedules every source after a start. Raises InputError for a fault in `uagraph.toml`."""
        configured = {name: self._configured(name, fields) for name, fields in self._settings.sources.items()}
        stored, needed = self._ledger.definitions(), {}
        for name, (definition, request) in configured.items():
            shown = definition.split()[0] | {"configured": True}
            if is_new := stored.pop(name, None) != shown:
                self._ledger.define(name, shown)
            self._scheduler.add(request, definition.schedule)
            needed[name] = is_new or bool(request.watch)
        for name, shown in stored.items():
            if shown.get("configured"):  # and no longer in the file
                self._ledger.define(name, None)
                continue
            try:
                definition = self._with_secrets(shown)
                self._scheduler.add(request := self._checked(definition), definition.schedule)
                needed[name] = bool(request.watch)
            except UagraphError as error:
                self._ledger.mark_stale(name, str(error))
        for name, is_needed in needed.items():
            self._scheduler.catch_up(name, is_needed)
        self._sweep()

    def put(self, name: str, definition: SourceDefinition) -> PendingRun:
        """Replaces the whole definition, secrets too, and starts a run. An earlier run that is under way is stopped."""
        self.check_changeable(name)
        if definition.name not in (None, name):
            raise InputError(f"The body names the source {definition.name!r}, and the URL {name!r}. Leave one out.")
        definition = definition.model_copy(update={"name": name})
        request = self._checked(definition)
        self._check_shapes(request)
        shown, secrets = definition.split()
        with self.lock:
            if secrets:
                shown["secrets"] = f"{uuid.uuid4().hex}.json"
                try:
                    self._folder.mkdir(0o700, exist_ok=True)
                    files.write(self._folder / shown["secrets"], json.dumps(secrets).encode(), 0o600)
                except OSError as error:
                    raise StoreError(f"Cannot write to {self._folder}: {error.strerror}. Check its disk.") from None
            self._ledger.define(name, shown)
            self._sweep()
            earlier, request = self._scheduler.request_of(name), self._with_bound(request)
            self._scheduler.add(request, definition.schedule)
            if earlier not in (None, request):
                self._runner.cancel(name)
            return self._scheduler.run_now(name, "request")

    def rebind(self, name: str) -> None:
        """After the source's bound variables have changed. A run brings its watch up to date."""
        with self.lock:
            if request := self._scheduler.request_of(name):
                if self._ledger.source(name).watch is False:
                    request = dataclasses.replace(request, watch=None)
                self._scheduler.amend(self._with_bound(request))

    def request_of(self, name: str) -> TransformRequest | None:
        return self._scheduler.request_of(name)

    def check_watchable(self, request: TransformRequest) -> None:
        """Raises InputError or ForbiddenError."""
        check_allowed(request, self._settings)
        self._runner.check_zone(dataclasses.replace(request, watch=WatchRequest()))

    def run(self, name: str) -> PendingRun:
        source = self._ledger.source(name)
        with self.lock:
            if self._scheduler.request_of(name) is None:
                cause = source.stale_cause if source.registered else f"Register it with PUT /sources/{name}."
                raise ConflictError(f"The source {name!r} cannot be crawled by its name. {cause}")
            return self._scheduler.run_now(name, "request")

    def remove(self, name: str) -> None:
        with self.lock:
            self._scheduler.remove(name)
            self._ledger.define(name, None)
            self._sweep()

    def check_changeable(self, name: str) -> None:
        if name in self._settings.sources:
            raise ConflictError(f"The source {name!r} is defined in uagraph.toml. Change it there, and restart.")

    def _configured(self, name: str, fields: dict[str, Any]) -> tuple[SourceDefinition, TransformRequest]:
        try:
            definition = SourceDefinition.model_validate(fields | {"name": name})
            request = self._checked(definition)
            self._check_shapes(request)
            return definition, request
        except ValidationError as error:
            cause = f"{causes_of(error.errors(), fields)}."
        except UagraphError as error:
            cause = str(error)
        raise InputError(f"The source {name!r} in uagraph.toml is wrong. {cause}")

    def _checked(self, definition: SourceDefinition) -> TransformRequest:
        request = self._with_bound(definition.request())
        assert isinstance(request.origin, ServerOrigin)
        check_allowed(request, self._settings)
        check_references(request.name, request.origin, self._settings)
        self._runner.check_zone(request)
        return request

    def _check_shapes(self, request: TransformRequest) -> None:
        """By a validation of no data, as they would otherwise fail each run of a source that was accepted."""
        if request.shapes:
            shapes = formats.parse(request.shapes.encode(), "text/turtle", "'shapes'")
            engines.run(request.shacl_engine or self._settings.shacl_engine, shapes, ())

    def _with_bound(self, request: TransformRequest) -> TransformRequest:
        bound = self._bound(request.name)
        watch = request.watch or (WatchRequest(()) if bound else None)
        return dataclasses.replace(request, watch=watch and dataclasses.replace(watch, bound=bound))

    def _with_secrets(self, shown: dict[str, Any]) -> SourceDefinition:
        name = shown.pop("secrets", None)
        try:
            return SourceDefinition.model_validate(
                shown | (json.loads((self._folder / name).read_bytes()) if name else {})
            )
        except (OSError, ValueError):
            raise InputError("Its password or key is missing, as a backup holds none. PUT the source again.") from None

    def _sweep(self) -> None:
        kept = list(self._folder.glob("*.json"))
        in_use = {shown.get("secrets") for shown in self._ledger.definitions().values()} if kept else set()
        for path in kept:
            if path.name not in in_use:
                path.unlink()
