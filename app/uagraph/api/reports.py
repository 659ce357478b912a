"""Answers with a validation report: of a source, a model, a file or the KPIs."""

from collections.abc import Callable

from fastapi import Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from uagraph.api.negotiation import negotiate, rdf_response
from uagraph.api.openapi import offers
from uagraph.rdf.formats import GRAPH_FORMATS
from uagraph.rdf.terms import SH
from uagraph.validation.report import Finding, Report

_REPORT_FORMATS = (*GRAPH_FORMATS, "application/json", "text/plain")
REPORT_RESPONSES = offers(*_REPORT_FORMATS)


def report_response(request: Request, report: Callable[[], Report]) -> Response:
    media_type = negotiate(request, _REPORT_FORMATS)
    found = report()
    if media_type == "application/json":
        summary = found.summary()
        for shown, finding in zip(summary["findings"], found.findings, strict=True):
            if finding.node_id:
                shown["iri"] = _node_of(finding)
        return JSONResponse(summary)
    if media_type == "text/plain":
        return PlainTextResponse(found.text())
    return rdf_response(found.triples(), media_type)


def _node_of(finding: Finding) -> str:
    """Return the IRI of the finding's node. Its focus may be a part of the node's value, which follows a `!`."""
    focus = next(term for _, predicate, term in finding.result if predicate == SH.focusNode)[1:-1]
    return focus.partition("!")[0]
