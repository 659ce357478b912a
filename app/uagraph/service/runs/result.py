"""Runs the pipeline for a run, and collects what the service stores of it. Workers run the same code."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

from uagraph.mapping.ontology import Ontology
from uagraph.model.ids import replace_surrogates
from uagraph.model.space import AddressSpace
from uagraph.pipeline.baseline import FIXED, Baseline, assign_roles, make_baseline
from uagraph.pipeline.fingerprint import Fingerprint, fingerprint
from uagraph.pipeline.outline import outline
from uagraph.pipeline.readers import Artifacts
from uagraph.pipeline.request import ServerOrigin, TransformRequest
from uagraph.pipeline.transform import Mapped, Pipeline
from uagraph.pipeline.value_update import ValueUpdate, update_values
from uagraph.service.records import Run, now
from uagraph.service.runs.subject_digests import SubjectDigests
from uagraph.validation.report import Report


@dataclass(frozen=True, slots=True)
class RunResult:
    """What a run found. With neither an ontology nor an update, the source is unchanged."""

    run: Run
    """The run. It has its figures and its verdict only if the source was mapped in full."""
    artifacts: Mapping[str, bytes]
    ontology: Ontology | None
    """Holds the triples to store, if the source was mapped in full."""
    update: ValueUpdate | None = None
    """Holds the changed values, if nothing else changed. `with_stored_figures` completes such a result."""
    warnings: tuple[str, ...] = ()
    """What the readers say of their artifacts. The run gets these warnings with its verdict, unless it is rejected."""


class _ShortPathError(Exception):
    """Stops the pipeline at a source whose result is known without mapping it."""

    def __init__(self, result: RunResult) -> None:
        self.result = result


def transform_run(
    run: Run,
    pipeline: Pipeline,
    baseline: Baseline | None,
    after_read: Callable[[AddressSpace], None] = lambda _: None,
    after_map: Callable[[Mapped], None] = lambda _: None,
    before_validation: Callable[[Mapped], None] = lambda _: None,
) -> RunResult:
    """Transform the run's source, or only the values by which it differs from the `baseline`.

    The callbacks are `Pipeline.transform`'s.
    """
    request, progress = pipeline.request, pipeline.progress
    writing: list[Future[Artifacts]] = []

    @cache
    def fingerprint_of(space: AddressSpace) -> Fingerprint:
        return fingerprint(space, request, pipeline.settings)

    def stop_unless_mapping_is_needed(space: AddressSpace) -> None:
        nonlocal run
        after_read(space)
        run = _with_source_facts(run, space)
        if baseline:
            with progress.timing("compare"):
                crawl = fingerprint_of(space)
            if result := _short_result(run, pipeline, space, crawl, baseline):
                raise _ShortPathError(result)

    def write_artifacts(mapped: Mapped) -> Artifacts:
        is_server = isinstance(request.origin, ServerOrigin)
        return _artifacts(pipeline, mapped, fingerprint_of(mapped.space) if is_server else None)

    def start_artifacts(mapped: Mapped) -> None:
        before_validation(mapped)
        writing.append(beside.submit(write_artifacts, mapped))  # the SHACL engine leaves Python free meanwhile

    with ThreadPoolExecutor(1, "artifacts") as beside:
        try:
            transformed = pipeline.transform(stop_unless_mapping_is_needed, after_map, start_artifacts)
        except _ShortPathError as stop:
            return stop.result
    artifacts, ontology = writing[0].result(), transformed.ontology
    nodes, skills = len(transformed.selection.nodes), len(transformed.skills)
    run = dataclasses.replace(run, nodes=nodes, triples=len(ontology.asserted), skills=skills, seconds=progress.seconds)
    result = RunResult(run, artifacts.content, ontology, warnings=artifacts.warnings)
    return _with_verdict(result, transformed.report, request)


def with_stored_figures(result: RunResult, request: TransformRequest, stored_run: Run, stored: Report) -> RunResult:
    """Complete the result of a run that found only values changed, from the run and the report that are stored."""
    update = result.update
    assert update
    run = dataclasses.replace(
        result.run, nodes=stored_run.nodes, triples=update.total_triples, skills=stored_run.skills
    )
    return _with_verdict(dataclasses.replace(result, run=run), update.report(stored), request)


def _with_source_facts(run: Run, space: AddressSpace) -> Run:
    models = {uri: model.version for uri, model in sorted((space.models | space.declared).items()) if model.version}
    return dataclasses.replace(run, warnings=list(space.warnings), server=space.build, models=models)


def _short_result(
    run: Run, pipeline: Pipeline, space: AddressSpace, crawl: Fingerprint, baseline: Baseline
) -> RunResult | None:
    """Return the result of a crawl in which at most values changed, or None if it must be mapped in full."""
    if crawl.structure != baseline.structure:
        return None
    if not (changed := baseline.changed(crawl)):
        return RunResult(dataclasses.replace(run, seconds=pipeline.progress.seconds), {}, None)
    if not (update := update_values(pipeline, space, crawl, baseline, changed)):
        return None
    artifacts = _with_readers_artifacts(pipeline, space, {"skills": _skills_json(update.skills)})
    run = dataclasses.replace(run, seconds=pipeline.progress.seconds)
    return RunResult(run, artifacts.content, None, update, artifacts.warnings)


def _artifacts(pipeline: Pipeline, mapped: Mapped, crawl: Fingerprint | None) -> Artifacts:
    """Write all artifacts but the report. Only a server has a `crawl`, and gets a baseline."""
    space, selection = mapped.space, mapped.selection
    content = {
        "skills": _skills_json(mapped.skills),
        "outline": outline(space, selection),
        "subjects": SubjectDigests.of(mapped.ontology, pipeline.request.watch is not None).to_json(),
    }
    if crawl:
        roles = assign_roles(pipeline, mapped, crawl)
        slots = {node.id: position for position, node in enumerate(crawl.nodes) if roles[position] != FIXED}
        content["nodeset"], namespaces = pipeline.nodeset_template(space, selection, slots)
        content["baseline"] = make_baseline(pipeline, mapped, crawl, roles, namespaces).to_json()
    else:
        content["nodeset"] = pipeline.nodeset(space, selection)
    return _with_readers_artifacts(pipeline, space, content)


def _with_readers_artifacts(pipeline: Pipeline, space: AddressSpace, content: Mapping[str, bytes]) -> Artifacts:
    added = [reader.artifacts(space, pipeline.request) for reader in pipeline.readers]
    more = {kind: data for artifacts in added for kind, data in artifacts.content.items()}
    return Artifacts({**content, **more}, tuple(warning for artifacts in added for warning in artifacts.warnings))


def _skills_json(skills: list[dict[str, Any]]) -> bytes:
    return replace_surrogates(json.dumps(skills, ensure_ascii=False)).encode()


def _with_verdict(result: RunResult, report: Report, request: TransformRequest) -> RunResult:
    """Add the report to the result. A rejected run keeps no other artifact."""
    is_rejected = report.violations and request.on_violation == "reject"
    run = dataclasses.replace(
        result.run,
        status="rejected" if is_rejected else "succeeded",
        finished_at=now(),
        conforms=report.conforms,
        violations=report.violations,
        warnings=[*result.run.warnings, *(() if is_rejected else result.warnings)],
    )
    artifacts = {**({} if is_rejected else result.artifacts), "report": report.to_json()}
    return dataclasses.replace(result, run=run, artifacts=artifacts, warnings=())
