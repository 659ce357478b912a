"""Serves Fuseki's administration routes under `/$/`. Datasets can be listed, not added or removed."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from uagraph import __version__
from uagraph.api.access import PUBLIC, READ, WRITE
from uagraph.api.routes.fuseki.dataset import ENDPOINTS, Counts
from uagraph.errors import NotFoundError, UagraphError
from uagraph.service.backup import write_graphs
from uagraph.service.records import now
from uagraph.service.runtime import Runtime

_log = logging.getLogger(__name__)
Document = dict[str, Any]
_KEPT_TASKS = 100


class Admin:
    """The routes under `/$/`, one for each public method."""

    def __init__(self, runtime: Runtime, counts: Counts) -> None:
        self._runtime = runtime
        self._counts = counts
        self._name = runtime.settings.dataset
        self._backups = runtime.folder.path / "backups"
        self._started = now(), time.monotonic()
        self._tasks: dict[str, Document] = {}
        self._one_backup = threading.Lock()

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/$", tags=["Fuseki"])
        routes: dict[str, Callable[..., Any]] = {
            "/ping": self.ping,
            "/server": self.server,
            "/status": self.server,
            "/datasets": self.datasets,
            "/datasets/{name}": self.dataset,
            "/stats": self.stats,
            "/stats/{name}": self.dataset_stats,
            "/tasks": self.tasks,
            "/tasks/{id}": self.task,
            "/backups-list": self.backups,
            "/metrics": self.metrics,
        }
        for path, route in routes.items():
            router.add_api_route(path, route, dependencies=PUBLIC if path == "/ping" else READ)
        router.add_api_route("/ping", self.ping, methods=["POST"], dependencies=PUBLIC, include_in_schema=False)
        router.add_api_route("/backup/{name}", self.backup, methods=["POST"], dependencies=WRITE)
        router.add_api_route("/compact/{name}", self.compact, methods=["POST"], dependencies=WRITE)
        return router

    async def ping(self) -> PlainTextResponse:
        return PlainTextResponse(f"{now()}\n")

    async def server(self) -> Document:
        uptime = int(time.monotonic() - self._started[1])
        return {"version": __version__, "startDateTime": self._started[0], "uptime": uptime, **await self.datasets()}

    async def datasets(self) -> Document:
        return {"datasets": [await self.dataset(self._name)]}

    async def dataset(self, name: str) -> Document:
        self._check(name)
        services: dict[str, Document] = {}
        for endpoint, (_, kind, description, _) in ENDPOINTS.items():
            service = services.setdefault(kind, {"srv.type": kind, "srv.description": description, "srv.endpoints": []})
            service["srv.endpoints"].append(endpoint)
        return {"ds.name": f"/{name}", "ds.state": True, "ds.services": list(services.values())}

    async def stats(self) -> Document:
        return await self.dataset_stats(self._name)

    async def dataset_stats(self, name: str) -> Document:
        def tally(*endpoints: str) -> Document:
            good, bad = (sum(self._counts[endpoint, outcome] for endpoint in endpoints) for outcome in (True, False))
            return {"Requests": good + bad, "RequestsGood": good, "RequestsBad": bad}

        self._check(name)
        each = {
            e or "_1": tally(e) | {"operation": kind, "description": text}
            for e, (_, kind, text, _) in ENDPOINTS.items()
        }
        return {"datasets": {f"/{name}": tally(*ENDPOINTS) | {"endpoints": each}}}

    async def metrics(self) -> PlainTextResponse:
        lines = []
        for suffix, outcomes in (("", (True, False)), ("_good", (True,)), ("_bad", (False,))):
            lines.append(f"# TYPE fuseki_requests{suffix} gauge")
            for endpoint, (_, kind, _, _) in ENDPOINTS.items():
                count = sum(self._counts[endpoint, outcome] for outcome in outcomes)
                labels = f'dataset="/{self._name}",endpoint="{endpoint}",operation="{kind}"'
                lines.append(f"fuseki_requests{suffix}{{{labels}}} {count}")
        lines += [
            "# TYPE process_uptime_seconds gauge",
            f"process_uptime_seconds {time.monotonic() - self._started[1]:.0f}",
        ]
        return PlainTextResponse("\n".join(lines) + "\n", media_type="text/plain; version=0.0.4")

    async def backup(self, name: str) -> Document:
        """Start writing all graphs as gzipped N-Quads into `backups/` in the data folder."""
        self._check(name)
        return self._start("Backup", self._write_backup)

    async def compact(self, name: str) -> Document:
        """Start giving the room of deleted triples back. The old files always go, as with Fuseki's `deleteOld`."""
        self._check(name)
        return self._start("Compact", self._runtime.store.compact)

    async def tasks(self) -> list[Document]:
        return [dict(task) for task in self._tasks.values()]

    async def task(self, id: str) -> Document:
        if id not in self._tasks:
            raise NotFoundError(f"There is no task {id!r}.")
        return dict(self._tasks[id])

    def backups(self) -> Document:
        return {"backups": sorted(path.name for path in self._backups.glob("[!.]*.nq.gz"))}

    def _start(self, kind: str, work: Callable[[], None]) -> Document:
        def run() -> None:
            try:
                work()
            except (OSError, UagraphError) as error:
                task.update(finished=now(), success=False, message=str(error))
            except BaseException as error:  # noqa: BLE001 - a client waits for the task to end
                _log.exception("task hit a bug")
                cause = f"It hit a bug ({type(error).__name__}). See the service's log."
                task.update(finished=now(), success=False, message=cause)
            else:
                task.update(finished=now(), success=True)

        number = max(map(int, self._tasks), default=0) + 1
        self._tasks.pop(str(number - _KEPT_TASKS), None)
        task = self._tasks[str(number)] = {"task": kind, "taskId": str(number), "started": now()}
        threading.Thread(target=run, name="task", daemon=True).start()
        return {"taskId": str(number), "requestId": number}

    def _write_backup(self) -> None:
        self._backups.mkdir(exist_ok=True)
        path = self._backups / f"{self._name}_{datetime.now():%Y-%m-%d_%H-%M-%S}.nq.gz"
        with self._one_backup:
            write_graphs(self._runtime.store, path)

    def _check(self, name: str) -> None:
        if name != self._name:
            raise NotFoundError(f"There is no dataset {name!r}. This service has /{self._name}.")
