"""Runs a SHACL engine. Both engines read and write N-Triples, and a test checks that their results are equal."""

import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from uagraph.errors import ForbiddenError, InputError, StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import SH, XSD, Triple, text_of, typed

Engine = Literal["fast", "pyshacl"]
Data = Iterable[Triple] | bytes
"""A graph, as triples or as N-Triples text."""


def run(engine: Engine, shapes: Iterable[Triple], data: Data) -> list[Triple]:
    """Validate `data` in this process, and return the report. Users' shapes go through `run_sandboxed` instead."""
    return run_with(partial(validate_files, engine), shapes, data)


def run_with(validate: Callable[[Path, Path, list[str]], bytes], shapes: Iterable[Triple], data: Data) -> list[Triple]:
    """Write the shapes and the data to files, and return the report that `validate` makes of them.

    `validate` stands for `validate_files`. The files are removed here, so killing its process leaves none behind.
    """
    shapes = list(shapes)
    queries = [text_of(o) for _, p, o in shapes if p in (SH.select, SH.ask, SH.construct)]
    # The engines read files, because a plant's text would otherwise be in memory three times.
    with ExitStack() as temporary:
        try:
            folder = temporary.enter_context(tempfile.TemporaryDirectory(prefix="uagraph-"))
            paths = _write(Path(folder, "shapes.nt"), shapes), _write(Path(folder, "data.nt"), data)
        except OSError as error:
            raise StoreError(
                f"Validation cannot write its temporary files: {error.strerror}. Free some space."
            ) from None
        report = validate(*paths, queries)
    return formats.parse(report, "application/n-triples", "The SHACL report")


def validate_files(engine: Engine, shapes: Path, data: Path, queries: list[str]) -> bytes:
    """Check the shapes' `queries`, validate, and return the report as N-Triples.

    Uses pyshacl where the fast engine has no build for the platform.
    """
    _check_queries(queries)
    return (_fast if engine == "fast" and find_spec("shacl") else _pyshacl)(shapes, data)


def _write(path: Path, graph: Data) -> Path:
    if isinstance(graph, bytes):
        path.write_bytes(graph)
    else:
        with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
            stream.writelines(f"{s} {p} {o} .\n" for s, p, o in graph)
    return path


def about_node(report: list[Triple], focus: str) -> list[Triple]:
    """Return the report with only the results about one node, and the verdict that they give."""
    others = {s for s, p, o in report if p == SH.focusNode and o != f"<{focus}>"}
    results = [t for t in report if t[0] not in others and t[2] not in others and t[1] != SH.conforms]
    verdict = typed(str(all(p != SH.result for _, p, _ in results)).lower(), XSD.boolean)
    return [*results, *((s, p, verdict) for s, p, _ in report if p == SH.conforms)]


def _check_queries(queries: list[str]) -> None:
    """Raise ForbiddenError if SPARQL in the shapes uses SERVICE or FROM.

    The queries are parsed with rdflib, because that is the one engine here that could fetch anything.
    """
    for text in queries:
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
