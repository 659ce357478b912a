"""Encodes what goes to a worker and what comes back. Neither holds a secret."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any

from uagraph.errors import UagraphError
from uagraph.mapping.ontology import Ontology, SharedTriples
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.baseline import Baseline
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.readers import Reader
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.transform import Pipeline
from uagraph.pipeline.value_update import ValueUpdate
from uagraph.rdf.terms import from_ntriples, to_ntriples
from uagraph.service.folder import FORMAT_VERSION
from uagraph.service.records import Run
from uagraph.service.runs.result import RunResult, transform_run
from uagraph.service.sources.definition import CrawlOptions
from uagraph.settings import Settings

DEFAULT_ZONE = "default"


def obstacle(request: TransformRequest) -> str | None:
    """Return the reason why no worker can take the request, or None if one can."""
    origin = request.origin
    if not isinstance(origin, ServerOrigin):
        return "it is a file"
    if origin.login.password or origin.login.private_key:
        return "no secret is sent to a worker: give password_env, password_file or private_key_file instead"
    return "the service itself holds the subscriptions of a watched source" if request.watch else None


def encode_request(run: Run, request: TransformRequest, baseline: Baseline | None) -> dict[str, Any]:
    assert isinstance(request.origin, ServerOrigin) and not obstacle(request)
    origin = request.origin
    options = {
        name: getattr(request, name)
        for name in ("name", "scope", "on_violation", "inference", "shacl_engine", "shapes")
    }
    server = {"endpoint": str(origin), "security": origin.security, "username": origin.login.username}
    return {
        "format": FORMAT_VERSION,
        "run": dataclasses.asdict(run),
        "crawl": options | server | dataclasses.asdict(origin.references),
        "baseline": baseline and baseline.to_json().decode(),
    }


def carry_out(
    message: dict[str, Any], settings: Settings, library: Library, progress: Progress, readers: Sequence[Reader]
) -> bytes:
    """Transform the source that an encoded request names, under the worker's settings, and encode the result."""
    if message.get("format") != FORMAT_VERSION:
        raise UagraphError("The worker is of another release than the service. Upgrade both to the same.")
    pipeline = Pipeline(CrawlOptions.model_validate(message["crawl"]).request(), settings, library, progress, readers)
    baseline = Baseline.from_json(message["baseline"].encode()) if message["baseline"] else None
    return _encode_result(transform_run(Run(**message["run"]), pipeline, baseline))


def _encode_result(result: RunResult) -> bytes:
    parts = {**result.artifacts, "run": result.run.to_json().encode()}
    if ontology := result.ontology:
        parts |= {"asserted": to_ntriples(ontology.asserted), "inferred": to_ntriples(ontology.inferred)}
        parts["shared"] = ontology.shared.to_json()
    if result.update:
        parts |= {"update": result.update.to_json(), "warnings": json.dumps(result.warnings).encode()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def decode_result(reply: bytes) -> RunResult:
    with zipfile.ZipFile(io.BytesIO(reply)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    run = Run.from_json(parts.pop("run").decode())
    if not parts:
        return RunResult(run, {}, None)
    if "update" in parts:
        update, warnings = ValueUpdate.from_json(parts.pop("update")), json.loads(parts.pop("warnings"))
        return RunResult(run, parts, None, update, tuple(warnings))
    asserted, inferred = (dict.fromkeys(from_ntriples(parts.pop(name))) for name in ("asserted", "inferred"))
    ontology = Ontology(asserted, inferred, SharedTriples.from_json(parts.pop("shared")))
    return RunResult(run, parts, ontology)
