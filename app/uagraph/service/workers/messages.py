"""What goes to a worker, and what comes back. Neither holds a secret."""

import dataclasses
import io
import json
import zipfile
from typing import Any, cast

from uagraph.errors import UagraphError
from uagraph.mapping.ontology import Ontology, Shared
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.transform import Pipeline
from uagraph.rdf.terms import from_ntriples, to_ntriples
from uagraph.service.folder import FORMAT_VERSION
from uagraph.service.ledger import Artifact
from uagraph.service.records import Run
from uagraph.service.runs.result import Prepared, prepare
from uagraph.service.sources.definition import CrawlOptions
from uagraph.settings import Settings


def obstacle(request: TransformRequest) -> str | None:
    """Why no worker can take the request."""
    origin = request.origin
    if not isinstance(origin, ServerOrigin):
        return "it is a file"
    if origin.login.password or origin.login.private_key:
        return "no secret is sent to a worker: give password_env, password_file or private_key_file instead"
    return "the service itself holds the subscriptions of a watched source" if request.watch else None


def order(run: Run, request: TransformRequest, known: bytes) -> dict[str, Any]:
    assert isinstance(request.origin, ServerOrigin) and not obstacle(request)
    origin = request.origin
    options = {
        name: getattr(request, name)
        for name in ("name", "scope", "on_violation", "inference", "shacl_engine", "shapes")
    }
    server = {"endpoint": str(origin), "security": origin.security, "username": origin.login.username}
    crawl = options | server | dataclasses.asdict(origin.references)
    return {"format": FORMAT_VERSION, "run": dataclasses.asdict(run), "crawl": crawl, "known": known.decode()}


def carry_out(order: dict[str, Any], settings: Settings, library: Library, progress: Progress) -> bytes:
    """The worker's part, under the worker's settings."""
    if order.get("format") != FORMAT_VERSION:
        raise UagraphError("The worker is of another release than the service. Upgrade both to the same.")
    pipeline = Pipeline(CrawlOptions.model_validate(order["crawl"]).request(), settings, library, progress)
    prepared = prepare(Run(**order["run"]), pipeline, pipeline.read(), order["known"].encode())
    parts: dict[str, bytes] = {}
    if isinstance(prepared, Run):
        run = prepared
    else:
        (run, artifacts), ontology = prepared.assess(), prepared.ontology
        parts = {"asserted": to_ntriples(ontology.asserted), "inferred": to_ntriples(ontology.inferred)}
        parts |= {"shared": ontology.shared.to_json(), **{str(kind): data for kind, data in artifacts.items()}}
    parts["run"] = json.dumps(dataclasses.asdict(dataclasses.replace(run, seconds=progress.seconds))).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def received(result: bytes) -> Prepared | Run:
    """What `prepare` gave on the worker."""
    with zipfile.ZipFile(io.BytesIO(result)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    run = Run(**json.loads(parts.pop("run")))
    if not parts:
        return run
    asserted, inferred = (dict.fromkeys(from_ntriples(parts.pop(name))) for name in ("asserted", "inferred"))
    ontology = Ontology(asserted, inferred, Shared.from_json(parts.pop("shared")))
    return Prepared(ontology, lambda: (run, cast(dict[Artifact, bytes], parts)))
