"""/rules and /fb/sqwrl: SWRL rules, and SQWRL queries."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel, ConfigDict

from uagraph.api.body import Body, Opened, parsed
from uagraph.api.negotiation import answer_response, negotiate, preferred
from uagraph.api.openapi import offers
from uagraph.store.interface import TABLE_FORMATS
from uagraph.support import unpack

router = APIRouter(tags=["Rules"])

_SPARQL = "application/sparql-query"


class Asked(BaseModel):
    model_config = ConfigDict(extra="forbid")
    query: str


class Stated(BaseModel):
    model_config = ConfigDict(extra="forbid")
    rule: str


def _text_or_json(model: type[BaseModel], example: str) -> dict[str, Any]:
    content = {
        "text/plain": {"schema": {"type": "string"}, "example": example},
        "application/json": {"schema": model.model_json_schema()},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/fb/sqwrl",
    openapi_extra=_text_or_json(Asked, "Block(?b) ^ name(?b, ?name) -> sqwrl:select(?name)"),
    **offers(*TABLE_FORMATS, _SPARQL),
)
def sqwrl(request: Request, body: Body, workspace: Opened, explain: bool = False) -> Response:
    """Runs the rules, then the query. With `explain`, answers with the compiled SPARQL and runs nothing."""
    text = unpack.decoded(body, "The query")
    if text.lstrip().startswith("{"):
        text = parsed(Asked, body).query
    media_type = preferred(request.headers.get("accept"), (*TABLE_FORMATS, _SPARQL)) or TABLE_FORMATS[0]
    if explain or media_type == _SPARQL:
        return PlainTextResponse(workspace.rules.compiled(text), media_type=_SPARQL)
    with workspace.metrics.query(request.url.path):
        return answer_response(workspace.rules.answer(text, media_type))


@router.get("/rules")
def rules(workspace: Opened) -> list[dict[str, Any]]:
    return workspace.rules.summaries()


@router.put("/rules/{name}", openapi_extra=_text_or_json(Stated, 'Block(?b) ^ name(?b, "Belt") -> Conveyor(?b)'))
def put_rule(response: Response, body: Body, workspace: Opened, name: str) -> dict[str, Any]:
    """Stores a SWRL rule and runs all rules. One that keeps them from ending is refused."""
    text = unpack.decoded(body, "The rule")
    if text.lstrip().startswith("{"):
        text = parsed(Stated, body).rule
    is_new, summary = workspace.rules.put(name, text)
    response.status_code = 201 if is_new else 200
    return summary


@router.get("/rules/{name}", **offers("application/json", "text/plain"))
def rule(request: Request, workspace: Opened, name: str) -> Response:
    """The rule with its SPARQL as JSON, or its text, by `Accept`."""
    summary = workspace.rules.summary(name)
    if negotiate(request, ("application/json", "text/plain")) == "text/plain":
        return PlainTextResponse(summary["rule"], headers={"Vary": "Accept"})
    return JSONResponse(summary, headers={"Vary": "Accept"})


@router.delete("/rules/{name}", status_code=204)
def delete_rule(workspace: Opened, name: str) -> None:
    """Retracts what followed from it alone."""
    workspace.rules.delete(name)
