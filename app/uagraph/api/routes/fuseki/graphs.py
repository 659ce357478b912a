"""Implements the Graph Store Protocol, and SHACL on a stored graph."""

from anyio import from_thread
from fastapi import Request, Response
from fastapi.responses import JSONResponse
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from uagraph.api import threads
from uagraph.api.body import content_type, form_of
from uagraph.api.negotiation import answer_response, preferred
from uagraph.errors import InputError, NotFoundError
from uagraph.rdf import formats
from uagraph.rdf.formats import DATASET_FORMATS, GRAPH_FORMATS
from uagraph.rdf.terms import from_ntriples, to_ntriples
from uagraph.service.runtime import Runtime
from uagraph.service.shapes import validate_for_request
from uagraph.store.interface import UNION_GRAPH, Spool
from uagraph.store.updates import check_writable
from uagraph.store.uploads import Statements, Upload
from uagraph.support import unpack
from uagraph.validation import engines

_WHOLE_FORMATS = ("application/trig", "application/n-quads", "application/ld+json")


def data(request: Request, body: bytes, runtime: Runtime) -> Response:
    """Write or delete a graph. Requests that only read one go to `get`."""
    if request.method not in ("PUT", "POST", "DELETE"):
        raise HTTPException(405, "A graph takes GET, HEAD, PUT, POST and DELETE.")
    guard = runtime.sparql
    is_whole, graph = _target(request)
    if graph == UNION_GRAPH:
        raise InputError("The union graph cannot be written. Name one graph.")
    is_new = graph is not None and not guard.exists(check_writable(graph))
    if request.method == "DELETE":
        if is_whole:
            raise HTTPException(405, "The whole dataset cannot be deleted. Name one graph.")
        if is_new:
            raise NotFoundError(f"No such graph: <{graph}>")
        guard.replace(graph, b"")
        return Response(status_code=204)
    parts = _uploads(request, body, runtime)
    statements: Statements = {}
    for part in parts:
        for name, ntriples in part.statements.items():
            if is_whole or name is None:  # as in Fuseki, one graph takes only a file's default graph
                key = name if is_whole else graph
                statements[key] = statements.get(key, b"") + ntriples
    if request.method == "POST" or is_new:
        guard.add(statements)
    elif is_whole:
        guard.replace_all(statements)
    else:
        guard.replace(graph, statements.get(graph, b""))
    triples, quads = sum(part.triples for part in parts), sum(part.quads for part in parts)
    return JSONResponse({"count": triples + quads, "tripleCount": triples, "quadCount": quads}, 201 if is_new else 200)


def get(request: Request, body: bytes, runtime: Runtime) -> Response:
    if request.method not in ("GET", "HEAD"):
        raise HTTPException(405, "This route only reads. Write to the dataset's /data.")
    is_whole, graph = _target(request)
    accept = request.headers.get("accept")
    if is_whole:
        media_type = (accept and preferred(accept, _WHOLE_FORMATS)) or "application/n-quads"
        with Spool(runtime.settings.max_result_bytes) as spool:
            runtime.store.dump(media_type, spool.file)
            return answer_response(spool.answer(media_type))
    _check_exists(runtime, graph)
    media_type = (accept and preferred(accept, DATASET_FORMATS)) or "application/rdf+xml"
    return answer_response(runtime.sparql.graph(graph, media_type))


@threads.at_most(2)  # each takes a process, and may keep a core busy
def shacl(request: Request, body: bytes, runtime: Runtime) -> Response:
    if request.method != "POST":
        raise HTTPException(405, "Shapes are sent by POST.")
    is_whole, graph = _target(request, "target")
    if is_whole:
        raise InputError("Name the graph to validate: ?graph=default, ?graph=union or ?graph=IRI.")
    _check_exists(runtime, graph)
    shapes = [
        t for part in _uploads(request, body, runtime) for text in part.statements.values() for t in from_ntriples(text)
    ]
    with runtime.sparql.graph(graph, "application/n-triples").body as stored:
        report = validate_for_request(
            runtime.settings, runtime.settings.shacl_engine, shapes, stored.read(), runtime.stopping
        )
    if (focus := request.query_params.get("target")) is not None:
        report = engines.about_node(report, focus)
    media_type = preferred(request.headers.get("accept"), GRAPH_FORMATS) or "text/turtle"
    return Response(formats.convert(to_ntriples(report), media_type), media_type=media_type)


def _target(request: Request, *also_allowed: str) -> tuple[bool, str | None]:
    """Return whether the request is for the whole dataset, and else its graph, with None for the default graph."""
    given = [(name, value) for name, value in request.query_params.multi_items() if name not in also_allowed]
    if len(given) > 1 or (given and given[0][0] not in ("graph", "default")):
        raise InputError("Give one of ?graph=IRI and ?default, and no other parameter.")
    if not given or given[0][0] == "default" or given[0][1] == "default":
        return not given, None
    return False, UNION_GRAPH if given[0][1] == "union" else given[0][1]


def _check_exists(runtime: Runtime, graph: str | None) -> None:
    if graph is not None and graph != UNION_GRAPH and not runtime.sparql.exists(graph):
        raise NotFoundError(f"No such graph: <{graph}>")


def _uploads(request: Request, body: bytes, runtime: Runtime) -> list[Upload]:
    stated = content_type(request)
    is_form = stated == "multipart/form-data"
    found = []
    room = runtime.settings.max_unpacked_bytes
    for name, part_type, content in from_thread.run(_files, request, body) if is_form else [("The body", stated, body)]:
        media_type = formats.readable_type(part_type, name if is_form else "")
        if media_type is None:
            raise InputError(f"{name} is of no RDF format that we read. Send it as {', '.join(DATASET_FORMATS)}.")
        content = unpack.unpacked(content, name, room)
        room -= len(content)
        found.append(runtime.sparql.parse(content, media_type, name))
    return found


async def _files(request: Request, body: bytes) -> list[tuple[str, str, bytes]]:
    async with form_of(request, body) as form:
        parts = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if not parts or len(parts) < len(form.multi_items()):
            raise InputError("The form must hold files, and nothing else.")
        return [
            (part.filename or "A file", (part.content_type or "").partition(";")[0], await part.read())
            for part in parts
        ]
