"""Runs SHACL. Both engines take and give N-Triples, and a test holds their results equal."""

from importlib.util import find_spec
from typing import Literal

from uagraph.errors import InputError
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple

Engine = Literal["fast", "pyshacl"]


def run(engine: Engine, shapes: bytes, data: bytes) -> list[Triple]:
    """The validation report. Where the fast engine has no build for the platform, pyshacl stands in."""
    report = _fast(shapes, data) if engine == "fast" and find_spec("shacl") else _pyshacl(shapes, data)
    return formats.parse(report, "application/n-triples", "The SHACL report")


def _fast(shapes: bytes, data: bytes) -> bytes:
    import shacl

    try:
        compiled = shacl.Shapes.from_text(shapes.decode(), "ntriples")
        return compiled.validate_text(data.decode(), "ntriples").serialize("ntriples").encode()
    except ValueError as error:
        raise _unusable(error) from None


def _pyshacl(shapes: bytes, data: bytes) -> bytes:
    import pyshacl
    import rdflib
    from pyshacl.errors import ReportableRuntimeError

    shapes_graph, data_graph = (rdflib.Graph().parse(data=text, format="nt") for text in (shapes, data))
    try:
        _, report, _ = pyshacl.validate(data_graph, shacl_graph=shapes_graph, inplace=True)
        if isinstance(report, ReportableRuntimeError):
            raise report
    except ReportableRuntimeError as error:
        raise _unusable(error) from None
    written: bytes = report.serialize(format="nt", encoding="utf-8")
    return written


def _unusable(error: Exception) -> InputError:
    return InputError(f"The shapes cannot be used: {' '.join(str(error).split())} Correct them.")
