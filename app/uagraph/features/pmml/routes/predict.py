"""Serves POST /models/{name}/predict."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from uagraph.api.access import READ
from uagraph.api.body import File
from uagraph.api.feature import OpenSettings
from uagraph.api.negotiation import negotiate
from uagraph.api.openapi import offers
from uagraph.features.pmml.routes.provided import OpenModels
from uagraph.features.pmml.routes.registry import Version
from uagraph.features.pmml.rows import Scored, read_rows, score_table
from uagraph.tables.numbers import DecimalMark
from uagraph.tables.writing import write_csv

router = APIRouter(prefix="/models", tags=["Models"])

_BODIES: dict[str, Any] = {
    "application/json": {"schema": {"type": "object"}, "example": {"rows": [{"CuttingSpeed": 160}]}},
    "text/csv": {"schema": {"type": "string"}},
}


@router.post(
    "/{name}/predict",
    dependencies=READ,
    openapi_extra={"requestBody": {"content": _BODIES}},
    **offers(*_BODIES),
)
def predict(
    request: Request,
    file: File,
    models: OpenModels,
    settings: OpenSettings,
    name: str,
    version: Version = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Response:
    """Score rows, and answer in their format. With no body, score what the bound variables hold now."""
    scorer = models.scorer(name, version)
    if file.strip() in (b"", b"{}"):
        row = models.current_row(name, scorer)
        scores = scorer.score({field: [value] for field, value in row.items()}, 1)
        return JSONResponse(Scored(scores.columns, scores.errors, 1, ()).summary() | {"inputs": row})
    table = read_rows(scorer, file, settings.max_rows, encoding)
    scored = score_table(scorer, table, decimal)
    if negotiate(request, sorted(_BODIES, reverse=bool(table.delimiter))) == "application/json":
        return JSONResponse(scored.summary())
    errors = {scored.error_column: list(map(scored.errors.get, range(scored.size)))} if scored.errors else {}
    return Response(write_csv(scored.columns | errors), media_type="text/csv")
