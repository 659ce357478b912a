"""Runs SHACL. Both engines take and give N-Triples, and a test holds their results equal."""

import tempfile
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from uagraph.errors import InputError, StoreError
from uagraph.rdf import formats
from uagraph.rdf.terms import Triple

Engine = Literal["fast", "pyshacl"]


def run(engine: Engine, shapes: Iterable[Triple], data: Iterable[Triple]) -> list[Triple]:
    """The validation report. Where the fast engine has no build for the platform, pyshacl stands in."""
    validate = _fast if engine == "fast" and find_spec("shacl") else _pyshacl
    try:
        # Through files, as a plant's worth of text would otherwise be in memory three times.
        with tempfile.TemporaryDirectory(prefix="uagraph-") as folder:
            paths = Path(folder, "shapes.nt"), Path(folder, "data.nt")
            for path, triples in zip(paths, (shapes, data), strict=True):
                with path.open("w", encoding="utf-8", newline="", buffering=2**20) as stream:
                    stream.writelines(f"{s} {p} {o} .\n" for s, p, o in triples)
            report = validate(*paths)
    except OSError as error:
        raise StoreError(f"Validation cannot write its temporary files: {error.strerror}. Free some space.") from None
    return formats.parse(report, "application/n-triples", "The SHACL report")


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
