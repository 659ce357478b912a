"""POST /models/{name}/predict."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from uagraph.api.body import File, Opened
from uagraph.api.negotiation import negotiate
from uagraph.api.openapi import offers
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
    openapi_extra={"requestBody": {"content": _BODIES}},
    **offers(*_BODIES),
)
def predict(
    request: Request,
    file: File,
    workspace: Opened,
    name: str,
    version: Version = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Response:
    """Scores rows, and answers in their format. With no body, it scores what the bound variables hold now."""
    scorer = workspace.models.scorer(name, version)
    if file.strip() in (b"", b"{}"):
        row = workspace.models.current_row(name, scorer)
        scores = scorer.score({field: [value] for field, value in row.items()}, 1)
        return JSONResponse(Scored(scores.columns, scores.errors, 1, ()).summary() | {"inputs": row})
    table = read_rows(scorer, file, workspace.settings.max_rows, encoding)
    scored = score_table(scorer, table, decimal)
    if negotiate(request, sorted(_BODIES, reverse=bool(table.delimiter))) == "application/json":
        return JSONResponse(scored.summary())
    errors = {scored.error_column: list(map(scored.errors.get, range(scored.size)))} if scored.errors else {}
    return Response(write_csv(scored.columns | errors), media_type="text/csv")
