"""Works out what a run must write for a source that is already stored, and reads back no more than that takes."""

import json
from collections.abc import Collection, Mapping, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from uagraph.mapping.iris import inferred_graph
from uagraph.mapping.ontology import Ontology
from uagraph.mapping.values import READING_PREDICATES
from uagraph.pipeline.value_update import ValueUpdate
from uagraph.rdf.terms import Term, Triple
from uagraph.service.changes.compare import Item
from uagraph.service.changes.entries import differences, value_differences
from uagraph.service.ledger import Repositories
from uagraph.service.runs.artifacts import INHERITED
from uagraph.service.runs.result import RunResult
from uagraph.service.runs.subject_digests import SubjectDigests, differing
from uagraph.service.runs.value_log import ValueLog
from uagraph.service.sources import readback
from uagraph.store.difference import difference
from uagraph.store.interface import Change, Store

_UNCHANGED_BY_VALUES = ("baseline", "nodeset", "outline", "shared", "subjects")
_MAX_SHARE_BY_SUBJECT = 0.3  # beyond this share of the subjects, reading the whole graph is faster


class OutdatedBaselineError(Exception):
    """The store or the watch changed during a crawl, so that its changed values alone cannot be written."""


@dataclass(frozen=True, slots=True)
class Rewrite:
    """The part of a source's graph that a run replaces, and what else it writes."""

    stored: Collection[Triple]
    wanted: Set[Triple]
    other_graphs: list[Change]
    differences: dict[str, list[Item]]
    artifacts: Mapping[str, bytes]


def rewrite_of_mapping(
    store: Store, repositories: Repositories, result: RunResult, ontology: Ontology, is_as_recorded: bool
) -> Rewrite:
    """Return the rewrite for a source that was mapped in full.

    If the store `is_as_recorded` by the stored run's digests, it covers only the subjects that differ from those.
    """
    run, inferred = result.run, inferred_graph(result.run.name)
    log = repositories.artifacts.value_log(run.name)
    part = _differing_subjects(repositories, result, log) if is_as_recorded else None
    if part is None:
        with ThreadPoolExecutor(1) as beside:
            reading = beside.submit(store.read, run.graph)
            of_inferred = difference(inferred, store.read(inferred), ontology.inferred.keys())
        stored, wanted = reading.result(), ontology.asserted
    else:
        subjects, variables = part
        stored = readback.read_subjects(store, run.graph, subjects)
        stored += readback.read_readings(store, run.graph, variables, run.nodes)
        wanted = dict.fromkeys(
            t for t in ontology.asserted if t[0] in subjects or (t[0] in variables and t[1] in READING_PREDICATES)
        )
        wanted_inferred = {triple for triple in ontology.inferred if triple[0] in subjects}
        of_inferred = difference(inferred, readback.read_subjects(store, inferred, subjects), wanted_inferred)
    found = differences(repositories, run, result.artifacts, stored, log)
    return Rewrite(stored, wanted.keys(), [of_inferred], found, result.artifacts)


def rewrite_of_values(store: Store, repositories: Repositories, result: RunResult, update: ValueUpdate) -> Rewrite:
    """Return the rewrite for a source of which only values changed. It inherits the artifacts that stay the same."""
    run, artifacts = result.run, repositories.artifacts
    with ThreadPoolExecutor(1) as beside:
        reading = beside.submit(readback.read_values, store, run.graph, update.variables, run.nodes)
        log = artifacts.value_log(run.name)
        found = value_differences(repositories, run, update, log, result.artifacts["skills"])
        stored = [*readback.read_statements(store, run.graph, update.statements), *reading.result()]
    part, obsolete = log.appended(update.values, stored, update.triples)
    new = {
        kind: content for kind, content in result.artifacts.items() if content != artifacts.as_written(kind, run.name)
    }
    inherited = {*_UNCHANGED_BY_VALUES, *result.artifacts, *log.parts}.difference(new, obsolete)
    new |= part | {INHERITED: json.dumps(sorted(inherited)).encode()}
    return Rewrite(stored, dict.fromkeys(update.triples).keys(), [], found, new)


def _differing_subjects(
    repositories: Repositories, result: RunResult, log: ValueLog
) -> tuple[set[Term], set[Term]] | None:
    """Return the subjects that may differ from the store's in any triple, and those that may in their reading alone.

    Returns None if the whole graph is to be read.
    """
    name = result.run.name
    before, after = repositories.artifacts.find("subjects", name), result.artifacts.get("subjects")
    if not before or not after:
        return None
    old, new = SubjectDigests.from_json(before), SubjectDigests.from_json(after)
    subjects = differing(old.others, new.others) | log.subjects
    if old.is_watched != new.is_watched or len(subjects) > _MAX_SHARE_BY_SUBJECT * len(new.others):
        return None
    variables = differing(old.readings | log.readings, new.readings)
    # A variable's timestamp changes with any part of its value.
    variables.update([f"{subject.partition('!')[0]}>" for subject in subjects | variables if "!" in subject])
    return subjects, variables - subjects
