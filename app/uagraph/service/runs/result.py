"""Takes what was read as far as the store. The service and its workers both do it here."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from uagraph.errors import InputError
from uagraph.features.pmml.decode import from_space
from uagraph.features.sysml.node_ids import to_csv
from uagraph.mapping.ontology import Ontology
from uagraph.model.ids import replace_surrogates
from uagraph.model.space import AddressSpace
from uagraph.pipeline.fingerprint import fingerprint
from uagraph.pipeline.outline import outline
from uagraph.pipeline.request import ServerOrigin
from uagraph.pipeline.transform import Mapped, Pipeline
from uagraph.service.ledger import Artifact
from uagraph.service.records import Run, now
from uagraph.service.watch.plan import WatchPlan

Assess = Callable[[], tuple[Run, Mapping[Artifact, bytes]]]
"""Validates, and gives the run with its verdict and what it leaves beside its graph. It is called more than once."""


@dataclass(frozen=True, slots=True)
class Prepared:
    ontology: Ontology
    assess: Assess
    plan: WatchPlan | None = None


def prepare(run: Run, pipeline: Pipeline, space: AddressSpace, known: bytes) -> Prepared | Run:
    """Only the run, with what the source says of itself, if its fingerprint is the `known` one."""
    request, settings = pipeline.request, pipeline.settings
    models = {uri: model.version for uri, model in sorted((space.models | space.declared).items()) if model.version}
    run = dataclasses.replace(run, warnings=list(space.warnings), server=space.build, models=models)
    print_of = cache(lambda: fingerprint(space, request, settings) if isinstance(request.origin, ServerOrigin) else b"")
    if known:
        with pipeline.progress.timing("compare"):
            if print_of() == known:
                return run
    mapped = pipeline.infer(pipeline.map(space))
    plan = WatchPlan(mapped, request.watch, settings) if request.watch else None
    return Prepared(mapped.ontology, cache(lambda: _assessed(run, pipeline, mapped, print_of())), plan)


def _assessed(run: Run, pipeline: Pipeline, mapped: Mapped, mark: bytes) -> tuple[Run, dict[Artifact, bytes]]:
    report = pipeline.validate(mapped).report
    is_rejected = report.violations and pipeline.request.on_violation == "reject"
    warnings = list(run.warnings)
    artifacts: dict[Artifact, bytes] = {"report": report.to_json()}
    if not is_rejected:
        artifacts["skills"] = replace_surrogates(json.dumps(mapped.skills, ensure_ascii=False)).encode()
        artifacts["nodeset"] = pipeline.nodeset(mapped.space, mapped.selection)
        artifacts["outline"] = outline(mapped.space, mapped.selection)
        artifacts["fingerprint"] = mark
        if mapped.space.traces:
            artifacts["node_ids"] = to_csv(mapped.space, pipeline.request.design.node_ids)
        artifacts |= _models(mapped.space, warnings) if isinstance(pipeline.request.origin, ServerOrigin) else {}
    run = dataclasses.replace(
        run,
        status="rejected" if is_rejected else "succeeded",
        finished_at=now(),
        nodes=len(mapped.selection.nodes),
        triples=len(mapped.ontology.asserted),
        skills=len(mapped.skills),
        conforms=report.conforms,
        violations=report.violations,
        warnings=warnings,
        seconds=pipeline.progress.seconds,
    )
    return run, artifacts


def _models(space: AddressSpace, warnings: list[str]) -> dict[Artifact, bytes]:
    """The PMML documents that a server publishes."""
    try:
        found = {name: data.decode("latin-1") for name, data in from_space(space).items()}
    except InputError as error:
        warnings.append(f"No PMML model is registered from it. {error}")
        return {}
    return {"models": json.dumps(found).encode()} if found else {}
