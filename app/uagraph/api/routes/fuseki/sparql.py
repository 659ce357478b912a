"""Implements query and update (SPARQL 1.1 Protocol), and the service description."""

import io
import json
import re

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from uagraph.api import threads
from uagraph.api.body import FORM, content_type, sparql_parameters
from uagraph.api.negotiation import answer_response, preferred, rdf_response
from uagraph.errors import InputError
from uagraph.rdf.formats import DATASET_FORMATS, GRAPH_FORMATS
from uagraph.rdf.terms import RDF, Vocabulary
from uagraph.service.runtime import Runtime
from uagraph.store.interface import TABLE_FORMATS, Answer, Query

_JSON, _XML, _CSV, _TSV = TABLE_FORMATS
_TEXT = "text/plain"
_TABLE_NAMES = {"json": _JSON, "xml": _XML, "sparql": _XML, "csv": _CSV, "tsv": _TSV, "text": _TEXT}
_TABLE_ALIASES = {"application/json": _JSON, "application/xml": _XML, _TEXT: _TSV}
_GRAPH_NAMES = {
    **dict.fromkeys(("ttl", "turtle", "text"), "text/turtle"),
    **dict.fromkeys(("json", "json-ld"), "application/ld+json"),
    "xml": "application/rdf+xml",
    "nt": "application/n-triples",
    "trig": "application/trig",
    "n-quads": "application/n-quads",
}
_SD = Vocabulary("http://www.w3.org/ns/sparql-service-description#")
_RESULT_FORMATS = (
    "SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_CSV SPARQL_Results_TSV Turtle RDF_XML N-Triples JSON-LD"
)


@threads.at_most(threads.QUERY_THREADS)
def query(request: Request, body: bytes, runtime: Runtime) -> Response:
    if request.method not in ("GET", "HEAD", "POST"):
        raise HTTPException(405, "A query is sent by GET or POST.")
    parameters = sparql_parameters(request, body, "query")
    if request.method != "POST" and not parameters:
        return _description(request)
    if len(parameters.get("query", ())) != 1:
        raise InputError("The request must hold exactly one query.")
    accept = request.headers.get("accept")
    output = next((parameters[name][0].lower() for name in ("output", "format", "results") if name in parameters), None)
    label = (
        _TABLE_NAMES.get(output, output)
        if output
        else (accept and preferred(accept, (*TABLE_FORMATS, *_TABLE_ALIASES))) or _XML
    )
    table_format = _TABLE_ALIASES.get(label, label)
    graph_format = _GRAPH_NAMES.get(output, output) if output else preferred(accept, DATASET_FORMATS) or "text/turtle"
    with runtime.metrics.query(request.url.path):
        answer = runtime.sparql.query(
            Query(
                parameters["query"][0],
                _timeout(parameters.get("timeout"), runtime.settings.query_timeout_s),
                table_format if table_format in TABLE_FORMATS else _JSON,
                graph_format if graph_format in DATASET_FORMATS else "text/turtle",
                tuple(parameters.get("default-graph-uri", ())),
                tuple(parameters.get("named-graph-uri", ())),
            )
        )
    if answer.media_type not in (table_format, graph_format) or (answer.media_type in TABLE_FORMATS) != (
        answer.media_type == table_format
    ):
        answer.body.close()
        raise InputError(f"The output {output!r} is unknown for this kind of query.")
    if answer.media_type in TABLE_FORMATS:
        answer = _as_fuseki_writes(answer, label, parameters.get("callback"))
    return answer_response(answer, _TEXT if "force-accept" in parameters else None)


def update(request: Request, body: bytes, runtime: Runtime) -> Response:
    if request.method != "POST":
        raise HTTPException(405, "An update is sent by POST.")
    parameters = sparql_parameters(request, body, "update")
    texts = parameters.get("update") or parameters.get("request", [])
    if len(texts) != 1:
        raise InputError("The request must hold exactly one update.")
    runtime.sparql.update(texts[0], parameters.get("using-graph-uri", ()), parameters.get("using-named-graph-uri", ()))
    if content_type(request) != FORM:
        return Response(status_code=204)
    if preferred(request.headers.get("accept"), ("text/html", "application/json")) == "application/json":
        return JSONResponse({"statusCode": 200, "message": "Update succeeded"})
    return HTMLResponse("<html><body><h1>Success</h1><p>Update succeeded</p></body></html>")


def _timeout(asked: list[str] | None, limit_s: float) -> float:
    """Return the query's time-out, which a client can only shorten. Of a pair, the second is for the whole query."""
    try:
        seconds = float(asked[0].split(",")[-1]) if asked else limit_s
    except ValueError:
        raise InputError("The parameter timeout is not a number of seconds.") from None
    return seconds if 0 < seconds < limit_s else limit_s


def _as_fuseki_writes(answer: Answer, label: str, callback: list[str] | None) -> Answer:
    body = answer.body
    start = body.read(8)
    body.seek(0)
    if answer.media_type in (_CSV, _TSV) and start in (b"true", b"false"):
        body = io.BytesIO(
            (b"_askResult\r\n%b\r\n" if answer.media_type == _CSV else b"?_askResult\n%b\n") % body.read()
        )
    if label == _TEXT:
        return Answer(label, io.BytesIO(_text_table(body.read().decode()).encode()))
    if callback and answer.media_type == _JSON:
        if not re.fullmatch(r"[\w$.]+", callback[0]):
            raise InputError(f"The callback {json.dumps(callback[0][:50])} is not the name of a function.")
        # The type stays JSON and may not be sniffed, so another site's page cannot run it to read the plant.
        body = io.BytesIO(b"%b(\n%b)\n" % (callback[0].encode(), body.read()))
    return Answer(label, body)


def _text_table(tsv: str) -> str:
    head, *rows = (line.split("\t") for line in tsv.removesuffix("\n").split("\n"))
    if head == ["?_askResult"]:
        return "yes\n" if rows == [["true"]] else "no\n"
    cells = [[name.lstrip("?") for name in head], *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    title, *lines = (f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
    return "".join(f"{line}\n" for line in ("-" * len(title), title, "=" * len(title), *lines, "-" * len(title)))


def _description(request: Request) -> Response:
    facts = [(RDF.type, _SD.Service), (_SD.endpoint, f"<{request.url.replace(query='')}>")]
    facts += [(_SD.supportedLanguage, _SD.SPARQL11Query), (_SD.feature, _SD.UnionDefaultGraph)]
    facts += [(_SD.resultFormat, f"<http://www.w3.org/ns/formats/{name}>") for name in _RESULT_FORMATS.split()]
    media_type = preferred(request.headers.get("accept"), GRAPH_FORMATS) or "text/turtle"
    return rdf_response((("_:service", *fact) for fact in facts), media_type)
