"""Puts the routes of the core and of the features together."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar, cast

from fastapi import APIRouter, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from uagraph import __version__
from uagraph.api import access, problems, threads
from uagraph.api.feature import Feature
from uagraph.api.hosts import HostCheck
from uagraph.api.routes import events, queries, service, skills, sources, sparql, transform
from uagraph.api.routes.fuseki.admin import Admin
from uagraph.api.routes.fuseki.dataset import Counts, dataset_router
from uagraph.service.runtime import Runtime
from uagraph.web import routes as console

_T = TypeVar("_T")


class Application:
    """The running core with its features. `uagraph.app.open_application` opens one."""

    def __init__(self, runtime: Runtime, features: Sequence[Feature]) -> None:
        self.runtime = runtime
        self._features = features
        provided = [runtime, runtime.core, runtime.settings, *(one for feature in features for one in feature.services)]
        self._services = {type(one): one for one in provided}

    def service(self, kind: type[_T]) -> _T:
        """Return the object of this class that a feature provides."""
        return cast(_T, self._services[kind])

    def stop_work(self) -> None:
        """End what would keep a request open while the service shuts down."""
        for feature in self._features:
            feature.stop_work()
        self.runtime.stop_work()

    def create_http_app(self) -> FastAPI:
        settings = self.runtime.settings
        app = FastAPIOffline(
            title="uagraph",
            summary="OPC UA servers as one validated OWL graph.",
            version=__version__,
            redoc_url=None,
            responses=problems.DOCUMENTED,
            swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        )
        app.state.services = self._services
        problems.install(app, [feature.error_status for feature in self._features])
        app.include_router(console.router, dependencies=access.PUBLIC)
        for router in self._routers():
            access.check_declared(router)
            app.include_router(threads.with_own_threads(router))
        app.add_middleware(HostCheck, settings=settings)
        if settings.cors_origins:
            app.add_middleware(
                CORSMiddleware, allow_origins=settings.cors_origins, allow_methods=["*"], allow_headers=["*"]
            )
        return app

    def _routers(self) -> list[APIRouter]:
        counts: Counts = Counter()
        return [
            transform.transform_router(self.runtime.readers),
            *(routes.router for routes in (transform, sources, skills, sparql, queries)),
            dataset_router(self.runtime.settings.dataset, counts),
            Admin(self.runtime, counts).router(),
            # These come after the dataset, which may have one of their names.
            events.router,
            *(router for feature in self._features for router in feature.routers),
            service.router,
        ]
