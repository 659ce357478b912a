"""Runs the pipeline for a run, and collects what the service stores of it. Workers run the same code."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from uagraph.mapping.ontology import Ontology
from uagraph.model.ids import replace_surrogates
from uagraph.model.space import AddressSpace
from uagraph.pipeline.fingerprint import fingerprint
from uagraph.pipeline.outline import outline
from uagraph.pipeline.request import ServerOrigin
from uagraph.pipeline.transform import Mapped, Pipeline, Transformed
from uagraph.service.records import Run, now


@dataclass(frozen=True, slots=True)
class RunResult:
    run: Run
    """The run with its figures and its verdict."""
    artifacts: Mapping[str, bytes]
    ontology: Ontology | None
    """Holds the triples to store. It is None for an unchanged source, whose run has only what it says of itself."""


class _UnchangedError(Exception):
    """Stops the pipeline at a source that would give the stored graph again."""


def transform_run(
    run: Run,
    pipeline: Pipeline,
    stored_fingerprint: bytes,
    after_read: Callable[[], None] = lambda: None,
    before_validation: Callable[[Mapped], None] = lambda _: None,
) -> RunResult:
    """Transform the run's source, unless it has the `stored_fingerprint`. The callbacks are `Pipeline.transform`'s."""
    request = pipeline.request

    @cache
    def fingerprint_of(space: AddressSpace) -> bytes:
        return fingerprint(space, request, pipeline.settings) if isinstance(request.origin, ServerOrigin) else b""

    def stop_if_unchanged(space: AddressSpace) -> None:
        nonlocal run
        after_read()
        run = _with_source_facts(run, space)
        if stored_fingerprint:
            with pipeline.progress.timing("compare"):
                if fingerprint_of(space) == stored_fingerprint:
                    raise _UnchangedError

    try:
        transformed = pipeline.transform(stop_if_unchanged, before_validation)
    except _UnchangedError:
        return RunResult(dataclasses.replace(run, seconds=pipeline.progress.seconds), {}, None)
    return _result(run, pipeline, transformed, fingerprint_of(transformed.space))


def _with_source_facts(run: Run, space: AddressSpace) -> Run:
    models = {uri: model.version for uri, model in sorted((space.models | space.declared).items()) if model.version}
    return dataclasses.replace(run, warnings=list(space.warnings), server=space.build, models=models)


def _result(run: Run, pipeline: Pipeline, transformed: Transformed, source_fingerprint: bytes) -> RunResult:
    space, selection, report = transformed.space, transformed.selection, transformed.report
    is_rejected = report.violations and pipeline.request.on_violation == "reject"
    warnings = list(run.warnings)
    artifacts = {"report": report.to_json()}
    if not is_rejected:
        artifacts["skills"] = replace_surrogates(json.dumps(transformed.skills, ensure_ascii=False)).encode()
        artifacts["nodeset"] = pipeline.nodeset(space, selection)
        artifacts["outline"] = outline(space, selection)
        artifacts["fingerprint"] = source_fingerprint
        for reader in pipeline.readers:
            added = reader.artifacts(space, pipeline.request)
            artifacts |= added.content
            warnings += added.warnings
    run = dataclasses.replace(
        run,
        status="rejected" if is_rejected else "succeeded",
        finished_at=now(),
        nodes=len(selection.nodes),
        triples=len(transformed.ontology.asserted),
        skills=len(transformed.skills),
        conforms=report.conforms,
        violations=report.violations,
        warnings=warnings,
        seconds=pipeline.progress.seconds,
    )
    return RunResult(run, artifacts, transformed.ontology)
