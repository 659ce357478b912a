"""Checks and loads the N-Quads of a backup, including the lines that Oxigraph can store but not parse."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import pyoxigraph as ox

from uagraph.store.interface import Store
from uagraph.store.remote.store import RemoteStore

_BATCH_BYTES = 2**20
_LONG_LINE_BYTES = 2**23  # well under the 16 MiB at which the parser stops
_UNTAGGED = re.compile(rb'"\^\^<http://www\.w3\.org/1999/02/22-rdf-syntax-ns#(?:l|dirL)angString>')
_TERM = re.compile(r'<<\(|\)>>|<[^>]*+>|"(?:[^"\\]++|\\.)*+"(?:\^\^<[^>]*+>|@[\w-]++)?|_:[^\s<)]++')
_LABELS = "<urn:uagraph:restore:labels>"
"""The graph, and the predicate, by which an update finds the blank nodes that the load has renamed."""


def check(nquads: IO[bytes]) -> None:
    """Parse the N-Quads as `load` will. Raises ValueError if they could not be loaded."""
    try:
        for ordinary, unusual in _batches(nquads):
            for _ in ox.parse(ordinary, ox.RdfFormat.N_QUADS, lenient=True):
                pass
            for line in unusual:
                ox.Store().update(_as_update(line))
    except SyntaxError as error:
        raise ValueError(f"its graphs are not valid N-Quads ({' '.join(error.msg.split())[:200]})") from None


def load(store: Store, nquads: Path) -> None:
    """Add the file's quads to the store. This is not atomic, and needs room for a copy if it has an unusual line."""
    if isinstance(store, RemoteStore) or not any(_unusual_lines(nquads)):  # Jena parses whatever it can store
        store.load(nquads)
        return
    parsable = nquads.with_suffix(".parsable.nq")
    with nquads.open("rb") as stream, parsable.open("wb") as output:
        for ordinary, unusual in _batches(stream):
            output.write(ordinary)
            for node in {node for line in unusual for node in _blank_nodes(_terms(line))}:
                output.write(f'{node} {_LABELS} "{node}" {_LABELS} .\n'.encode())
    store.load(parsable)
    parsable.unlink()
    for line in _unusual_lines(nquads):
        store.update(_as_update(line), None)
    store.update(f"DROP SILENT GRAPH {_LABELS}", None)


def _batches(nquads: IO[bytes]) -> Iterator[tuple[bytes, list[bytes]]]:
    """Yield the text in parts, each as what the parser takes and the lines that only an update does."""
    while lines := nquads.readlines(_BATCH_BYTES):
        text = b"".join(lines)
        if _is_unusual(text):
            yield b"".join(line for line in lines if not _is_unusual(line)), list(filter(_is_unusual, lines))
        else:
            yield text, []


def _is_unusual(text: bytes) -> bool:
    """Say whether the text may have a term that is too long, or an `rdf:langString` with no language."""
    return len(text) > _LONG_LINE_BYTES or bool(_UNTAGGED.search(text))


def _unusual_lines(nquads: Path) -> Iterator[bytes]:
    with nquads.open("rb") as stream:
        for _, unusual in _batches(stream):
            yield from unusual


def _terms(line: bytes) -> list[str]:
    """Split a line into its terms, and the brackets of its triple terms. Raises ValueError for anything else."""
    text = line.decode()
    terms = _TERM.findall(text)
    if len(terms) < 3 or _TERM.sub("", text).strip() != ".":
        raise ValueError(f"its graphs are not valid N-Quads (at {text[:100]!r})")
    return terms


def _blank_nodes(terms: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(term for term in terms if term.startswith("_:")))


def _as_update(line: bytes) -> str:
    """Return the update that adds a line's quad. A blank node in it is the one that the load gave the same label."""
    terms = _terms(line)
    variables = {node: f"?node{number}" for number, node in enumerate(_blank_nodes(terms))}
    terms = [variables.get(term, term) for term in terms]
    has_graph = terms[-1] != ")>>" and len(terms) > 3
    quad = f"GRAPH {terms[-1]} {{ {' '.join(terms[:-1])} }}" if has_graph else " ".join(terms)
    if not variables:
        return f"INSERT DATA {{ {quad} }}"
    found = " ".join(f'{variable} {_LABELS} "{node}" .' for node, variable in variables.items())
    return f"INSERT {{ {quad} }} WHERE {{ GRAPH {_LABELS} {{ {found} }} }}"
