"""Puts the routes together."""

import sys
from collections import Counter

from fastapi import FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from uagraph import __version__
from uagraph.api import problems
from uagraph.api.access import Access
from uagraph.api.negotiation import answer_response
from uagraph.api.routes import events, queries, skills, sources, sparql, transform
from uagraph.api.routes.fuseki.admin import Admin
from uagraph.api.routes.fuseki.dataset import Counts, dataset_router
from uagraph.features.iec61499.routes import devices, files, orchestrations, profiles, rules, services
from uagraph.features.kpi.routes import bindings, definitions, equipment, values
from uagraph.features.kpi.routes import events as kpi_events
from uagraph.features.pmml.routes import predict, registry, training
from uagraph.service.backup import write_backup
from uagraph.service.runtime import Runtime
from uagraph.store.interface import Spool
from uagraph.web import routes as console

_CAPABILITIES = (
    events,
    *(equipment, kpi_events, values, definitions, bindings),
    *(registry, predict, training),
    *(devices, services, files, rules, profiles, orchestrations),
)


def create_app(workspace: Runtime) -> FastAPI:
    app = FastAPIOffline(
        title="uagraph",
        summary="OPC UA servers as one validated OWL graph.",
        version=__version__,
        redoc_url=None,
        responses=problems.DOCUMENTED,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.workspace = workspace
    problems.install(app)
    for routes in (console, transform, sources, skills, sparql, queries):
        app.include_router(routes.router)

    settings = workspace.settings
    counts: Counts = Counter()
    app.include_router(dataset_router(settings.dataset, counts))
    app.include_router(Admin(workspace, counts).router())
    for routes in _CAPABILITIES:  # after the dataset, which may have one of their names
        app.include_router(routes.router)
    app.add_middleware(Access, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=settings.cors_origins, allow_methods=["*"], allow_headers=["*"]
        )

    @app.post("/backup", tags=["Service"], response_class=Response)
    def backup() -> Response:
        """The whole data folder, as `uagraph restore` takes it. It holds our private key, and so counts as a write."""
        with Spool(sys.maxsize) as spool:
            write_backup(workspace, spool.file)
            return answer_response(spool.answer("application/gzip"))

    @app.get("/health", tags=["Service"])
    async def health() -> dict[str, str]:
        """200 once the service is ready."""
        return {"status": "ok", "version": __version__}

    return app
