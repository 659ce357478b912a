"""Serves SWRL rules under /rules, and SQWRL queries at /fb/sqwrl."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import BaseModel, ConfigDict

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, parsed
from uagraph.api.feature import OpenCore
from uagraph.api.negotiation import answer_response, negotiate, preferred
from uagraph.api.openapi import offers
from uagraph.features.iec61499.routes.provided import OpenRules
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
    dependencies=READ,
    openapi_extra=_text_or_json(Asked, "Block(?b) ^ name(?b, ?name) -> sqwrl:select(?name)"),
    **offers(*TABLE_FORMATS, _SPARQL),
)
def sqwrl(request: Request, body: Body, core: OpenCore, rules: OpenRules, explain: bool = False) -> Response:
    """Run the rules, then the query. With `explain`, answer with the compiled SPARQL and run nothing."""
    text = unpack.decoded(body, "The query")
    if text.lstrip().startswith("{"):
        text = parsed(Asked, body).query
    media_type = preferred(request.headers.get("accept"), (*TABLE_FORMATS, _SPARQL)) or TABLE_FORMATS[0]
    if explain or media_type == _SPARQL:
        return PlainTextResponse(rules.compiled(text), media_type=_SPARQL)
    with core.measure_query(request.url.path):
        return answer_response(rules.answer(text, media_type))


@router.get("/rules", dependencies=READ, name="rules")
def all_rules(rules: OpenRules) -> list[dict[str, Any]]:
    return rules.summaries()


@router.put(
    "/rules/{name}",
    dependencies=WRITE,
    openapi_extra=_text_or_json(Stated, 'Block(?b) ^ name(?b, "Belt") -> Conveyor(?b)'),
)
def put_rule(response: Response, body: Body, rules: OpenRules, name: str) -> dict[str, Any]:
    """Store a SWRL rule and run all rules. One that keeps them from ending is refused."""
    text = unpack.decoded(body, "The rule")
    if text.lstrip().startswith("{"):
        text = parsed(Stated, body).rule
    is_new, summary = rules.put(name, text)
    response.status_code = 201 if is_new else 200
    return summary


@router.get("/rules/{name}", dependencies=READ, **offers("application/json", "text/plain"))
def rule(request: Request, rules: OpenRules, name: str) -> Response:
    """Get the rule with its SPARQL as JSON, or its text, by `Accept`."""
    summary = rules.summary(name)
    if negotiate(request, ("application/json", "text/plain")) == "text/plain":
        return PlainTextResponse(summary["rule"], headers={"Vary": "Accept"})
    return JSONResponse(summary, headers={"Vary": "Accept"})


@router.delete("/rules/{name}", dependencies=WRITE, status_code=204)
def delete_rule(rules: OpenRules, name: str) -> None:
    """Delete a rule, and retract what followed from it alone."""
    rules.delete(name)
