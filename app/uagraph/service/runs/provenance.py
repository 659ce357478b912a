"""Projects each source's runs as PROV-O, in a graph of their own."""

from collections.abc import Iterator

from uagraph.mapping.iris import below, encode_name, provenance_graph, source_graph
from uagraph.rdf.terms import PROV, RDF, UG, XSD, Term, Triple, boolean, integer, string, typed
from uagraph.service.ledger import Repositories
from uagraph.service.projections import Projection
from uagraph.service.records import Run, Source

_BUILD = {
    "product": UG.productName,
    "manufacturer": UG.manufacturerName,
    "software_version": UG.softwareVersion,
    "build_number": UG.buildNumber,
}


class Provenance(Projection):
    """The provenance graph of each source, by the source's name."""

    def __init__(self, repositories: Repositories) -> None:
        self.outdated = repositories.outdated_provenance
        self._repositories = repositories

    def graph_names(self) -> dict[str, str]:
        return {provenance_graph(name): name for name in self._repositories.runs.sources_with_provenance()}

    def triples(self, key: str) -> dict[str, set[Triple]]:
        triples: set[Triple] = set()
        if source := self._repositories.sources.find(key):
            runs = [run for run in self._repositories.runs.newest(key) if run.finished_at and not _is_unread_file(run)]
            triples = {*_source_triples(source), *(triple for run in runs for triple in _run_triples(run))}
        return {provenance_graph(key): triples}


def _is_unread_file(run: Run) -> bool:
    return run.status == "failed" and not run.origin.startswith("opc.tcp://")


def _run_term(run_id: str) -> Term:
    return f"<urn:uagraph:run:{run_id}>"


def _source_triples(source: Source) -> Iterator[Triple]:
    term = f"<{source.graph}>"
    yield from ((term, RDF.type, PROV.Entity), (term, UG.sourceName, string(source.name)))
    if source.stored_run:
        yield term, PROV.wasGeneratedBy, _run_term(source.stored_run)
    if source.stale_since:
        yield term, UG.staleSince, typed(source.stale_since, XSD.dateTime)
        yield term, UG.staleCause, string(source.stale_cause or "")


def _run_triples(run: Run) -> Iterator[Triple]:
    term = _run_term(run.id)
    origin = below(term, "origin")
    yield from ((term, RDF.type, PROV.Activity), (term, UG.source, f"<{source_graph(run.name)}>"))
    yield from ((term, UG.runId, string(run.id)), (term, UG.runStatus, string(run.status)))
    yield term, PROV.startedAtTime, typed(run.started_at or run.queued_at, XSD.dateTime)
    yield term, PROV.endedAtTime, typed(run.finished_at, XSD.dateTime)
    yield from ((term, PROV.used, origin), (origin, RDF.type, PROV.Entity))
    yield origin, UG.endpoint if run.origin.startswith("opc.tcp://") else UG.fileName, string(run.origin)
    yield from ((origin, link, string(run.server[key])) for key, link in _BUILD.items() if key in run.server)
    for uri, version in run.models.items():
        model = below(term, encode_name(uri))
        yield from ((term, PROV.used, model), (model, RDF.type, PROV.Entity))
        yield from ((model, UG.modelUri, string(uri)), (model, UG.modelVersion, string(version)))
    if run.error:
        yield term, UG.error, string(run.error)
    if run.conforms is not None:
        yield from ((term, UG.conforms, boolean(run.conforms)), (term, UG.violations, integer(run.violations)))
