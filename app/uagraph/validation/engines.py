"""Runs a SHACL engine. Both engines read and write N-Triples, and a test checks that their results are equal."""

import tempfile
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from uagraph.errors import ForbiddenError, InputError, StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import SH, XSD, Triple, text_of, typed

Engine = Literal["fast", "pyshacl"]


def run(engine: Engine, shapes: Iterable[Triple], data: Iterable[Triple]) -> list[Triple]:
    """Validate `data` and return the report. Uses pyshacl where the fast engine has no build for the platform."""
    shapes = list(shapes)
    _check_queries(shapes)
    validate = _fast if engine == "fast" and find_spec("shacl") else _pyshacl
    try:
        # The engines read files, because a plant's text would otherwise be in memory three times.
        with tempfile.TemporaryDirectory(prefix="uagraph-") as folder:
            paths = Path(folder, "shapes.nt"), Path(folder, "data.nt")
            for path, triples in zip(paths, (shapes, data), strict=True):
                with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                    stream.writelines(f"{s} {p} {o} .\n" for s, p, o in triples)
            report = validate(*paths)
    except OSError as error:
        raise StoreError(f"Validation cannot write its temporary files: {error.strerror}. Free some space.") from None
    return formats.parse(report, "application/n-triples", "The SHACL report")


def run_on_text(engine: Engine, shapes: list[Triple], data: bytes, focus: str | None) -> list[Triple]:
    """Validate N-Triples text and return the report. With `focus`, it has only the results about that node."""
    report = run(engine, shapes, formats.parse(data, "application/n-triples", "The graph"))
    if focus is None:
        return report
    others = {s for s, p, o in report if p == SH.focusNode and o != f"<{focus}>"}
    results = [t for t in report if t[0] not in others and t[2] not in others and t[1] != SH.conforms]
    verdict = typed(str(all(p != SH.result for _, p, _ in results)).lower(), XSD.boolean)
    return [*results, *((s, p, verdict) for s, p, _ in report if p == SH.conforms)]


def _check_queries(shapes: list[Triple]) -> None:
    """Raise ForbiddenError if SPARQL in the shapes uses SERVICE or FROM.

    The queries are parsed with rdflib, because that is the one engine here that could fetch anything.
    """
    for text in (text_of(o) for _, p, o in shapes if p in (SH.select, SH.ask, SH.construct)):
        from pyparsing import ParseBaseException
        from rdflib.plugins.sparql.parser import parseQuery

        try:
            pending: list[Any] = [parseQuery(text)]
        except (ParseBaseException, RecursionError) as error:
            raise _unusable(error) from None
        for part in pending:
            if getattr(part, "name", None) in ("ServiceGraphPattern", "DatasetClause"):
                raise ForbiddenError(
                    "SPARQL in shapes may not use SERVICE or FROM, whatever UAGRAPH_FEDERATION_ALLOW lists."
                )
            if isinstance(part, Iterable) and not isinstance(part, str):
                pending.extend(part.values() if isinstance(part, dict) else part)


def _fast(shapes: Path, data: Path) -> bytes:
    import shacl

    try:
        return shacl.Shapes.from_file(str(shapes)).validate_file(str(data)).serialize("ntriples").encode()
    except ValueError as error:
        raise _unusable(error) from None


def _pyshacl(shapes: Path, data: Path) -> bytes:
    import pyshacl
    import rdflib
    from pyshacl.errors import ReportableRuntimeError

    shapes_graph, data_graph = (rdflib.Graph().parse(path, format="nt") for path in (shapes, data))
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
