"""Puts the routes together."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from uagraph import __version__
from uagraph.api import problems, queries, skills, sources, sparql, transform
from uagraph.pipeline.workspace import Workspace


def create_app(workspace: Workspace) -> FastAPI:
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
    for router in (transform.router, sources.router, skills.router, sparql.router, queries.router):
        app.include_router(router)

    @app.get("/health", tags=["Service"])
    async def health() -> dict[str, str]:
        """200 once the service is ready."""
        return {"status": "ok", "version": __version__}

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("/docs")

    return app
